"""What a bifurcation diagram holds."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...base.types import Array, Indices
from ...model import Fields, Start
from ...model.states.solution import first_two
from ..problem import Problem
from ..result import Estimate, Result, aligned, checked_state, counted
from .parameter import Parameter


@dataclass(frozen=True)
class SpecialPoint:
    kind: str
    """The kind is one of "branch", "fold", "hopf", "vacuum_onset" and "coexistence"."""
    at: Estimate
    branch: int
    frequency: float
    """The angular frequency at a Hopf point. It is 0 at other points."""
    frequency_error: float
    multiplicity: int
    """How many eigenvalues, or complex pairs, cross there."""
    mode: str | None
    """The mode that changes its stability, if the point is on the homogeneous branch."""
    state: int
    """The point's row in the table."""

    @property
    def in_words(self) -> str:
        return self.kind.replace("_", " ")

    @property
    def details(self) -> str:
        frequency = f"frequency {Estimate(self.frequency, self.frequency_error)}" if self.frequency else None
        multiple = f"{self.multiplicity}-fold" if self.multiplicity > 1 else None
        return ", ".join(filter(None, [self.mode, frequency, multiple]))


@dataclass(frozen=True)
class Curve:
    """One branch."""

    branch: int
    depth: int
    parent: int | None
    symmetry: str
    """The direction in which the branch set out."""
    ending: str
    range: tuple[float, float]
    stable: list[tuple[float, float]]
    """The ranges of the parameter in which the branch is stable."""
    states: tuple[int, int]
    """The branch's first and last row in the table."""

    @property
    def stable_in_words(self) -> str:
        return " and ".join(f"from {low:.5g} to {high:.5g}" for low, high in self.stable) or "nowhere"


@dataclass(frozen=True, eq=False)
class States:
    """Every state of a diagram on one straight mesh, which stretches with the domain."""

    names: tuple[str, ...]
    points: Array
    cells: Indices
    values: Array
    """The axes are (state, field, point)."""
    origins: Array
    factors: Array
    """The axes are (state, coordinate). A state's points are its origin plus its factors times the `points`."""
    means: Array
    """The axes are (state, field)."""
    revolved: int

    def fields(self, state: int) -> Fields:
        points = self.origins[state] + self.factors[state] * self.points
        values = self.values[state].astype(float)
        named = dict(zip(self.names, values, strict=True))
        return Fields(0.0, points, self.cells, *first_two(values), np.zeros(len(points)), np.zeros_like(points), named)


@dataclass(frozen=True, eq=False)
class Bifurcations(Result):
    """The steady states of a case over the range of one key.

    Attributes:
        threshold: Where the first branch first changes its stability, or None.
        special_points: The folds, branch points and Hopf points, each with its `kind` and the estimate `at`.
        branches: Each has the ranges in which it is `stable`.
        table: Columns by name, with a row for each state.
        fields: A method that gives a row as `Fields`.
        problem: A method that gives the `Problem` of a run from a row.

    Example:
        >>> diagram = compare.branch(line, vary={"model.chi0": (1.7, 1.9)})
        >>> [(point.kind, point.at) for point in diagram.special_points]
    """

    method: str
    key: str
    threshold: Estimate | None
    """The first point at which the first branch changes its stability."""
    special_points: list[SpecialPoint]
    landmarks: list[SpecialPoint]
    """The special points at which no eigenvalue crosses: those of the kinds "vacuum_onset" and "coexistence"."""
    branches: list[Curve]
    tolerance_met: bool
    notes: tuple[str, ...]
    table: dict[str, Array] = field(repr=False)
    """The table has a row for each state, without error bars."""
    states: States = field(repr=False)
    parameter: Parameter = field(repr=False)
    starts: list[Callable[[], Start]] = field(repr=False)

    def fields(self, state: int) -> Fields:
        """Return the fields of a row of the table, for drawing."""
        drawn = self.states.fields(checked_state(state, len(self.starts)))
        return replace(drawn, units=self.parameter.given.case.all_units, is_radial=bool(self.states.revolved))

    def problem(self, state: int) -> Problem:
        """Return the problem of a run that starts from a row of the table, at that row's value of the parameter."""
        start = self.starts[checked_state(state, len(self.starts))]()
        return self.parameter.given.updated({self.key: float(self.table[self.key][state])}, start)

    @property
    def marked(self) -> list[SpecialPoint]:
        """The special points and the landmarks, in the order of the table."""
        return sorted([*self.special_points, *self.landmarks], key=lambda point: point.state)

    @property
    def verdict(self) -> str:
        branches, points = len(self.branches), len(self.special_points)
        counts = f"{counted(branches, 'branch', 'branches')} with {counted(points, 'special point')}"
        counts += f" and {counted(len(self.landmarks), 'landmark')}" if self.landmarks else ""
        first = "The homogeneous state" if self.branches[0].symmetry == "homogeneous" else "The first branch"
        if self.threshold is None:
            return f"{counts}. {first} is {'stable' if self.branches[0].stable else 'unstable'} throughout."
        return f"{counts}. {first} changes its stability at {self.key} = {self.threshold}."

    def __str__(self) -> str:
        lines = [self.verdict]
        for curve in self.branches:
            lines += ["", f"Branch {curve.branch}: {curve.symmetry}. It is stable {curve.stable_in_words}."]
            own = [(each.in_words, str(each.at), each.details) for each in self.marked if each.branch == curve.branch]
            lines += [f"  {line}" for line in aligned(own)]
        return "\n".join(lines)
