"""The full equations in time, by finite elements."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ..base import InputError, SolveError, limits
from ..base.types import Array
from ..meshes import Mesh
from ..model import Fields, Model
from ..model.case import FemSettings
from ..model.solver import Start
from . import evaluate
from .control import AdaptiveControl, FixedControl
from .implicit import State
from .space import Space
from .stepper import Stepper

_MOST_RETREATS = 40
_ROUND_OFF = 2e-14
# A run is given up after this many steps in a row that each cover under 1e-9 of its length.
_MOST_TINY_STEPS = 3000


class Solver:
    """Adaptive or fixed BDF steps. A step that would raise W is taken again at first order, and then shorter."""

    sources: Callable[[float], tuple[Array, Array]] | None = None
    """For manufactured solutions: what is added to ρ_t and c_t at the quadrature points, by time."""

    def __init__(self, model: Model, mesh: Mesh, start: Start, settings: FemSettings, degree: int) -> None:
        self.space, self._settings = Space(mesh, degree), settings
        self.volume = self.space.volume
        self.model, state = _initial_state(self.space, model, start)
        self._begin(0.0, state)

    def _begin(self, t: float, state: State) -> None:
        settings, model = self._settings, self.model
        self.t, self._excess_energy, self._tiny_steps = t, model.excess_energy, 0
        order = settings.order or (2 if settings.dt else 5)
        floor = settings.floor if math.isfinite(model.law.vacuum_pressure) else 1e-7 * settings.floor
        self.stepper = Stepper(self.space, model, state, order, floor)
        # In three dimensions an affordable mesh is less accurate, and the steps need not outdo it.
        tolerance = settings.tolerance or (1e-5 if self.space.mesh.dimension == 2 else 1e-4)
        fastest = max(model.diffusivity, model.nu0) * (np.pi / self.space.mesh.extent) ** 2 + model.g0
        self._control = (
            FixedControl(settings.dt, order)
            if settings.dt
            else AdaptiveControl(math.sqrt(tolerance) / fastest, tolerance, order)
        )
        self._W_scale = model.lam / model.D0 * model.rho0 * (model.diffusivity + abs(model.pressure0)) * self.volume
        self._row = self._diagnose(t, state, self._W_excess(state), math.nan)

    def diagnostics(self) -> Array:
        return self._row

    def advance(self, until: float) -> Array:
        control, stepper = self._control, self.stepper
        if self._settings.dt:
            limits.require_at_most(
                until / self._settings.dt, limits.FIXED_STEPS, "the number of steps", "Raise fem.dt."
            )
        self._tiny_steps = self._tiny_steps + 1 if control.dt < 1e-9 * until and not self._settings.dt else 0
        if self._tiny_steps > _MOST_TINY_STEPS:
            raise SolveError(
                f"at t = {self.t:.6g} the steps have stayed near {control.dt:.1g}, so t = {until:g} is out of reach. "
                "Lower time.end, or set time.settle"
            )
        W_before, tolerance = self._row[1], control.tolerance
        cause = "its error stays above fem.tolerance"
        for _ in range(_MOST_RETREATS):
            dt = control.next_step(self.t, until)
            trial = stepper.attempt(dt, control.order, tolerance, self.sources(self.t + dt) if self.sources else None)
            if trial is None:
                cause = "its equations cannot be solved"
                control.retreat(dt, lower_order=False)
                continue
            W = self._W_excess(trial.state)
            if not self.sources and not W - W_before <= _ROUND_OFF * (self._W_scale + abs(W)):
                cause = "W would rise"
                control.retreat(dt, lower_order=True)
                tolerance = max(1e-3 * tolerance, 1e-13)  # the rise may be what Newton's method left undone
            elif control.judge(dt, trial.errors):
                self.t = until if dt >= (until - self.t) * (1 - 1e-9) else self.t + dt
                stepper.accept(trial)
                self._row = self._diagnose(self.t, trial.state, W, self._dissipation(trial.state, trial.c_rate))
                return self._row[None]
        raise SolveError(f"no step from t = {self.t:.6g} succeeds, however short: {cause}")

    def _W_excess(self, state: State) -> float:
        space, c = self.space, state.c
        varying = c - c[0]  # a large mean would leave round-off in the gradient's term
        return self.model.W_excess(
            space.integral(self._excess_energy(state.rho)),
            space.integral((state.rho - self.model.rho0) * space.values(c)),
            c.dot(space.mass_times(c)),
            varying.dot(space.stiffness_times(varying)),
        )

    def _dissipation(self, state: State, c_rate: Array) -> float:
        friction = self.space.gradient_squared(state.rho, state.h - self.model.chi0 * state.c)
        return self.model.dissipation(c_rate.dot(self.space.mass_times(c_rate)), friction)

    def _diagnose(self, t: float, state: State, W: float, dissipation: float) -> Array:
        rho, excess = state.rho, state.rho - self.model.rho0
        spread = math.sqrt(self.space.integral(excess * excess) / self.volume)
        return np.array([t, W, dissipation, self.space.integral(rho), rho.min(), rho.max(), spread])

    def trouble(self) -> str | None:
        model, rho_max = self.model, float(self._row[5])
        if rho_max < 3 * model.rho0:
            return None
        # If diffusion does not stiffen with the density, only the mesh halts a collapse: at a few nodes' width.
        may_collapse = rho_max * model.law.slope(np.array([rho_max]))[0] < 2 * model.diffusivity
        if evaluate.peak_width(self.space, self.stepper.state.rho) >= (
            evaluate.cells_of_a_spike(self.space) if may_collapse else 1
        ):
            return None
        return (
            f"at t = {self.t:.6g} the aggregate has shrunk to the size of the mesh (peak density {rho_max:.4g}). "
            "This is blow-up, or too coarse a mesh: if a smaller fem.size stops at about the same time, it is blow-up"
        )

    def extremes(self) -> tuple[float, float]:
        return evaluate.extremes(self.space, self.model.law, self.stepper.state)

    def quadrature(self) -> tuple[Array, Array, Array]:
        return self.space.points, self.space.weights.ravel(), self.stepper.state.rho.ravel()

    def sample(self, points: Array) -> tuple[Array, Array]:
        rho, c = evaluate.at_points(self.space, self.model.law, self.stepper.state, points)
        return rho, c + self.model.homogeneous_c(self.t)

    def fields(self) -> Fields:
        return evaluate.fields(self.space, self.model, self.stepper.state, self.t)

    def checkpoint(self) -> Array:
        state = self.stepper.state
        return np.concatenate([[self.t, self.model.rho0], state.h, state.c, state.rho.ravel()])

    def restore(self, checkpoint: Array) -> None:
        (t, rho0), h, c, rho = np.split(checkpoint, [2, 2 + self.space.size, 2 + 2 * self.space.size])
        self.model = self.model.replace(rho0=float(rho0))
        self._begin(float(t), State(h, c, rho.reshape(self.space.weights.shape)))


def _initial_state(space: Space, model: Model, start: Start) -> tuple[Model, State]:
    rho, c = start.fields(space.points)
    rho = np.maximum(rho, 0).reshape(space.weights.shape)
    if not space.integral(rho) > 0:
        raise InputError("initial.rho is zero at every quadrature point; it needs some mass, or a smaller fem.size")
    mean = space.integral(rho) / space.volume
    model = model.replace(rho0=start.mean or mean)
    rho *= model.rho0 / mean
    with np.errstate(all="ignore"):
        pressure = model.law.pressure(np.maximum(rho, 1e-12 * model.rho0))
    if not np.isfinite(pressure).all():
        raise InputError("the pressure is not finite at the initial density")
    excess_c = np.zeros(space.size) if c is None else _projection(space, c.reshape(rho.shape) - model.homogeneous_c())
    return model, State(space.local_fit(pressure), excess_c, rho)


def _projection(space: Space, f: Array) -> Array:
    mean = space.integral(f) / space.volume
    if np.ptp(f) == 0:
        return np.full(space.size, f.flat[0])
    jacobi = sparse.diags_array(1 / space.mass.diagonal())
    return mean + cg(space.mass, space.load(f - mean), rtol=1e-10, M=jacobi)[0]
