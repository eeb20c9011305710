"""The true end of a run: SciPy's LSODA on three grids, and Richardson's extrapolation."""

from typing import NamedTuple

import numpy as np
from scipy.integrate import ode
from scipy.interpolate import CubicSpline

from .volumes import Volumes

# A field with τ = 0 gets this τ instead.
_QUICK = 1e-9
# Before the run it relaxes for this long, while the others stand still.
_AGES = 1e4
_TOLERANCE = 1e-10
# The edge of a vacuum would make such steps too short.
_TOLERANCE_WITH_A_PRESSURE = 1e-8
# The steps leave about this many tolerances in doubt, whatever the grid.
_LEAST_DOUBT = 300
# A close look begins on this many cells. A kernel or a total makes the Jacobian full, and would take too long.
_CELLS_OF_A_CLOSE_LOOK = 16 * 202


class Truth(NamedTuple):
    value: float
    doubt: float


def truths(case, cells=202, closely=False, **options):
    """By names such as "n.max", and for the measures by their own. The options are those of `states`."""
    if closely and Volumes(case, cells).is_local:
        cells = max(cells, _CELLS_OF_A_CLOSE_LOOK)
    levels = [_results(Volumes(case, cells * factor), options) for factor in (1, 2, 4)]
    share = _LEAST_DOUBT * _tolerance(case)
    return {
        name: extrapolated([level[name][0] for level in levels], share * size) for name, (_, size) in levels[-1].items()
    }


def _tolerance(case):
    has_a_pressure = any("pressure" in terms for terms in case["fields"].values())
    return _TOLERANCE_WITH_A_PRESSURE if has_a_pressure else _TOLERANCE


def extrapolated(values, least_doubt):
    """From three grids, each twice as fine as the last."""
    coarse, middle, fine = values
    earlier = middle - coarse
    later = fine - middle
    if later and 3 < earlier / later < 5:
        return Truth(fine + later / 3, abs(4 * later - earlier) / 3 + least_doubt)
    return Truth(fine, max(2 * abs(later), abs(earlier) / 2) + least_doubt)


def states(grid, times, longest_step=0.0, thinnest=0.1):
    """One for each time. Errors are relative down to the share `thinnest` of a field's start."""
    start = grid.start()
    is_quick = grid.taus == 0
    sizes = np.abs(start).max(axis=1)
    tolerance = _tolerance(grid.case)
    least = tolerance * np.where(is_quick, 1, thinnest * np.where(sizes > 0, sizes, 1))
    errors = {"rtol": tolerance, "atol": np.tile(least, len(grid.x))}
    # A gradient at a node reaches one node further than a flux does, and a kernel or a total reaches all.
    band = (3 if "grad(" in str(grid.case) or "dx(" in str(grid.case) else 2) * len(start) - 1
    errors |= {"lband": band, "uband": band} if grid.is_local else {}
    if is_quick.any():
        (start,) = _integrated(lambda state, _: grid.rate(state) * is_quick[:, None], start, [_AGES], errors, 0.0)
    taus = np.where(is_quick, _QUICK, grid.taus)[:, None]
    found = _integrated(lambda state, t: grid.rate(state, t) / taus, start, times, errors, longest_step)
    return [grid.with_the_walls(state, t) for state, t in zip(found, times, strict=True)]


def _integrated(rate, start, times, errors, longest_step):
    """The unknowns go node by node, which makes the Jacobian banded."""
    count, nodes = start.shape
    solver = ode(lambda t, unknowns: rate(unknowns.reshape(nodes, count).T, t).T.ravel())
    solver.set_integrator("lsoda", first_step=1e-16, max_step=longest_step, nsteps=10**6, **errors)
    solver.set_initial_value(start.T.ravel())
    for t in times:
        unknowns = solver.integrate(t)
        assert solver.successful()
        assert np.isfinite(unknowns).all()
        yield unknowns.reshape(nodes, count).T.copy()


def _results(grid, options):
    """Each with the size of what it is taken from."""
    end = grid.case["time"]["end"]
    (state,) = states(grid, [end], **options)
    volumes = grid.copies * grid.volumes
    found = {}
    for name, values in zip(grid.names, state, strict=True):
        size = np.abs(values).max()
        found[f"{name}.min"] = _trough(grid, values), size
        found[f"{name}.max"] = _peak(grid, values), size
        found[f"{name}.total"] = volumes @ values, volumes @ np.abs(values)
    for name, measure in grid.case.get("measures", {}).items():
        values = grid.evaluate(measure["of"] if isinstance(measure, dict) else measure, grid.x, end, state)
        if isinstance(measure, dict):
            found[name] = float(CubicSpline(grid.x, values)(measure["at"][0])), np.abs(values).max()
        else:
            found[name] = volumes @ values, volumes @ np.abs(values)
    return found


def _trough(grid, values):
    """A spline overshoots at the edge of a vacuum, so a field that is negative at no node is negative nowhere."""
    lowest = -_peak(grid, -values)
    return max(lowest, 0.0) if values.min() > -1e-9 * np.ptp(values) else lowest


def _peak(grid, values):
    """Between the nodes it is that of a spline, unless the values are level there, as they are in a vacuum."""
    top = int(values.argmax())
    near = slice(max(top - 3, 0), top + 4)
    if np.count_nonzero(values[near] > values[top] - 1e-13 * np.ptp(values)) > 1:
        return values[top]
    between = np.linspace(grid.x[max(top - 1, 0)], grid.x[min(top + 1, len(values) - 1)], 401)
    return CubicSpline(grid.x[near], values[near])(between).max()
