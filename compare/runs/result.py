"""The result of a run, and its summary in words."""

import html
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ...base import InputError, SolveError
from ...base.types import Array
from ...base.words import listed
from ...model import Case, Fields
from ...model.cases.case_file import flatten, keys_as_toml
from ...model.cases.statement import domain_in_words, statement_of
from ...model.states.aggregates import Aggregate
from ...model.states.solution import first_two
from ...model.states.solver import Solver
from ..problem import Problem
from ..result import Estimate, Result, aligned, counted, place_in_words, plain
from .collapse import BlowUp
from .gridded import on_a_grid
from .oscillation import Oscillation
from .parting import Average
from .profiles import Profile
from .record import History, Record
from .snapshots import Snapshots

if TYPE_CHECKING:
    import xarray

_METHODS = {
    "smooth": "adaptive finite elements of high degree",
    "galerkin": "finite elements of high degree in the pressure",
    "lumped": "linear finite elements",
    "series": "a series",
    "euler": "the paper's Fourier–Bessel scheme",
}
_ENDINGS = {"finished": "Solved to", "settled": "Settled at", "failed": "Stopped at"}
# A relative imbalance of a total under this is round-off.
_BALANCED = 1e-9
# A relative rise of W under this is round-off.
_NO_RISE = 1e-10


@dataclass(frozen=True)
class Errors:
    """Bounds on the distances to the true values."""

    W_excess: float
    rho_max: float
    A: float


@dataclass(frozen=True, eq=False)
class Companion:
    """A run at another resolution, from which error bars come."""

    run: "Run"
    ratio: float
    """The ratio of its spacing to that of the main run. It is 0 if this run stands for the limit."""


@dataclass(frozen=True, eq=False)
class Run(Result):
    """The end of a run, its course, and the worst that any of its steps did. Each JSON key of `pks run` is an
    attribute.

    Attributes:
        values: For each field, the estimates "min", "max" and "total" at the end.
        measures: An estimate for each of `[measures]`.
        oscillation: The estimates `period` and `amplitude`, if the run repeats itself.
        history: The same values in time, as arrays.
        notes: The warnings.
        times: Those of its snapshots.

    Example:
        >>> run.history.t, run.history.values["c"]["max"]
    """

    method: str
    ending: str
    """The ending is "finished" or "settled", or "failed" in the `run` of a `RunFailed`."""
    t: float
    steps: int
    W_excess: float
    """It is NaN if the model has no W, as are the other numbers about W. In JSON they are null."""
    A: float
    rho_min: float
    rho_max: float
    lowest_density: float
    mass_drift: float
    W_rise: float
    W_rise_relative: float
    Q: dict[str, float] | None
    missed_share: float | None
    mass: float
    scheme: str
    """The scheme is "smooth", "galerkin" or "lumped", or for the spectral method "series" or the paper's "euler"."""
    unknowns: int
    """The number of unknowns of one field."""
    aggregates: list[Aggregate]
    """The heaviest aggregate comes first."""
    remeshes: int
    W_remesh_relative: float
    """The most that a change of mesh raised W, over its size at the time. `W_rise` is that of the steps alone."""
    errors: Errors | None
    tolerance_met: bool | None
    """It is None if no tolerance was given."""
    blow_up: BlowUp | None
    notes: tuple[str, ...]
    history: History = field(repr=False)
    W_size: float = field(repr=False)
    record: Record = field(repr=False)
    solver: Solver = field(repr=False)
    profiles: list[Profile] = field(repr=False, default_factory=list)
    """On an interval or a radius, the density at the steps, or at some hundreds of them."""
    values: dict[str, dict[str, Estimate]] = field(default_factory=dict)
    """Each field's "min", "max" and "total" at the end, by the field's name. Without error bars each error is NaN."""
    measures: dict[str, Estimate] = field(default_factory=dict)
    balance: dict[str, float] = field(default_factory=dict)
    """The `mass_drift` of each field. It is NaN if the field has τ = 0, or if the scheme keeps no account of it."""

    averages: dict[str, dict[str, Average]] | None = None
    """The averages of the `values` over the last half of a run that never settles and cannot converge, or else None."""
    distance_from_exact: dict[str, dict[str, float]] | None = None
    """The relative errors "L2" and "max" at the end, for each field of `[exact]` or `[manufactured]`."""
    companions: tuple[Companion, ...] = field(repr=False, default=())
    errors_of_integration: dict[str, float] = field(repr=False, default_factory=dict)
    """The quadrature error of each measure, which is a part of its error bar."""
    oscillation: Oscillation | None = None
    """The period and the amplitude, if the run has come to repeat itself."""
    problem: Problem = field(repr=False, kw_only=True)
    snapshots: Snapshots | None = field(repr=False, default=None)
    tolerance: float | None = field(repr=False, default=None)
    """The tolerance that was asked for."""

    @property
    def case(self) -> Case:
        return self.problem.case

    @property
    def place(self) -> str:
        """The domain, in words."""
        return domain_in_words(self.case.domain, is_given=self.problem.given_mesh is not None)

    @property
    def times(self) -> list[float]:
        """The times of its snapshots: those of `time.snapshots` that it has reached, and its end."""
        return [*(t for t in self.case.time.snapshot_times if t < self.t), self.t]

    def __str__(self) -> str:
        return _in_a_few_lines(self)

    def _repr_html_(self) -> str:
        lines = [*statement_of(self.case).equations, "", str(self), *(f"note: {note}" for note in self.notes)]
        return "<pre>" + html.escape("\n".join(lines)) + "</pre>"

    def for_reading(self) -> dict[str, Any]:
        shown = super().for_reading()
        shown |= {
            name: Estimate(shown[name], error) for name, error in (asdict(self.errors) if self.errors else {}).items()
        }
        shown |= {f"{name} {kind}": value for name, own in self.values.items() for kind, value in own.items()}
        shown |= {f"measure {name}": value for name, value in self.measures.items()}
        shown |= {f"{name} from exact": own for name, own in (self.distance_from_exact or {}).items()}
        shown |= {"aggregates": _first_aggregates(self)} if self.aggregates else {}
        hidden = {
            "errors",
            "values",
            "measures",
            "balance",
            "averages",
            "distance_from_exact",
            *(() if self.remeshes else ("remeshes", "W_remesh_relative")),
        }
        if math.isnan(self.W_excess):
            shown["W_excess"] = "none: this model has no W"
            hidden |= {"W_rise", "W_rise_relative", "W_remesh_relative"}
        hidden |= {name for name in ("tolerance_met", "blow_up", "oscillation") if shown[name] is None}
        return {name: value for name, value in shown.items() if name not in hidden}

    def solver_at(self, t: float | None) -> Solver:
        if not isinstance(t, Real | None):
            raise InputError(f"t must be one number, not {t!r}")
        if t is None or t == self.t:
            return self.solver
        if not 0 <= t < self.t:
            raise InputError(f"this run goes from t = 0 to {self.t:g}, so it has no state at t = {t:g}")
        if self.snapshots is None:
            raise InputError("this run was read from its file, which has its snapshots. Use output.open_run")
        return self.snapshots.at(float(t))

    def fields(self, t: float | None = None) -> Fields:
        """The state on a mesh, for drawing and export.

        Args:
            t: Any time of the run. The default is its end.

        Example:
            >>> output.plot(run.fields(t=1))
        """
        return replace(
            self.solver_at(t).fields(), units=self.case.all_units, is_radial=bool(self.problem.region.revolved)
        )

    def sample(self, points: ArrayLike) -> tuple[Array, Array]:
        """Return the first two fields, such as ρ and c, at the end and at points of shape (n, dimension)."""
        return first_two([*self.at(points).values()])

    def at(self, points: ArrayLike, t: float | None = None) -> dict[str, Array]:
        """The values of every field at some points, by the field's name.

        Args:
            points: Their coordinates, of shape (n, dimension). On an interval or a radius, a plain list will do.
            t: Any time of the run. The default is its end.

        Example:
            >>> run.at([[0.5, 0], [0, 0]], t=1)["rho"]
        """
        try:
            places = np.array(points, float, ndmin=1)
        except (TypeError, ValueError):
            raise InputError("the points must be an array of numbers, with a row for each") from None
        if places.ndim > 2 or not (places.size and np.isfinite(places).all()):
            raise InputError("there must be at least one point, each a row of finite coordinates")
        if places.ndim == 1:
            places = places[:, None] if self.problem.dimension == 1 else places[None]
        solution = self.solver_at(t).solution()
        try:
            return dict(zip(self.values, solution.sample(places), strict=True))
        except InputError:
            count = self.problem.dimension
            raise InputError(f"each point must have {count} coordinate(s), and lie {self.place}") from None

    def to_xarray(self, points: int | Sequence[int] | None = None) -> "xarray.Dataset":
        """Every field at each of the `times`, on a regular grid over the domain's bounding box. It is NaN outside.

        It needs the extra "xarray".

        Args:
            points: The number of points along the longest side, or a number for each axis.

        Example:
            >>> run.to_xarray(101).rho.max(["x", "y"]).plot()
        """
        times = self.times
        attributes = {"method": self.method, "status": self.ending, "case": keys_as_toml(flatten(self.case.as_dict()))}
        return on_a_grid(lambda index: self.fields(times[index]), times, points).assign_attrs(attributes)


class RunFailed(SolveError):
    """A run has blown up, or could not go on.

    Attributes:
        run: The run up to its last good step. Its `blow_up` has the time and the place, if that is the cause.

    Example:
        >>> keys = {"fields.n.reaction": "n^2", "initial.n": 1, "domain.shape": "interval"}
        >>> try:
        ...     compare.run(model.load_case(None, keys))
        ... except compare.RunFailed as failure:
        ...     print(failure.run.blow_up.time)
    """

    def __init__(self, message: str, run: Run) -> None:
        super().__init__(message)
        self.run = run

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.run)

    @property
    def details(self) -> dict[str, Any]:
        """The data that `--json` prints beside the message."""
        return {"stopped_at": self.run.t} | ({"blow_up": plain(self.run.blow_up)} if self.run.blow_up else {})


def _in_a_few_lines(run: Run) -> str:
    size = counted(run.unknowns, "mode" if run.method == "spectral" else "unknown")
    method = _METHODS[run.scheme].removeprefix("adaptive " * (not run.solver.adapts))
    units = run.case.all_units
    what = f"{_ENDINGS[run.ending]} t = {units.after(f'{run.t:.6g}', 't')}: {listed([*run.values])} {run.place}."
    how = f"By {method} (scheme {run.scheme}), with {size} for each field and {counted(run.steps, 'step')}."
    table = [("field", "least", "greatest", "total")]
    dimension = run.problem.region.revolved or run.problem.dimension
    for name, own in run.values.items():
        total = f"{own['total']} {units.of_a_total(name, dimension)}"
        table.append((units.label(name), str(own["min"]), str(own["max"]), total))
    blocks = [[what, how], _indented(aligned(table)), _indented(aligned(_others(run))), [_guarantees(run)]]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _others(run: Run) -> list[tuple[str, str]]:
    units = run.case.all_units
    rows = [
        (name, "none" if math.isnan(own.value) else units.after(str(own), name)) for name, own in run.measures.items()
    ]
    if run.oscillation:
        first = next(iter(run.values))
        rows.append(("period", units.after(str(run.oscillation.period), "t")))
        rows.append((f"amplitude of {first}", units.after(str(run.oscillation.amplitude), first)))
    if math.isfinite(run.W_excess):
        rows.append(
            ("W above the even state", str(Estimate(run.W_excess, run.errors.W_excess if run.errors else math.nan)))
        )
    for name, own in (run.distance_from_exact or {}).items():
        rows.append((f"{name} from the exact one", f"{own['L2']:.1e} in L², and {own['max']:.1e} at most"))
    if run.aggregates:
        rows.append(("aggregates", _aggregates_in_words(run)))
    return rows


def _aggregates_in_words(run: Run) -> str:
    heaviest = run.aggregates[0]
    centre = place_in_words(heaviest.centre, run.problem.extent)
    which = f"{len(run.aggregates)}{', the heaviest' * (len(run.aggregates) > 1)}"
    if heaviest.radius is None:
        return f"{which} of mass {heaviest.mass:.4g} at {centre}"
    shape = "a ring" if len(heaviest.centre) == 2 else "a shell"
    radius = run.case.all_units.after(f"{heaviest.radius:.3g}", "r")
    return f"{which}: {shape} of mass {heaviest.mass:.4g}, with its crest about {radius} from {centre}"


def _first_aggregates(run: Run) -> str:
    shown = [
        f"mass {each.mass:.6g}, peak {each.peak:.6g} at {place_in_words(each.centre, run.problem.extent)}"
        for each in run.aggregates[:3]
    ]
    return f"{len(run.aggregates)}: " + "; ".join([*shown, *["…"] * (len(run.aggregates) > 3)])


def _guarantees(run: Run) -> str:
    held = []
    if kept := [each.name for each in run.solver.solution().system.equations if each.stays_positive]:
        lowest = min(np.nanmin(run.history.values[name]["min"], initial=run.values[name]["min"].value) for name in kept)
        held.append(f"{listed(kept)} stayed ≥ 0" if lowest >= 0 else f"a density fell to −{-lowest:.2g}")
    if misses := [miss for miss in run.balance.values() if math.isfinite(miss)]:
        is_kept = max(misses) <= _BALANCED
        held.append("totals balanced to round-off" if is_kept else f"a total was off by {max(misses):.1e}")
    if math.isfinite(run.W_excess):
        is_kept = run.W_rise_relative <= _NO_RISE
        held.append("W did not rise" if is_kept else f"W rose by up to {run.W_rise:.1e}")
    return f"At every step: {'; '.join(held)}." if held else "No guarantee applies to these terms."
