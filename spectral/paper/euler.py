"""The paper's Euler scheme."""

import math

import numpy as np

from ...base import InputError, SolveError, limits
from ...base.types import Array
from ...meshes.geometry import Disk
from ...model import Model, Start
from ...model.cases.sections import SpectralSettings
from ...model.states import solver
from ...model.states.solver import Diagnostics, column
from ...model.system.from_model import system_of_a_model
from ...model.system.system import System
from ..bases.bessel import basis_of
from ..bases.polar_grid import PolarGrid
from . import stiffness
from .marching import steps_for
from .solution import ModeSolution
from .with_terms import system_for

# Steps are taken in blocks, whose diagnostics are computed together. This many grid values fit the cache.
_BLOCK_VALUES = 28_000
_STEPS_BETWEEN_REPORTS = 2000
# Euler's scheme is stable while the step times the fastest rate is under 2. The default step keeps that within this.
_RESOLVING = 0.35
# While the step times the cheap bound on the fastest rate is under this, the step is taken to be stable.
_SURELY_STABLE = 1.6
# The default step is halved at most this many times.
_MOST_HALVINGS = 6
# The start is projected on at least this many modes along each axis.
_FOR_THE_START = 12
# Up to this many modes, the start is projected on a doubled grid.
_FEW_MODES = 1000
# An aggregate has surely formed after this many relaxation times.
_SETTLED = 2000
# A time counts as a multiple of the step if it misses one by under this share of a step.
_ON_A_STEP = 1e-6


class Solver(solver.Solver):
    """The paper's scheme: Fourier–Bessel modes, and the explicit steps of Euler.

    Args:
        model: The equations.
        disk: The `disk` of a `Problem`.
        start: The initial state.
        settings: The `spectral` of a case.

    Example:
        >>> problem = compare.Problem(case)
        >>> solver = spectral.Solver(problem.model, problem.disk, problem.start, case.spectral)
        >>> solver.advance(0.1), solver.t, solver.fields()
    """

    scheme, adapts, start_misfit = "euler", False, 0.0
    grown: Array | float = 0.0

    def __init__(self, model: Model, disk: Disk, start: Start, settings: SpectralSettings) -> None:
        model.require_local_terms()
        self.disk = disk
        self.volume = disk.volume
        self.t = 0.0
        self.basis = basis_of(settings.P, settings.M)
        self.unknowns = self.basis.size + 1
        model, Q, R, mean_c = self._project(model, start)
        self._use(model)
        self.state = self.system.first_state(Q, R, mean_c)
        self._chosen_by_user = settings.dt is not None
        # The default step is the power of ten that resolves the finest mode: the paper's 1e-3 in the paper's case.
        self.dt = settings.dt or 10.0 ** math.floor(
            math.log10(_RESOLVING / stiffness.rate_bound(self.system, model.rho0))
        )
        self._shortest_dt = self.dt / 2**_MOST_HALVINGS

    def _use(self, model: Model) -> None:
        self.model, self.system = model, system_for(model, self.disk, self.basis)
        self._as_a_system = system_of_a_model(model, 2 * self.disk.radius)

    def take_names(self, system: System) -> None:
        """Take the names of the fields from `system`, which is the same model as a case states it."""
        self._as_a_system = system

    def _project(self, model: Model, start: Start) -> tuple[Model, Array, Array, float]:
        basis = basis_of(max(self.basis.P, _FOR_THE_START), max(self.basis.M, _FOR_THE_START))
        fine = PolarGrid(basis, 1.0 if basis.size > _FEW_MODES else 2.0)
        rho, c = start.pair(fine.points_of(self.disk))
        mean = float(fine.shares @ rho)
        if not mean > 0:
            raise InputError("initial.rho is zero at every quadrature point; it needs some mass")
        model = model.replace(rho0=start.mean or mean)
        excess_c = np.zeros_like(rho) if c is None else c - model.homogeneous_c()
        mean_c = fine.shares @ excess_c
        Q, R = (
            fine.project(field).reshape(basis.shape)[: self.basis.shape[0], : self.basis.M].ravel()
            for field in ((rho - mean) * model.rho0 / mean, excess_c - mean_c)
        )
        return model, Q, R, float(mean_c)

    @property
    def coefficients(self) -> Array:
        """The coefficients Q of the density."""
        return self.system.split(self.state)[0]

    @property
    def latest(self) -> Diagnostics:
        return Diagnostics(*self.diagnostics().tolist())

    def diagnostics(self) -> Array:
        with np.errstate(all="ignore"):
            row = self.system.diagnostics(np.array([self.t]), self.state[None])[0]
        if not self.system.are_finite(row):
            raise SolveError(_UNDEFINED.format(t=self.t))
        return row

    def advance(self, until: float) -> Array:
        limits.require_at_most(
            until / self.dt, limits.FIXED_STEPS, "the number of Euler steps", "Raise spectral.dt or lower time.end."
        )
        while True:
            with np.errstate(all="ignore"):
                rows, states = self._march(until)
                if self.system.are_finite(rows) and self._is_stable(states[-1], column(rows, "rho_max").max()):
                    self._move_to(float(column(rows, "t")[-1]), states)
                    return rows
            if self._chosen_by_user or self.dt <= self._shortest_dt:
                raise self._diagnosis(until)
            self.dt /= 2

    def _move_to(self, t: float, states: Array) -> None:
        """Move to the last of these states at time `t`, and record the mass that each step gained."""
        self.grown = self.volume * np.diff(self.system.level(states), prepend=self.system.level(self.state))
        self.t, self.state = t, self.system.completed(states[-1].copy())

    def _is_stable(self, state: Array, rho_max: float) -> bool:
        bound = stiffness.rate_bound(self.system, rho_max)
        return self.dt * bound < _SURELY_STABLE or self.dt * stiffness.fastest_rate(self.system, state) < 2

    def _diagnosis(self, until: float) -> SolveError:
        # Snapshots cut a run into parts, so look further ahead than `until`: to where an aggregate has formed.
        settled = _SETTLED / self.model.relaxation_rate(self.system.eigenvalues.min())
        for duration in (max(settled, until - self.t), until - self.t):
            try:
                step = stiffness.working_step(self.system, self.state, duration)
            except SolveError:
                continue
            if step < self.dt:
                return SolveError(
                    f"spectral.dt = {self.dt:g} is too large: Euler's scheme is unstable after t = {self.t:.6g} "
                    f"at P = {self.basis.P}, M = {self.basis.M}. Use spectral.dt = {step:g}"
                )
        return SolveError(f"after t = {self.t:.6g} {stiffness.BREAKDOWN}")

    def _march(self, until: float) -> tuple[Array, Array]:
        """Take some steps that end on multiples of dt or on `until`, and return their diagnostics and states."""
        done = math.floor(self.t / self.dt + _ON_A_STEP)
        whole = math.floor(until / self.dt + _ON_A_STEP) - done
        if whole < 1 or abs(self.t / self.dt - done) > _ON_A_STEP:
            t = min(until, (done + 1) * self.dt)
            state = self.state + (t - self.t) * self.system.rate(self.state)
            return self.system.diagnostics(np.array([t]), state[None]), state[None]
        block = max(1, _BLOCK_VALUES // len(self.system.grid.r))
        count = min(whole, max(50, min(_STEPS_BETWEEN_REPORTS, 20 * block)))
        times = self.dt * np.arange(done + 1, done + count + 1)
        if abs(times[-1] - until) <= 1e-6 * self.dt:
            times[-1] = until
        states = np.ascontiguousarray(steps_for(self.system, self.dt)(self.state, count))
        parts = [slice(first, first + block) for first in range(0, count, block)]
        return np.vstack([self.system.diagnostics(times[part], states[part]) for part in parts]), states

    @property
    def gained(self) -> Array:  # pyright: ignore[reportIncompatibleVariableOverride]
        return np.atleast_1d(self.grown)[:, None] * [1, np.nan]

    def solution(self) -> ModeSolution:
        return ModeSolution(self._as_a_system, self.system, self.disk, self.state, self.t)

    def checkpoint(self) -> Array:
        return np.concatenate([[self.t, self.model.rho0, self.dt], self.state])

    def restore(self, checkpoint: Array) -> None:
        self.t, rho0, self.dt = map(float, checkpoint[:3])
        self.state = checkpoint[3:].copy()
        self._use(self.model.replace(rho0=rho0))


_UNDEFINED = (
    "the spectral method cannot apply at t = {t:.6g}: the truncated density is negative, "
    "where this pressure law has no value. The finite-element method applies"
)
