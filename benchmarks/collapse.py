"""Time to an error of 1e-3 in the peak of the collapse of Chertock and Kurganov (2008), on one thread. A minute.

pks finds its own mesh. NGSolve is told where the peak will be, and its settings are searched.
"""

import itertools
import time
from functools import partial

import harness

harness.on_one_thread()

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


def best_of_ngsolve(quick):
    """A setting counts only if the next finer mesh and the next shorter step meet the error too."""
    sizes, counts = (0.01, 0.005, 0.0025), (25, 50, 100, 200)
    settings = itertools.product(sizes, (0.5,) if quick else (0.5, 0.7), (5,) if quick else (3, 4, 5), counts)
    run = {key: partial(with_ngsolve.collapse, END, *key) for key in settings}
    found = {key: timed(peak_of, 1) for key, peak_of in run.items()}

    def holds(size, slope, degree, count):
        keys = (size, slope, degree, count), (size / 2, slope, degree, count), (size, slope, degree, 2 * count)
        return all(key in found and found[key][1] <= ERROR for key in keys)

    return timed(run[min((key for key in found if holds(*key)), key=found.get)])


def best_of_pks():
    """With the longest steps that meet the error, if the next shorter ones do too."""
    cases = [CASE.updated({"fem.tolerance": tolerance}) for tolerance in (8e-3, 4e-3, 2e-3, 1e-3, 5e-4, 2.5e-4)]
    found = [timed(lambda case=case: compare.run(case, errors=False).rho_max) for case in cases]
    return min(own for own, finer in itertools.pairwise(found) if max(own[1], finer[1]) <= ERROR)


def table(quick):
    found = {
        "pks, with its defaults and its error bar": timed(lambda: compare.run(CASE).rho_max),
        "pks, with `fem.tolerance` searched": best_of_pks(),
        "NGSolve, graded by hand": best_of_ngsolve(quick),
    }
    rows = [(name, f"{seconds:.2f} s", f"{error:.0e}") for name, (seconds, error) in found.items()]
    return harness.markdown(("tool", "time", "error"), rows)


if __name__ == "__main__":
    harness.main(table)
