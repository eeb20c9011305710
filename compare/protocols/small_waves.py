"""One small wave on the homogeneous state of any system, in theory and in a run."""

from dataclasses import dataclass

import numpy as np

from ...base.types import Array
from ...fem.eigen import modes_near
from ...fem.space import Space
from ...model import Start
from ...model.modes.eigenmodes import Eigenmode, eigenmodes
from ...model.system.homogeneous import Waves
from ..problem import Problem
from ..twice.run import run

# The wave is this share of the field in which it is largest. Nonlinear terms are of the order of its square.
_SMALL = 1e-4
# The wave is followed for one e-fold, or for this many relaxation times if that is less.
_LONGEST = 20
# No more waves along a side than this are looked at.
_MOST_WAVES = 40


@dataclass(frozen=True, eq=False)
class Wave:
    mode: Eigenmode
    rate: complex
    amplitudes: Array
    """The complex amplitude of each field."""
    duration: float

    def expected(self) -> Array:
        """Return the amplitudes that theory expects at the end of the duration."""
        return np.real(self.amplitudes * np.exp(self.rate * self.duration))


def fastest_wave(problem: Problem, waves: Waves) -> Wave:
    """Return the fastest-growing wave that is not uniform. For a mesh file, only the mesh's own modes count."""
    reach = min(waves.reach(problem.extent), _MOST_WAVES * np.pi / problem.extent)
    if problem.given_mesh:
        tried = np.linspace(0, reach, 50)[1:] ** 2
        space = Space(problem.mesh, problem.degree)
        eigenvalues, modes = modes_near(space, float(tried[np.real(waves.leading_rates(tried)).argmax()]))
        best = int(np.real(waves.leading_rates(eigenvalues)).argmax())
        shape = modes[best] / np.abs(modes[best]).max()
        mode = Eigenmode(float(eigenvalues[best]), "a mode of the mesh", lambda points: space.at(shape, points))
    else:
        listed = eigenmodes(problem.case.domain, reach)
        rates = np.real(waves.leading_rates(listed.eigenvalues))
        mode = listed.mode(int(np.where(listed.eigenvalues > 0, rates, -np.inf).argmax()))
    rate, amplitudes = waves.leading_wave(mode.eigenvalue)
    relaxation = problem.system.theory.relaxation_rate(mode.eigenvalue)
    return Wave(mode, rate, amplitudes, 1 / max(abs(rate), relaxation / _LONGEST))


def amplitudes_after_a_run(problem: Problem, waves: Waves, wave: Wave, method: str) -> Array:
    def fields(points: Array) -> tuple[Array, ...]:
        return tuple(waves.state[:, None] + _SMALL * np.real(wave.amplitudes)[:, None] * wave.mode.values(points))

    keys = {"time.end": wave.duration, "time.snapshots": 1, "time.settle": False, "spectral.modes": "auto"}
    start = Start(fields, float(waves.state[0]))
    solution = run(problem.updated(keys, start), method, errors=False).solver.solution()
    shape = wave.mode.values(solution.points)
    shape -= solution.weights @ shape / solution.weights.sum()
    return solution.values @ (solution.weights * shape) / (_SMALL * solution.weights @ shape**2)
