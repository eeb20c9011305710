"""The solver that advances any system in time, on as many modes as it needs."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from ...base import SolveError
from ...base.threads import free_cores
from ...base.types import Array
from ...model.states.solution import Solution
from ...model.states.solver import Diagnostics, Solver
from ...model.system.passages import IF_PASSED
from ...model.system.system import System
from ...model.system.traces import Traces
from ..bases.modes import Counts, Modes
from .control import SeriesStepControl
from .defect import Defects
from .easing import counts_for_its_layers, easing_from
from .equations import OnTheGrid, SeriesEquations
from .equilibrium import SeriesEquilibrium
from .frame import FrameOfWaves, SeriesFrame, mean_couplings
from .linear import Linear
from .moving_walls import step_with_moving_walls
from .resolution import NotConverged, grown, shrunk, tails_of
from .scales import Scales
from .solution import SeriesSolution
from .stepper import Weights
from .void import Voids

# A tail of this many times what is allowed has spoilt its step, which is taken again with more modes.
_SPOILT = 4.0
# Without more modes, a run goes on until its tail is this share of a field's scale.
_WORST_TAIL = 0.01
# A start that was cut off may keep this many times the least tail that it has had since.
_WHILE_ROUGH = 2.0
_STEPS_BETWEEN_SHRINKING = 12
# On a large grid, counting aggregates costs more than a step. It is left out of one step for each this many modes.
_MODES_FOR_A_STEP_UNCOUNTED = 2000
# Earlier steps have left this share of their tolerance everywhere, also where a field is far smaller than that.
_LEAST_ERROR = 0.02
# In a field that can grow, earlier steps have left this many tolerances, since its error as a trace has grown with it.
_LEAST_ERROR_OF_GROWTH = 3.0
_ROUND_OFF = 1e-13
# A trace that can grow may err by this many tolerances, relative to itself.
_OF_A_TRACE = 10.0
# The first step into an easing takes this share of it.
_OF_AN_EASING = 0.1
# The linear part is renewed once a coefficient has changed by this share.
_STALE = 0.1
# Beyond this many modes, the matrices that mix the fields would take too much memory.
_MOST_COUPLED = 300_000
# From this many modes on, threads make the transforms quicker.
_LARGE = 150_000


@dataclass(frozen=True)
class SeriesTolerances:
    """Errors are shares of each field's scale."""

    of_a_step: float
    of_a_tail: float
    least: Counts
    most: Counts
    """An axis may have at most this many modes."""
    most_in_all: int
    """The basis may have at most this many modes in all. It is 0 if the user has fixed the modes."""
    of_the_start: float = 0.0
    """This is the error that sampling the start has caused."""


class SeriesSolver(Solver):
    scheme = "series"
    adapts = True

    def __init__(
        self,
        system: System,
        modes: Modes,
        state: Array,
        accuracy: SeriesTolerances,
        dt: float | None = None,
        in_its_domain: Callable[[Solution], Solution] | None = None,
    ) -> None:
        """`dt` fixes the step. If the modes span only a radius, `in_its_domain` gives the whole from that."""
        self._in_its_domain = in_its_domain
        self.system = system
        self.accuracy = accuracy
        self._fixed_dt = dt
        self.gained = np.zeros((1, len(state)))
        self._inverse_taus = (system.taus > 0) / np.maximum(system.taus, 1e-300)
        self._has_sources = np.array(
            [bool(each.reaction or system.conditions(k)) for k, each in enumerate(system.equations)]
        )
        grows = np.array([equation.growth > 0 for equation in system.equations])
        self._least_errors = np.where(grows, _LEAST_ERROR_OF_GROWTH, _LEAST_ERROR) * accuracy.of_a_step
        self._begin(0.0, modes, state)

    def _begin(self, t: float, modes: Modes, state: Array) -> None:
        self._scales, self._voids = Scales(self.system, modes), Voids(self.system)
        self._steps = 0
        self._step_errors = np.zeros(len(state))
        with np.errstate(all="ignore"):
            self._take_with_its_walls(modes, state, t)
            modes = self.modes
            self.tails = tails_of(modes, self.state, self.scales)
            # A field with τ = 0 has no start, and so none that was cut off.
            evolves = self.system.taus > 0
            self._least_tails = tails_of(modes, self.state[evolves], self.scales[evolves])
            self._show()
            speeds = [np.abs(modes.values(own)).max() for own in self._rest]
        pace = max(float((speeds / self.scales).max()), 1 / (self.system.duration or 1.0))
        self._control = SeriesStepControl(self.accuracy.of_a_step ** (1 / 3) / pace, self._fixed_dt)
        self._begin_to_ease()

    def _take_with_its_walls(self, modes: Modes, state: Array, t: float) -> None:
        """Take a state that may miss its Dirichlet boundary values, and set up its easing into them."""
        self._easing = None if self._fixed_dt else easing_from(self.system, modes, state, t, self.accuracy.of_a_step)
        if self._easing and self.accuracy.most_in_all:
            wanted = np.minimum(counts_for_its_layers(self.system, modes, self._easing), self.accuracy.most)
            counts = tuple(np.maximum(wanted, modes.counts).tolist())
            modes = modes.resized(counts) if math.prod(counts) <= self.accuracy.most_in_all else modes
        self._take(modes, modes.adopt(state), t)

    @property
    def _is_easing(self) -> bool:
        return self._easing is not None and self._easing.left_at(self.t) > 0

    def _begin_to_ease(self) -> None:
        if self._easing:
            self._control.dt = min(self._control.dt, _OF_AN_EASING * self._easing.length)

    def _take(self, modes: Modes, state: Array, t: float) -> None:
        self.modes, self._equations = modes, SeriesEquations(self.system, modes, self._easing)
        self._equilibrium = SeriesEquilibrium(self._equations)
        self._defects = Defects(self._equations)
        self._traces = Traces(self.system, modes.points.T) if self.system.has_traces else None
        self._equilibrium.complete(state, t)
        grid = self._equations.on_the_grid(state, t)
        self._use(self._equations.linear_part(state, grid.local), self._couplings_at(grid))
        self._arrive(state, t, grid, self._rest_on(state, grid))

    def _couplings_at(self, grid: OnTheGrid) -> Array | None:
        return mean_couplings(self._equations, grid.local) if self.modes.size <= _MOST_COUPLED else None

    def _use(self, linear: Linear, couplings: Array | None) -> None:
        self._linear, self._couplings = linear, couplings
        self._dampings = self._equations.dampings(linear)
        self._frame = self._apart = SeriesFrame(self._dampings, self._inverse_taus)
        if couplings is not None:
            self._frame = FrameOfWaves(self._equations, linear, couplings, self.system.units)
        self._weights: Weights | None = None
        self._earlier: tuple[float, Array] | None = None

    def _rest_on(self, state: Array, grid: OnTheGrid) -> Array:
        rest = np.zeros_like(state)
        for field in np.flatnonzero(self._inverse_taus).tolist():
            own = self._equations.rest_of(field, state, grid, self._linear, grid.local["t"])
            np.multiply(own, self._inverse_taus[field], out=rest[field])
        return rest

    def _rest_at(self, unknowns: Array, t: float) -> Array:
        state = self._frame.state(unknowns)
        self._equilibrium.complete(state, t)
        return self._frame.rest(self._rest_on(state, self._equations.on_the_grid(state, t)), state)

    def _arrive(self, state: Array, t: float, grid: OnTheGrid, rest: Array) -> None:
        self.state = state
        self.t = t
        self._values = grid.values
        self._local = grid.local
        self._rest = rest
        slowest = _means(self._apart.dampings)
        mean_rates = _means(self._rates()) if self.modes.directions else _means(rest) - slowest * _means(state)
        ways = mean_rates / np.maximum(slowest, 1 / (self.system.duration or 1.0))
        self.scales = self._scales.of(self.modes, state, grid.values, ways)

    def _rates(self) -> Array:
        """The rate u_t, without what changes at a held wall."""
        frame = self._apart
        return frame.state(frame.unknowns(self._rest) - frame.dampings * frame.unknowns(self.state))

    def _show(self) -> None:
        shown = SeriesSolution(self._equations, self.state, self._values, self.t)
        if self._steps % (1 + self.modes.size // _MODES_FOR_A_STEP_UNCOUNTED):
            shown.recent_count = self._solution.recent_count
        self._solution = shown
        shares = np.maximum(self.tails.max() + self._step_errors, self._least_errors)
        shown.least_errors = (shares + self.accuracy.of_the_start) * self.scales + self._voids.noise
        dissipation = shown.dissipation(self._rates()) if self.system.energy else math.nan
        lowest, highest, mass = shown.ranges()[0].tolist()
        self._latest = Diagnostics(self.t, shown.W_excess, dissipation, mass, lowest, highest, shown.spread)

    @property
    def latest(self) -> Diagnostics:
        return self._latest

    def solution(self) -> Solution:
        return self._in_its_domain(self._solution) if self._in_its_domain else self._solution

    def advance(self, until: float) -> Array:
        """Take one step, and return its row of diagnostics."""
        self._voids.require_no_edge(self._values, self.t)
        before = _means(self.state).copy()
        levels = self.system.levels(self.t)
        begin, until = self.system.forcing.timetable.span(self.t, until)
        with np.errstate(all="ignore"), fft.set_workers(_threads() if self.modes.size > _LARGE else 1):
            if begin > self.t:
                self._take_with_its_walls(self.modes, self.state, begin)
                self._begin_to_ease()
            self._drop_needless_modes()
            for dt, t in self._control.attempts(self.t, until):
                try:
                    if self._attempt(dt, t):
                        break
                except NotConverged:
                    raise
                except SolveError as failure:
                    self._control.retreat(dt, str(failure))
            self._show()
        # No flux inside reaches the mean, so all that has changed it is the step's own integral of reactions and walls.
        gained = self._has_sources * (_means(self.state) - before) + self.system.levels(self.t) - levels
        self.gained = np.where(self.system.taus > 0, self.modes.volume * gained, np.nan)[None]
        return np.array([self._latest])

    def _attempt(self, dt: float, t: float) -> bool:
        if self._weights is None or not math.isclose(self._weights.dt, dt, rel_tol=1e-12):
            self._weights = None  # Free the memory for the new weights.
            self._weights = Weights(self._frame.dampings, dt)
        frame = self._frame
        first = frame.rest(self._rest, self.state)
        take = self._weights.step
        if (walls := self._equations.walls).are_moving(self.t):
            take = partial(step_with_moving_walls, self._weights, walls, self._dampings, frame.dampings)
        step = take(frame.unknowns(self.state), first, self.t, self._rest_at)
        state = frame.state(step.state)
        self._equilibrium.complete(state, t)
        grid = self._equations.on_the_grid(state, t)
        rest = self._rest_on(state, grid)
        last = frame.rest(rest, state)
        estimates = [frame.state(self._weights.error_of_the_stages(step, last))]
        if self._earlier:
            estimates.append(frame.state(self._weights.error_of_the_parabola(first, step.middle, last, self._earlier)))
        elif "t" in self.system.named:
            estimates.append(frame.state(self._error_of_the_forcing(self._weights, first)))
        errors = np.array([self._largest_of(own) for own in zip(*estimates, strict=True)]) / self.scales
        if not np.isfinite(errors).all():
            raise SolveError("the fields would not stay finite")
        error = max(errors.max(), self._error_of_traces(estimates[0], grid, dt))
        del estimates
        if self.system.passages and self.system.passages.passes_a_peak(self._local, grid.local):
            error = max(error, IF_PASSED * self.accuracy.of_a_step)
        if not self._control.judge(dt, error / self.accuracy.of_a_step, may_grow=bool(self._earlier)):
            return False
        tails = tails_of(self.modes, state, self.scales, self._allowed_tail)
        # The layer of an easing is only just shown, as a start that is cut off is.
        self._least_tails = np.maximum(tails, self._least_tails) if self._is_easing else self._least_tails
        allowed = np.maximum(self._allowed_tail, _WHILE_ROUGH * self._least_tails)
        is_due = not self._is_easing and (self._defects.is_due(t, self.scales) or t == self.system.duration)
        if is_due and (tails <= allowed).all():
            tails = self._defects.beside(tails, state, t, grid, self._linear, self.scales)
        counts = self._with_more_modes(tails, allowed)
        if counts == self.modes.counts or not (tails > _SPOILT * allowed).any():
            self._voids.follow(grid.values, grid.local, dt, self.scales)
            self.tails, self._least_tails, self._step_errors = tails, np.minimum(tails, self._least_tails), errors
            self._earlier = dt / 2, step.middle
            self._arrive(state, t, grid, rest)
            self._renew_the_linear_part(grid)
        self._resize(counts)
        return self.t == t

    def _error_of_the_forcing(self, weights: Weights, first: Array) -> Array:
        """Estimate the error due to terms that depend on time, where no earlier step shows how the rest bends.

        The terms are followed in time with the state held still.
        """
        unknowns = self._frame.unknowns(self.state)
        quarter, middle, last = (self._rest_at(unknowns, self.t + share * weights.dt) for share in (0.25, 0.5, 1))
        return weights.error_of_the_parabola(first, middle, last, (-weights.dt / 4, quarter))

    def _error_of_traces(self, errors: Array, grid: OnTheGrid, dt: float) -> float:
        if not self._traces:
            return 0.0
        on_the_grid = np.array([*map(self.modes.values, errors)])
        return self._traces.error_of_a_step(on_the_grid, grid.local, dt) / _OF_A_TRACE

    @property
    def _allowed_tail(self) -> float:
        return max(self.accuracy.of_a_tail * self._voids.strictness, _ROUND_OFF)

    def _largest_of(self, errors: tuple[Array, ...]) -> float:
        """The greatest absolute value on the grid of the error estimate that has the largest norm."""
        return float(np.abs(self.modes.values(max(errors, key=lambda each: np.vdot(each, each)))).max())

    def _renew_the_linear_part(self, grid: OnTheGrid) -> None:
        old = self._linear
        new = self._equations.linear_part(self.state, grid.local)
        floor = self.system.taus / self._control.dt
        has_changed = (np.abs(new.diffusions - old.diffusions) > _STALE * old.diffusions).any()
        has_changed |= (np.abs(new.decays - old.decays) > _STALE * (np.abs(old.decays) + floor)).any()
        for place, leak in new.leaks.items():
            before = old.leaks.get(place, 0.0)
            # A leak matters beside the diffusion across the domain.
            slight = old.diffusions[place[0]] / self.modes.extent
            has_changed |= abs(leak - before) > _STALE * (before + slight)
        couplings = self._couplings_at(grid)
        earlier = self._couplings
        if couplings is None or earlier is None:
            has_changed |= couplings is not earlier
        else:
            has_changed |= (np.abs(couplings - earlier) > _STALE * np.abs(earlier)).any()
        if has_changed:
            self._use(new, couplings)
            self._rest = self._rest_on(self.state, grid)

    def _with_more_modes(self, tails: Array, allowed: Array) -> Counts:
        modes, accuracy = self.modes, self.accuracy
        if not (tails > allowed).any():
            return modes.counts
        counts = tuple(np.minimum(grown(modes, tails > allowed), np.maximum(accuracy.most, modes.counts)).tolist())
        if counts != modes.counts and math.prod(counts) <= accuracy.most_in_all:
            return counts
        if accuracy.most_in_all and (tails > np.maximum(allowed, _WORST_TAIL)).any():
            raise NotConverged(
                f"the series has not converged: at t = {self.t:.4g} it has all the {self.modes_in_words} modes that it "
                "may take, and its last ones still count. A vacuum's edge or a blow-up does that; use --method fem"
            )
        return modes.counts

    @property
    def modes_in_words(self) -> str:
        return " × ".join(map(str, self.modes.counts))

    def _drop_needless_modes(self) -> None:
        self._steps += 1
        if self._steps % _STEPS_BETWEEN_SHRINKING == 0 and not self._is_easing:
            self._resize(shrunk(self.modes, self.state, self.scales, self._allowed_tail, self.accuracy.least))

    def _resize(self, counts: Counts) -> None:
        if counts != self.modes.counts:
            modes = self.modes.resized(counts)
            self._weights = None
            self._take(modes, modes.adopt(self.state), self.t)

    def checkpoint(self) -> Array:
        head = [self.t, self.system.means[0], self._control.dt]
        return np.concatenate([head, self.modes.counts, self._least_tails, self._voids.noise, self.state.ravel()])

    def restore(self, checkpoint: Array) -> None:
        axes, fields = len(self.modes.counts), len(self.state)
        (t, _, dt), counts, tails, noise, state = np.split(checkpoint, np.cumsum([3, axes, axes, fields]))
        if not ((counts >= 1).all() and counts.prod() <= 2 * len(state) and dt > 0):
            raise ValueError("not a checkpoint")
        modes = self.modes.resized(tuple(map(int, counts)))
        self._begin(float(t), modes, state.reshape(fields, *modes.shape).copy())
        self._control.dt = float(dt)
        self._least_tails = tails.copy()
        self._voids.noise = noise.copy()


def _means(state: Array) -> Array:
    return state.reshape(len(state), -1)[:, 0]


def _threads() -> int:
    """The number of threads for the transforms."""
    return min(free_cores(), 8)
