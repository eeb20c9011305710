"""The assembly of followed branches into a result, with refined special points and one table of states."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ...base.types import Array
from ...meshes import Mesh
from ..estimates import unmet
from ..result import Estimate
from .exploring import Followed, same_points
from .family import BalanceFamily
from .parameter import Parameter
from .result import Bifurcations, Curve, SpecialPoint, States
from .setting import DiagramSetting
from .special_points import with_its_bar
from .tabulating import DiagramRow, rows_of, start_at
from .tracing import Mark, TracedBranch


@dataclass(eq=False)
class Part:
    """What one branch adds to the diagram. Its special points count their states from its own first row."""

    rows: list[DiagramRow]
    points: list[SpecialPoint]
    marks: list[Mark | None]
    notes: list[str] = field(default_factory=list)


def part_of(setting: DiagramSetting, number: int, found: TracedBranch, mesh: Mesh, tolerance: float) -> Part:
    parameter = setting.parameter
    part = Part(rows_of(setting, found.marks, mesh), [], [*found.marks])
    for group in same_points(setting, found.marks):
        family = BalanceFamily(setting, group[0].level, found.phases)
        own = list[SpecialPoint]()
        for mark, event in ((mark, mark.event) for mark in group if mark.event):
            result = with_its_bar(family, event, tolerance, 0 in (mark.unstable, mark.unstable - event.gain))
            kind = "branch" if event.kind == "end" else event.kind
            if not math.isfinite(result.at.error):
                where = parameter.in_words(mark.point.s)
                part.notes.append(
                    f"a {kind.replace('_', ' ')} point of branch {number} near {where} is not resolved by the finest "
                    "level, and is left out. The change of stability there may be only that of the mesh"
                )
                continue
            frequency = result.frequency if kind == "hopf" else Estimate(0.0, 0.0)
            own.append(
                SpecialPoint(
                    kind, result.at, number, frequency.value, frequency.error, 1, None, found.marks.index(mark)
                )
            )
        part.points += _merged(own)
    for mark, loss in ((found.marks[0], found.loss_at_its_start), (found.marks[-1], found.loss)):
        part.notes += [f"branch {number} ends early, at {parameter.in_words(mark.point.s)}: {loss}"] if loss else []
    for s in found.doubts:
        part.notes.append(
            f"branch {number} changes its stability near {parameter.in_words(s)}, at a point that could not be located"
        )
    return part


def _merged(points: list[SpecialPoint]) -> list[SpecialPoint]:
    """Merge points whose error bars overlap into one point with a multiple eigenvalue."""
    merged = points[:1]
    for point in points[1:]:
        last = merged[-1]
        gap = abs(point.at.value - merged[-1].at.value)
        if gap <= last.at.error + point.at.error:
            at = Estimate(last.at.value, max(last.at.error, point.at.error, gap))
            merged[-1] = replace(last, at=at, multiplicity=last.multiplicity + 1)
        else:
            merged.append(point)
    return merged


def assembled(
    setting: DiagramSetting,
    method: str,
    tolerance: float,
    branches: list[Followed],
    parts: list[Part],
    mesh: Mesh,
    notes: list[str],
) -> Bifurcations:
    parameter = setting.parameter
    rows = [row for part in parts for row in part.rows]
    firsts = [0, *itertools.accumulate(len(part.rows) for part in parts)]
    points = [
        replace(point, state=first + point.state)
        for first, part in zip(firsts, parts, strict=False)
        for point in part.points
    ]
    curves = [
        _curve(parameter, number, branch, parts[number], firsts[number]) for number, branch in enumerate(branches)
    ]
    reached = [point.at.error / parameter.scale_of(point.at.value) for point in points]
    notes = [*(note for part in parts for note in part.notes), *notes, *_on_the_symmetries(setting, points)]
    if missed := sum(error > tolerance for error in reached):
        notes.append(unmet(tolerance, f"{missed} of the {len(points)} special points", max(reached)))
    marks = [mark for part in parts for mark in part.marks]
    changes = (each for each in points if not each.branch and _changes_the_stability(parts[0].rows, each.state))
    states = _states(setting, rows, mesh)
    return Bifurcations(
        method=method,
        key=parameter.key,
        threshold=next((point.at for point in changes), None),
        special_points=[point for point in points if point.kind not in setting.landmarks],
        landmarks=[point for point in points if point.kind in setting.landmarks],
        branches=curves,
        tolerance_met=not missed,
        notes=tuple(dict.fromkeys(notes)),
        table=_table(setting, parts, states, points),
        states=states,
        parameter=parameter,
        starts=[
            partial(start_at, setting, mark, replace(row, values=row.means))
            for mark, row in zip(marks, rows, strict=True)
        ],
    )


def _changes_the_stability(rows: list[DiagramRow], state: int) -> bool:
    """Tell whether stability is lost or gained at this row.

    The end of a branch does not count, though the branch that it runs into does change there.
    """
    return 0 < state < len(rows) - 1 and 0 in (rows[state - 1].unstable, rows[state].unstable)


def _curve(parameter: Parameter, number: int, branch: Followed, part: Part, first: int) -> Curve:
    values = [parameter.value(row.s) for row in part.rows]
    stable = list[tuple[float, float]]()
    start = 0
    for point in part.points:
        values[point.state] = point.at.value
    for is_stable, rows in itertools.groupby(part.rows[:-1], lambda row: not row.unstable):
        end = start + len([*rows])
        stable += [(min(values[start : end + 1]), max(values[start : end + 1]))] * is_stable
        start = end
    found = branch.trace
    if found.loss or part.rows[-1].s in (0, 1):
        ending = "it is lost" if found.loss else "it reaches the end of the range"
    else:
        ending = "it runs into itself" if found.is_closed else "it meets another branch" if found.marks else "it stops"
    rows = first, first + len(values) - 1
    return Curve(number, branch.depth, branch.parent, branch.symmetry, ending, (min(values), max(values)), stable, rows)


def _on_the_symmetries(setting: DiagramSetting, points: list[SpecialPoint]) -> list[str]:
    if not any(point.multiplicity > 1 and point.kind == "branch" for point in points):
        return []
    images = " and ".join(sorted({"mirrored", *(motion.in_words() for motion in setting.motions)}))
    return [
        "some branch points have a multiple eigenvalue. From those, the directions with the most symmetry were "
        f"followed, and each branch names its own. Their {images} images are left out"
    ]


def _states(setting: DiagramSetting, rows: list[DiagramRow], mesh: Mesh) -> States:
    parameter, (low, high) = setting.parameter, setting.reference.bounding_box
    boxes = np.array(
        [parameter.region_at(row.s).bounding_box if parameter.moves_the_domain else (low, high) for row in rows]
    )
    return States(
        names=parameter.middle.system.names,
        points=mesh.points - low,
        cells=mesh.cells,
        values=np.array([row.values for row in rows], np.float32),
        origins=boxes[:, 0],
        factors=(boxes[:, 1] - boxes[:, 0]) / (high - low),
        means=np.array([row.means for row in rows]),
        revolved=setting.reference.region.revolved,
    )


def _table(setting: DiagramSetting, parts: list[Part], states: States, points: list[SpecialPoint]) -> dict[str, Array]:
    parameter = setting.parameter
    rows = [row for part in parts for row in part.rows]
    kinds = {point.state: point.kind for point in points}
    table = {
        "state": range(len(rows)),
        "branch": [number for number, part in enumerate(parts) for _ in part.rows],
        parameter.key: [parameter.value(row.s) for row in rows],
        "special": [kinds.get(state, "") for state in range(len(rows))],
        "unstable": [row.unstable for row in rows],
        "length": np.concatenate([np.cumsum([row.step for row in part.rows]) for part in parts]),
        "spread": [row.spread for row in rows],
    }
    if parameter.middle.system.energy:
        table["W_excess"] = [row.W_excess for row in rows]
    for name, values, means in zip(states.names, states.values.transpose(1, 0, 2), states.means.T, strict=True):
        table |= {f"{name}_min": values.min(axis=1), f"{name}_max": values.max(axis=1), f"{name}_mean": means}
    return {name: np.asarray(column) for name, column in table.items()}
