"""Places at which any two runs of a case can be compared, whatever their schemes."""

import numpy as np

from ...base.types import Array
from ...model.states.solver import Solver
from ...spectral.bases.modes import Modes
from ..problem import Problem
from ..schemes.series import waves_of

# A probe has at least this many modes along an axis, by dimension. A disk has half as many.
_FEWEST = {1: 512, 2: 48, 3: 16}
# It has at most this many.
_MOST = {1: 4096, 2: 200, 3: 32}
# Between those limits, the modes reach this many times the wavenumber of the finest wave.
_WAVES = 3
_MOST_TIMES = 41
_MOST_CELLS = 20_000


class Probe:
    """The grid of the domain's modes if it has any, or else the centres of cells."""

    def __init__(self, problem: Problem) -> None:
        times = problem.case.time.snapshot_times
        self.times = times[::-1][:: 1 + (len(times) - 1) // _MOST_TIMES][::-1]
        self.modes: Modes | None = None
        if (modes := waves_of(problem)) is None:
            mesh = problem.region.mesh_of_samples
            chosen = slice(None, None, 1 + len(mesh.cells) // _MOST_CELLS)
            centres = mesh.points[mesh.cells[chosen]].mean(axis=1)
            weights = mesh.cell_volumes[chosen]
            self.points = np.pad(centres, ((0, 0), (0, max(problem.region.revolved - 1, 0))))
        else:
            dimension = problem.dimension
            counts = np.clip(modes.counts_for(_WAVES * problem.finest_wave), _FEWEST[dimension], _MOST[dimension])
            counts = counts // 2 if problem.disk else counts
            self.modes = modes.resized(tuple(modes.good_count(*each) for each in enumerate(counts.tolist())))
            self.points, weights = self.modes.points, self.modes.weights
        self._shares = weights / weights.sum()

    def read(self, solver: Solver) -> Array:
        """Return the solver's values, of shape (field, place)."""
        return solver.solution().sample(self.points)

    def norms(self, values: Array) -> Array:
        """Return the root mean square of each field.

        On the grid of the modes it is also the norm of the coefficients.
        """
        return np.sqrt(values**2 @ self._shares)

    def deviations(self, values: Array) -> Array:
        return self.norms(values - (values @ self._shares)[:, None])

    def leading_modes(self, readings: list[Array], count: int) -> dict[str, list[float]]:
        """Return each reading's amplitudes in its first field, for the largest modes of the first reading, by name."""
        if (modes := self.modes) is None:
            return {}
        coefficients = np.array([modes.project(each[0].reshape(modes.grid)).ravel() for each in readings])
        shares = coefficients[0] ** 2 * modes.mean_squares.ravel()
        chosen = [k for k in np.argsort(-shares)[:count].tolist() if shares[k] > 1e-20 * shares.max()]
        amplitudes = coefficients * modes.amplitudes.ravel()
        return {modes.name_of(np.unravel_index(k, modes.shape)): amplitudes[:, k].tolist() for k in chosen}


class Readings:
    """An observer of a run. If the run is made again, the later one counts."""

    def __init__(self, probe: Probe) -> None:
        self.probe = probe
        self.by_time: dict[float, Array] = {}

    def stepped(self, solver: Solver, rows: Array) -> None:
        """A subclass may stop the run here."""

    def reached(self, solver: Solver) -> None:
        if solver.t in self.probe.times:
            self.by_time[solver.t] = self.probe.read(solver)
