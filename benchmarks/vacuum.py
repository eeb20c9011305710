"""Time to an error of 1e-3 with a vacuum, for pks and for upwind finite volumes, on one thread each. A few minutes.

Each tool takes the coarsest mesh that meets the error, if the next finer one does too.
Their processor times are taken in turn, best of three, with their kernels compiled.
"""

import itertools
import time
from functools import partial

import harness

harness.on_one_thread()

import numpy as np
from peers import with_upwind

from pks import compare, model

ERROR = 1e-3
CELLS = [2 * round(40 * 1.06**k) for k in range(30)]
WAVES = ((5, 4), (2, 7), (6, 1), (3, 3))
# From extrapolating independent computations on meshes of up to 400² cells; it is uncertain by 2.
SPOTS_W = -13326
EDGE_SIDE, EDGE_END = 1.2, 15 / 128


def with_pks(side, cells, end, keys):
    keys = keys | {"domain.shape": "rectangle", "domain.width": side, "domain.height": side, "time.end": end}
    return compare.run(model.load_case(None, keys | {"fem.scheme": "lumped", "fem.size": side / cells}), errors=False)


def spots_by_pks(tolerance, cells):
    start = "1" + "".join(f" + 0.05*cos({i}*pi*x/20)*cos({j}*pi*y/20)" for i, j in WAVES)
    return abs(with_pks(20, cells, 10, {"initial.rho": start, "fem.tolerance": tolerance}).W_excess / SPOTS_W - 1)


def spots_by_upwind(cells):
    def start(x, y):
        return 1 + 0.05 * sum(np.cos(i * np.pi * x / 20) * np.cos(j * np.pi * y / 20) for i, j in WAVES)

    return abs(with_upwind.run(start, 20, cells, 10.0, 4.0, 2.26, 1.0)[2] / SPOTS_W - 1)


def barenblatt(peak, x, y):
    return np.maximum(0, peak - 16 * peak**2 * ((x - EDGE_SIDE / 2) ** 2 + (y - EDGE_SIDE / 2) ** 2))


def edge_by_pks(tolerance, cells):
    start = f"max(0, 1 - 16*((x - {EDGE_SIDE / 2})^2 + (y - {EDGE_SIDE / 2})^2))"
    keys = {"model.chi0": 0, "model.kappa": 0, "model.nu0": 0.1, "initial.rho": start, "fem.tolerance": tolerance}
    points, weights, rho = with_pks(EDGE_SIDE, cells, EDGE_END, keys).solver.quadrature()
    return weights @ np.abs(rho - barenblatt(1 / 4, *points.T)) / (weights @ rho)


def edge_by_upwind(cells):
    x, rho, _ = with_upwind.run(partial(barenblatt, 1), EDGE_SIDE, cells, EDGE_END, 0.0, 0.0, 0.0)
    return np.abs(rho - barenblatt(1 / 4, x[:, None], x[None, :])).sum() / rho.sum()


def coarsest(error_on, error):
    """Errors fall as the square of the spacing, which says how many meshes to skip."""
    errors = {CELLS[0]: error_on(CELLS[0])}
    hopeful = [cells for cells in CELLS if errors[CELLS[0]] * (CELLS[0] / cells) ** 2 < 1.6 * error]
    for pair in itertools.pairwise(hopeful):
        if all((errors.get(cells) or errors.setdefault(cells, error_on(cells))) <= error for cells in pair):
            return partial(error_on, pair[0])
    return None


def seconds(action):
    started = time.process_time()
    action()
    return time.process_time() - started


def table(quick):
    rows = []
    for name, ours, theirs in (
        ("`spots`, 1e-3 in W", spots_by_pks, spots_by_upwind),
        ("Barenblatt, 1e-3 in L¹", edge_by_pks, edge_by_upwind),
    ):
        ladders = [theirs, *(partial(ours, tolerance) for tolerance in (1e-4, 1e-3, 3e-3))]
        runs = [run for ladder in ladders if (run := coarsest(ladder, 0.1 if quick else ERROR))]
        times = np.min([[seconds(run) for run in runs] for _ in range(1 if quick else 3)], axis=0)
        best = 1 + times[1:].argmin()
        cells = [f"{times[k]:.2f} s on {runs[k].args[-1]}² cells" for k in (best, 0)]
        rows.append((name, *cells, f"{times[0] / times[best]:.1f}"))
    return harness.markdown(("case, error", "pks", "upwind finite volumes", "ratio"), rows)


if __name__ == "__main__":
    harness.main(table)
