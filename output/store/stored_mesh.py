"""The storage of a mesh in a run file."""

import json
from typing import Any

import numpy as np

from ...meshes.mesh import Curvature, Groups, Mesh


def mesh_datasets(mesh: Mesh | None) -> dict[str, Any]:
    if mesh is None:
        return {}
    datasets: dict[str, Any] = {"mesh/points": mesh.points, "mesh/cells": mesh.cells}
    if mesh.period:
        datasets["mesh/period"] = mesh.period
    if mesh.curvature:
        datasets |= {"mesh/curved_cells": mesh.curvature.cells, "mesh/offsets": mesh.curvature.offsets}
    if mesh.groups and mesh.groups.members:
        datasets["mesh/wall"] = mesh.groups.corners
        datasets["mesh/groups"] = np.array([*mesh.groups.members.values()], np.uint8)
    return datasets


def mesh_attributes(mesh: Mesh | None) -> dict[str, Any]:
    return {
        "geometry_order": mesh.curvature.order if mesh and mesh.curvature else 1,
        "revolved": mesh.revolved if mesh else 0,
        "groups": json.dumps([*mesh.groups.members] if mesh and mesh.groups else []),
    }


def mesh_in(file: Any) -> Mesh | None:
    if "mesh" not in file:
        return None
    stored = file["mesh"]
    order = int(file.attrs["geometry_order"])
    curvature = Curvature(order, stored["curved_cells"][:], stored["offsets"][:]) if order > 1 else None
    period = tuple(stored["period"][:].tolist()) if "period" in stored else None
    groups = None
    if "groups" in stored:
        members = zip(json.loads(file.attrs["groups"]), stored["groups"][:].astype(bool), strict=True)
        groups = Groups(stored["wall"][:], dict(members))
    return Mesh(
        stored["points"][:],
        stored["cells"][:],
        curvature,
        period=period,
        groups=groups,
        revolved=int(file.attrs.get("revolved", 0)),
    )
