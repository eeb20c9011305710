"""The full equations in time, by lumped linear elements."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...base import SolveError
from ...base.types import Array, Indices
from ...meshes import Mesh, simplex
from ...meshes.locate import locate_inside
from ...model import Fields, Model, Start, aggregates
from ...model.case import FemSettings
from ...model.solver import Diagnostics
from .. import guards
from . import kernels
from .control import Control, Plan
from .equations import Equations, Step
from .explicit import ChebyshevStep
from .graph import Graph, graph_of
from .implicit import rosenbrock_step
from .linear import cost_in_stages
from .masses import kept_under
from .start import initial_state

# Steps of this accuracy err about as much as a default mesh does.
_TOLERANCE = 1e-4
# The tolerance bounds the mean error, which is misplaced mass. The root mean square guards narrow peaks, but is ruled
# by the few nodes at a vacuum's edge, whose errors heal at once; so it may be this many times as large.
_SLACK_OF_SQUARES = 8
# What has decayed to this share of its largest size is no longer followed to a relative accuracy.
_FADED = 1e-4
# A step that changes the mass by more than this share had a stage that overflowed.
_MASS_OF_AN_OVERFLOW = 1e-11
# A peak is accurate if it is this many nodes wide at half its height.
_NODES_ACROSS_A_PEAK = 5


@dataclass(frozen=True, eq=False)
class _Point:
    """A state, with what both the step to it and the step from it need."""

    state: Array
    rate: Array
    W: float
    sizes: tuple[float, float]
    """The distance from homogeneity in two norms. Errors count against it, so small modes grow at the true rate."""
    spread: float
    grown: float
    """In the step to it."""


class LumpedSolver:
    """A step stands only if it leaves ρ ≥ 0 and does not raise W. Short enough steps do, since the equations do."""

    scheme, adapts, degree = "lumped", False, 1
    grown, start_misfit, W_remesh = 0.0, 0.0, math.nan

    def __init__(self, model: Model, mesh: Mesh, start: Start, settings: FemSettings, coarseness: float = 1) -> None:
        """`coarseness` loosens the steps as much as that factor on the spacing does the mesh."""
        self._settings, self._coarseness = settings, coarseness
        self._use(mesh, graph_of(mesh))
        self.model, state = initial_state(mesh, self._graph, model, start)
        self._begin(0.0, state)

    def _use(self, mesh: Mesh, graph: Graph) -> None:
        self.mesh, self._graph = mesh, graph
        self.volume, self.unknowns = float(graph.volumes.sum()), len(graph.volumes)

    def _begin(self, t: float, state: Array) -> None:
        self.t, self._largest = t, 0.0
        self._ceiling = guards.ceiling_over(self.model, state[0])
        self._c_scale = guards.attractant_scale(self.model, self.mesh.extent, state[1])
        self._take(state)
        with np.errstate(all="ignore"):
            first_dt = 1 / self._equations.fastest_rate(state, t)
        if not (first_dt > 0 and (math.isfinite(self._now.W) or not self.model.has_W)):
            raise SolveError("the initial density is too high to compute with; use other units")
        self._control = Control(first_dt, self._implicit_cost, self._settings.dt)

    @property
    def _implicit_cost(self) -> float:
        return cost_in_stages(self.unknowns, self.mesh.dimension, self.model.tau)

    def _take(self, state: Array) -> None:
        """Sets up all that depends on the mesh."""
        self._equations, self._stall = Equations(self._graph, self.model), guards.Stall()
        self._explicit = ChebyshevStep(self._equations)
        # Steps of order two err as the tolerance to the power 2/3, and so as the mesh does.
        self._tolerance = min((self._settings.tolerance or self._own_tolerance(state)) * self._coarseness**3, 0.3)
        with np.errstate(all="ignore"):
            self._equations.shape_to(state[0])
            self._now = self._point(state, self._equations.rate(state, self.t))
        self.latest = self._diagnose()

    def _own_tolerance(self, state: Array) -> float:
        return _TOLERANCE

    def advance(self, until: float) -> Array:
        """One step, and its row of diagnostics."""
        control, fixed_dt = self._control, self._settings.dt
        if fixed_dt:
            guards.require_few_steps(until, fixed_dt)
        self._stall.watch(self.t, control.dt, until)
        with np.errstate(all="ignore"):
            if self._equations.shape_to(self._now.state[0]):
                self._now = replace(self._now, rate=self._equations.rate(self._now.state, self.t))
            fastest = self._equations.fastest_rate(self._now.state, self.t)
            for _ in range(guards.MOST_RETREATS):
                plan = control.plan(self.t, until, fastest)
                if point := self._judged_attempt(plan):
                    return self._accept(point, guards.end_of_step(self.t, plan.dt, until))
        raise self._stall.failure(self.t)

    def _judged_attempt(self, plan: Plan) -> _Point | None:
        """The end of the step if it stands. The control learns from it either way."""
        try:
            (point, error), cause = self._attempt(plan), "the density would not stay finite and positive"
        except SolveError as failure:
            point, error, cause = None, math.inf, str(failure)
        if 1 < error < math.inf and not self._settings.dt:
            self._stall.cause = "the error is above fem.tolerance"
        elif point is None or guards.W_rose(self.model, self.volume, self._now.W, point.W):
            self._stall.cause = "W would rise" if point else cause
            self._control.retreat(plan)
            return None
        return point if self._control.judge(plan, error) else None

    def _accept(self, point: _Point, t: float) -> Array:
        self.t, self._now, self._largest = t, point, max(self._largest, point.sizes[0])
        self.latest, self.grown = self._diagnose(), point.grown
        return np.array([self.latest])

    def _attempt(self, plan: Plan) -> tuple[_Point | None, float]:
        """The end of the step if it is usable, and its error over the tolerance."""
        state, rate, errors, grown = self._step(plan)
        of_c = self._relative(errors[1]) / self._c_scale if self.model.tau else 0.0
        error = math.hypot(self._relative(errors[0]), of_c)
        if not (error <= 1 or (self._settings.dt and math.isfinite(error))):
            return None, error if math.isfinite(error) else math.inf
        if not abs((self._graph.volumes @ state[0] - grown) / self.latest.mass - 1) < _MASS_OF_AN_OVERFLOW:
            return None, math.inf
        if state[0].min() < 0 or state[0].max() > self._ceiling:
            # What is moved to keep the density within its bounds counts as error.
            error, rate = max(error, self._relative(state[0] - state[0].clip(0, self._ceiling))), None
            if state[0].min() < 0 and not self._equations.repay(state):
                return None, error
            state[0] = kept_under(self._graph, state[0], self._ceiling)
        return self._point(state, self._equations.rate(state, self.t + plan.dt) if rate is None else rate, grown), error

    def _step(self, plan: Plan) -> Step:
        now = self._now
        if plan.stages:
            return self._explicit(now.state, now.rate, plan.dt, plan.stages, self.t)
        return rosenbrock_step(self._equations, now.state, now.rate, plan.dt, self.mesh.dimension, self.t)

    def _relative(self, errors: Array) -> float:
        noise = 1e-13 * self.model.rho0 + self._tolerance * _FADED * self._largest
        return max(
            size / (self._tolerance * own + noise)
            for size, own in zip(self._sizes(errors), self._now.sizes, strict=True)
        )

    def _sizes(self, values: Array) -> tuple[float, float]:
        return float(self._graph.volumes @ np.abs(values)) / self.volume, self._rms(values)

    def _rms(self, values: Array) -> float:
        return math.sqrt(self._graph.volumes @ (values * values) / self.volume)

    def _point(self, state: Array, rate: Array, grown: float = 0.0) -> _Point:
        level = float(self._graph.volumes @ state[0]) / self.volume
        of_rho, of_c, to_rest = (
            self._sizes(state[0] - level),
            self._sizes(state[1]),
            guards.way_to_rest(self.model, level),
        )
        mean, rms = (math.hypot(a, min(b / self._c_scale, level), to_rest) for a, b in zip(of_rho, of_c, strict=True))
        return _Point(state, rate, self._equations.W_excess(state), (mean, _SLACK_OF_SQUARES * rms), of_rho[1], grown)

    def _diagnose(self) -> Diagnostics:
        now, rho = self._now, self._now.state[0]
        dissipation = self._equations.dissipation(now.state, now.rate)
        mass, extremes = float(self._graph.volumes @ rho), self.extremes()
        return Diagnostics(self.t, now.W, dissipation, mass, *extremes, now.spread)

    def trouble(self) -> str | None:
        """Under a law that cannot collapse, a peak of a few nodes is only inaccurate, and the run gets a note."""
        rho_max = float(self._now.state[0].max())
        if guards.may_collapse(self.model, rho_max, self.mesh.dimension) and self._nodes_in_peak() < min(
            guards.NODES_OF_A_SPIKE, self.unknowns / 24
        ):
            return guards.spike_message(self.t, rho_max, self.adapts)
        return None

    def has_a_narrow_peak(self) -> bool:
        is_few = not self.adapts and self._nodes_in_peak() < _NODES_ACROSS_A_PEAK**self.mesh.dimension
        return is_few or self.trouble() is not None

    def _nodes_in_peak(self) -> float:
        """The volume in which the density is above half its peak, in that of the largest node there."""
        rho = self._now.state[0]
        volumes = self._graph.volumes[rho > rho.max() / 2]
        return float(volumes.sum() / volumes.max())

    def extremes(self) -> tuple[float, float]:
        return float(self._now.state[0].min()), float(self._now.state[0].max())

    def quadrature(self) -> tuple[Array, Array, Array]:
        return self._graph.points, self._graph.volumes, self._now.state[0]

    def summits(self) -> tuple[aggregates.Relief, Indices]:
        rho, mean = self._now.state[0], self.latest.mass / self.volume
        relief = aggregates.Relief(rho, self._graph.starts, self._graph.neighbours, self.mesh.period)
        tops = kernels.tops(relief.starts, relief.neighbours, rho, mean)
        return relief, aggregates.among(relief, tops, mean, float(rho.min()), kernels.stand_apart)

    def sample(self, points: Array) -> tuple[Array, Array]:
        cells, reference = locate_inside(self.mesh, points)
        rho, c = (self._now.state[:, self._graph.cells[cells]] * np.maximum(simplex.barycentric(reference), 0)).sum(
            axis=2
        )
        return rho, c + self.model.homogeneous_c(self.t)

    def fields(self) -> Fields:
        (rho, c), mesh = self._now.state[:, self._graph.nodes], self.mesh
        with np.errstate(divide="ignore"):
            pressure = self.model.law.pressure(rho)
        c = c + self.model.homogeneous_c(self.t)
        return Fields(self.t, mesh.points, mesh.oriented_cells(), rho, c, pressure, self._flux()[self._graph.nodes])

    def _flux(self) -> Array:
        """The mean over the cells round each node. In a vacuum Z drives nothing, so a cell counts with its least ρ."""
        mesh, cells, state, equations = self.mesh, self._graph.cells, self._now.state, self._equations
        corners, weights = mesh.points[mesh.cells], mesh.cell_volumes * state[0, cells].min(axis=1)
        inverse = simplex.inverse((corners[:, 1:] - corners[:, :1]).transpose(2, 1, 0))

        def round_nodes(values: Array) -> Array:
            return np.bincount(cells.ravel(), values.repeat(mesh.dimension + 1))

        def gradient(values: Array) -> Array:
            in_cells = np.einsum("dxc,cd->xc", inverse, values[cells[:, 1:]] - values[cells[:, :1]])
            return np.array([round_nodes(weights * part) for part in in_cells])

        pull = self.model.chi0 * equations.kinetics.S.unchecked(equations.local(state, self.t))
        mobility = state[0] / np.maximum(round_nodes(weights), 1e-300)
        return (mobility * (pull * gradient(state[1]) - gradient(equations.pressure(state)))).T

    def checkpoint(self) -> Array:
        return np.concatenate([[self.t, self.model.rho0], self._now.state.ravel()])

    def restore(self, checkpoint: Array) -> None:
        self.model = self.model.replace(rho0=float(checkpoint[1]))
        self._begin(float(checkpoint[0]), checkpoint[2:].reshape(2, -1).copy())
