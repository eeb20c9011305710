"""Time to an error of 1e-3 in the peak of the collapse of Chertock and Kurganov (2008), on one thread. A minute.

pks finds its own mesh. NGSolve is told where the peak will be, and its settings are searched.
"""

import itertools
import os
import time
from functools import partial

os.environ["NUMBA_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

from peers import with_ngsolve

from pks import compare, model

END, PEAK, ERROR = 4.4e-5, 53795.0, 1e-3  # the peak is from a converged radial computation
SQUARE = "((x - 0.5)^2 + (y - 0.5)^2)"
CASE = model.load_case(
    None,
    {"model.pressure": "log", "model.chi0": 1, "model.f0": 1, "domain.shape": "rectangle", "time.end": END}
    | {"initial.rho": f"1000*exp(-100*{SQUARE})", "initial.c": f"500*exp(-50*{SQUARE})"},
)


def timed(peak_of, repeats=3):
    seconds = []
    for _ in range(repeats):
        started = time.process_time()
        error = abs(peak_of() / PEAK - 1)
        seconds.append(time.process_time() - started)
    return min(seconds), error


def best_of_ngsolve():
    """A setting counts only if the next finer mesh and the next shorter step meet the error too."""
    sizes, counts = (0.01, 0.005, 0.0025), (25, 50, 100, 200)
    settings = itertools.product(sizes, (0.5, 0.7), (3, 4, 5), counts)
    run = {key: partial(with_ngsolve.collapse, END, *key) for key in settings}
    found = {key: timed(peak_of, 1) for key, peak_of in run.items()}

    def holds(size, slope, degree, count):
        keys = (size, slope, degree, count), (size / 2, slope, degree, count), (size, slope, degree, 2 * count)
        return all(key in found and found[key][1] <= ERROR for key in keys)

    return timed(run[min((key for key in found if holds(*key)), key=found.get)])


def main():
    print("| tool | time | error |\n|---|---|---|")
    for name, (seconds, error) in {
        "pks, defaults": timed(lambda: compare.run(CASE, errors=False).rho_max),
        "pks, with its error bar": timed(lambda: compare.run(CASE).rho_max),
        "NGSolve, graded by hand": best_of_ngsolve(),
    }.items():
        print(f"| {name} | {seconds:.2f} s | {error:.0e} |")


if __name__ == "__main__":
    main()
