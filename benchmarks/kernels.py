"""What a kernel costs on a large mesh, beside a signal in its place. Each run has a process and a thread of its own."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor

import harness

harness.on_one_thread()

import numpy as np

from pks import compare, model
from pks.compare.schemes.choice import make_solver

CASE = {"domain.shape": "rectangle", "domain.width": 20, "domain.height": 20, "fem.adapt": False, "time.end": 100}
CASE |= {"fields.n": {"diffusion": 0.2, "taxis": {"a": 1}}, "initial.n": "1 + 0.5*cos(pi*x/4)*cos(pi*y/5)"}
MESHES = {"smooth": ({"fem.degree": 4}, 0.254), "lumped": ({}, 0.0634)}
FIELDS = {
    "a signal that diffuses": {"diffusion": 1, "reaction": "0.3*n - a"},
    "a signal at equilibrium": {"diffusion": 1, "reaction": "0.3*n - a", "tau": 0},
    "a smooth kernel": {"kernel": "exp(-r^2) - 2*exp(-4*r^2)", "of": "n"},
    "a kernel that jumps": {"kernel": "0.1*(r < 1)", "of": "n"},
}
STEP = 0.01


def measured(scheme, field, coarser):
    """Steps end on the multiples of `STEP`, so that all runs cover the same time.

    The median of the last steps leaves out one that happens to renew the factors.
    """
    keys, size = MESHES[scheme]
    case = model.load_case(None, CASE | keys | {"fem.scheme": scheme, "fem.size": size * coarser, "fields.a": field})
    began = time.process_time()
    solver = make_solver(compare.Problem(case), "fem")
    times = [time.process_time()]
    for stop in range(1, 9):
        while solver.t < stop * STEP:
            solver.advance(stop * STEP)
            times.append(time.process_time())
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return solver.solution().unknowns, times[0] - began, np.median(np.diff(times[-8:])), memory


def table(quick):
    rows = []
    for scheme in MESHES:
        for name, field in list(FIELDS.items())[3 * quick :]:
            with ProcessPoolExecutor(1) as pool:
                unknowns, set_up, step, memory = pool.submit(measured, scheme, field, 10 if quick else 1).result()
            rows.append(
                (scheme, name, f"{unknowns:,}", f"{set_up:.1f} s", f"{step * 1e3:,.0f} ms", f"{memory:,.0f} MiB")
            )
    return harness.markdown(("scheme", "cells climb", "unknowns", "set-up", "a step", "peak memory"), rows)


if __name__ == "__main__":
    harness.main(table)
