"""The data of a case beside the snapshots of its run."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...base.types import Array
from ...meshes import Mesh, simplex
from ...meshes.locate import locate
from ...model import Fields
from ...model.formulas.term import Term
from ..problem import Problem
from ..runs.record import History
from .assays import Assay, Observation, assays_of
from .compared import Compared, ModelCurve, curve_through


def overlay(
    problem: Problem, times: Sequence[float], snapshot: Callable[[int], Fields], history: History
) -> tuple[list[Compared], list[str]]:
    """Return the frames that this run answers, and the names of the files that have others."""
    compared = []
    left_out = []
    leads = problem.case.data[0]
    for assay in assays_of(problem, []):
        is_this_run = not assay.keys and (assay.first.entry == leads if assay.first else not leads.start)
        for each in assay.observations:
            if is_this_run and (found := _compared(problem, assay, each, times, snapshot, history)):
                compared.append(found)
            else:
                left_out.append(each.source)
    return compared, [*dict.fromkeys(left_out)]


def _compared(
    problem: Problem,
    assay: Assay,
    observation: Observation,
    times: Sequence[float],
    snapshot: Callable[[int], Fields],
    history: History,
) -> Compared | None:
    frame = observation.frame
    if frame.quantity in history.measures:
        curve = ModelCurve(history.t, history.measures[frame.quantity])
        model = np.full(len(frame.values), np.interp(frame.t, *curve, right=np.nan))
        return Compared(observation.source, frame, model, curve)
    term = problem.case.formulas(problem.region.polar).term("observe", frame.quantity)
    index = next((k for k, t in enumerate(times) if math.isclose(t, frame.t)), None)
    if index is None or term.derived or not frame.places:  # A snapshot holds no gradients or totals.
        return None
    fields = snapshot(index)

    def at(places: dict[str, Array]) -> Array:
        probe = assay.probe(places)
        return probe.means(_formula_at(term, fields, probe.points))

    return Compared(observation.source, frame, at(frame.places), curve_through(frame, assay.region, at))


def _formula_at(term: Term, fields: Fields, points: Array) -> Array:
    cells, reference, _ = locate(Mesh(fields.points, fields.cells), points)
    weights = simplex.barycentric(reference)
    values = {name: (own[fields.cells[cells]] * weights).sum(axis=1) for name, own in fields.values.items()}
    with np.errstate(all="ignore"):
        return term.unchecked({"y": 0.0, "z": 0.0, "t": fields.t, **dict(zip("xyz", points.T, strict=False)), **values})
