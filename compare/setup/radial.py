"""The checks for `domain.symmetry = "radial"`, under which nothing may depend on the direction."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...base import InputError
from ...base.types import Array
from ...model import Case, Start
from ...model.formulas.term import Local, Term
from ...model.system.derived import with_gradients
from ...model.system.system import Equation
from .region import Region

_SAMPLES = 3000
# A formula is radial if it varies with the direction by under this share of its largest value.
_ROUND_OFF = 1e-9
# A start from a file has been interpolated and is only nearly radial, so it may vary by this share.
_INTERPOLATED = 0.02
_ADVICE = "Leave out domain.symmetry, or write it in r"


def _turned(region: Region) -> tuple[Array, Array]:
    """Return points on the x axis, crowded towards the centre and some on the wall, and a direction for each."""
    random = np.random.default_rng(0)
    shares = np.concatenate([random.random(_SAMPLES), random.random(_SAMPLES) ** 8, np.ones(_SAMPLES // 10)])
    directions = random.standard_normal((len(shares), region.revolved))
    along = np.outer(region.domain.radius * shares * (1 - 1e-12), np.eye(region.revolved)[0])
    return along, directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _differ(one: Array, other: Array, share: float = _ROUND_OFF) -> bool:
    one, other = (np.nan_to_num(values, posinf=0, neginf=0) for values in (one, other))
    return bool(np.abs(one - other).max() > share * np.abs(one).max())


def along_a_radius(start: Start, case: Case, region: Region) -> Start:
    if case.initial.grain:
        raise InputError("initial.grain is noise, which is not radial. Leave out one of it and domain.symmetry")
    along, directions = _turned(region)
    is_from_formulas = start.bounds is not None
    for name, own, turned in zip(
        case.names, start.fields(along), start.fields(along[:, :1] * directions), strict=False
    ):
        if (
            own is not None
            and turned is not None
            and _differ(own, turned, _ROUND_OFF if is_from_formulas else _INTERPOLATED)
        ):
            raise InputError(f"the start of {name} (initial.{name}) is not radial. {_ADVICE}")

    def on_the_axis(whole: Start) -> Start:
        padding = (0, 0), (0, region.revolved - 1)
        return replace(whole, fields=lambda points: whole.fields(np.pad(points, padding)), peaks=None)

    return replace(on_the_axis(start), others=tuple(own and on_the_axis(own) for own in start.others))


def _local(term: Term, points: Array, duration: float) -> Local:
    random = np.random.default_rng(1)
    fields = {name: 10 ** random.uniform(-2, 2, len(points)) for name in term.fields}
    local: dict[Any, Any] = {
        "z": 0.0,
        **dict(zip("xyz", points.T, strict=False)),
        "t": duration * random.random(len(points)),
        **fields,
    }
    local |= dict.fromkeys(term.integrals, 0.7)
    outward = points.T / np.linalg.norm(points, axis=1)
    return with_gradients(local, term.fields, random.standard_normal((len(fields), 1, len(points))) * outward)


def require_radial(term: Term, case: Case, region: Region) -> None:
    for each in term.integrals:
        require_radial(Term(term.key, each.operands[0], term.fields), case, region)
    if region.revolved and (term.gradients or not term.names.isdisjoint("xyz")):
        along, directions = _turned(region)
        own, turned = (
            term.unchecked(_local(term, points, case.time.end)) for points in (along, along[:, :1] * directions)
        )
        if _differ(own, turned):
            raise InputError(f"{term.key} is not radial. {_ADVICE}")


def radial_equations(equations: Sequence[Equation], case: Case, region: Region) -> list[Equation]:
    """Return the equations along a radius. A flow keeps its outward part, and may have no other."""
    for equation in equations:
        for term in (term for term in equation.terms if term not in equation.velocity):
            require_radial(term, case, region)
        if equation.velocity:
            _require_an_outward_flow(equation.velocity, case, region)
    return [replace(equation, velocity=equation.velocity[:1]) for equation in equations]


def _require_an_outward_flow(velocity: Sequence[Term], case: Case, region: Region) -> None:
    along, directions = _turned(region)
    speeds = velocity[0].unchecked(_local(velocity[0], along, case.time.end))
    turned = np.array([part.unchecked(_local(part, along[:, :1] * directions, case.time.end)) for part in velocity])
    if len(velocity) != region.revolved or _differ(turned, speeds * directions.T):
        example = ", ".join(f'"{axis}*f"' for axis in "xyz"[: region.revolved])
        raise InputError(f"{velocity[0].key} is not radial. Leave out domain.symmetry, or write it as [{example}]")
