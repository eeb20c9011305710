"""Time to a stated error, for pks and its peers side by side. Needs the extra `peers`; takes about ten minutes.

Each tool has ladders of settings, each a fixed space with ever finer steps. A rung counts for an error only if the
next rung meets it too, so that no tool wins by a lucky cancellation. The fastest is then timed again, best of five.
"""

import io
import itertools
import math
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import harness
import numpy as np
import with_pks
from matplotlib.figure import Figure
from peers import with_fipy, with_ngsolve, with_skfem
from peers.schedule import CASES
from threadpoolctl import threadpool_limits

FOLD = 2.112336
TARGETS = [("smooth", 1e-4), ("smooth", 1e-6), ("front", 1e-4), ("aggregate", 1e-4), ("fold", 1e-5)]
COUNTS = [round(10 * 1.4**k) for k in range(21)]
COLOURS = {
    "pks": "#0072B2",
    "pks, series": "#000000",
    "NGSolve, orders 3 to 5": "#D55E00",
    "NGSolve, order 2": "#E69F00",
    "scikit-fem": "#009E73",
    "FiPy": "#CC79A7",
}


def ladders(case):
    """Yields the tool, the seconds after which a ladder is left, and its rungs."""
    if case == "fold":
        for degree, more in itertools.product((3, 4), (0, 1)):
            yield "pks", 1, [partial(with_pks.fold, rings, degree, 1 + more) for rings in (1, 2, 3, 4, 5)]
            sizes = (2, 0.8, 0.5, 0.35, 0.27)
            yield (
                "NGSolve, orders 3 to 5",
                1,
                [partial(with_ngsolve.fold, size, degree, 6 + 6 * more) for size in sizes],
            )
        return
    end, is_smooth = CASES[case][0], case != "aggregate"
    for rings, degree in ((1, 4), (1, 5), (1, 6), (2, 3), (2, 4), (3, 3)):
        tolerances = np.geomspace(1e-3, 1e-8, 16) if is_smooth else np.geomspace(0.1, 1e-3, 7)
        yield "pks", 0.2, [partial(with_pks.run, end, rings, degree, float(f"{value:.1g}")) for value in tolerances]
        for order in (4, 5) if is_smooth else (1, 2):
            yield "pks", 0.1, [partial(with_pks.run, end, rings, degree, None, count, order) for count in COUNTS[:10]]
    if is_smooth:
        yield "pks, series", 0.5, [partial(with_pks.series, end, value) for value in np.geomspace(3e-3, 1e-7, 16)]
    for size, degree in ((2, 4), (2, 5), (2, 6), (0.8, 4), (0.8, 5), (0.6, 5)) if is_smooth else ((0.4, 3), (0.2, 3)):
        for order, sweeps in ((2, 1), (2, 2), (3, 2), (4, 2), (5, 2), (4, 3), (5, 3)) if is_smooth else ((2, 2),):
            rungs = [partial(with_ngsolve.run, end, size, degree, count, order, sweeps) for count in COUNTS]
            yield ("NGSolve, order 2", 1.2, rungs) if order == 2 else ("NGSolve, orders 3 to 5", 0.15, rungs)
    for refinements, degree in ((2, 3), (3, 2), (3, 3)):
        yield "scikit-fem", 3, [partial(with_skfem.run, end, refinements, degree, count) for count in COUNTS[3:]]
    yield "FiPy", 5, [partial(with_fipy.run, end, rings, 5 * rings) for rings in (8, 12, 16, 24, 32)]


def timed(rung):
    started = time.perf_counter()
    try:
        with np.errstate(all="ignore"):
            value = rung()
    except (RuntimeError, ValueError):  # too coarse to be stable
        value = math.nan
    return time.perf_counter() - started, value


def search(case, quick=False):
    """By tool, the (seconds, error, rung) of every rung that has a successor to vouch for it."""
    reference, found = FOLD if case == "fold" else CASES[case][1], {}
    for tool, longest, rungs in ladders(case):
        if quick and tool in found:
            continue
        climbed = []
        for rung in rungs:
            seconds, value = timed(rung)
            climbed.append((seconds, abs(value / reference - 1) if math.isfinite(value) else math.inf, rung))
            errors = [error for _, error, _ in climbed[-3:]]
            if len(errors) == 3 - quick and (quick or seconds > longest or max(errors) < 3e-7):
                break
        found.setdefault(tool, []).extend(
            (s, max(e, after), rung) for (s, e, rung), (_, after, _) in itertools.pairwise(climbed)
        )
    return found


def fastest(found, error):
    """By tool, the seconds and the rung. The tools take turns, so that a drift in speed hits all alike."""
    finalists = [
        (tool, rung)
        for tool, rungs in found.items()
        for _, _, rung in sorted((r for r in rungs if r[1] <= error), key=lambda r: r[0])[:4]
    ]
    seconds = np.min([[timed(rung)[0] for _, rung in finalists] for _ in range(5)], axis=0)
    return {finalists[k][0]: (seconds[k], finalists[k][1]) for k in np.argsort(-seconds)}


def cold_start(module):
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", f"import {module}"], check=True, cwd=Path(__file__).parent)
    return time.perf_counter() - started


def rows_of(results, repeats):
    for case, error in TARGETS:
        best, cells = fastest(results[case], error), []
        for tool in COLOURS:
            if tool in best:
                ratio = "" if tool == "pks" or "pks" not in best else f" ({best[tool][0] / best['pks'][0]:.1f}×)"
                cells.append(f"{1000 * best[tool][0]:,.0f} ms{ratio}")
                print(f"{case}, {error:g}, {tool}: {best[tool][1].args}", file=sys.stderr)
            else:
                cells.append(
                    f"stops at {min(e for _, e, _ in results[case][tool]):.0e}" if tool in results[case] else ""
                )
        yield f"`{case}`, {error:.0e}", *cells
    modules = [
        "with_pks",
        "with_pks",
        "peers.with_ngsolve",
        "peers.with_ngsolve",
        "peers.with_skfem",
        "peers.with_fipy",
    ]
    yield "cold start (imports)", *(f"{min(cold_start(module) for _ in range(repeats)):.1f} s" for module in modules)


def plot(results):
    figure = Figure(figsize=(11, 3.9), layout="constrained")
    for axes, case in zip(figure.subplots(1, 3, sharey=True), CASES, strict=True):
        for tool, rungs in results[case].items():
            seconds, errors = np.array(sorted(rung[:2] for rung in rungs)).T
            front = (errors == np.minimum.accumulate(errors)) & (errors < 1)
            axes.loglog(seconds[front], errors[front], "o-", markersize=3, color=COLOURS[tool], label=tool)
        axes.set(title=case, xlabel="seconds", ylim=(1e-7, 1))
        axes.xaxis.set_minor_formatter("")
    figure.axes[0].set_ylabel("relative error of $Q_{11}$")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def table(quick):
    with threadpool_limits(1):
        results = {case: search(case, quick) for case in (*CASES, "fold")}
        text = harness.markdown(("case, error", *COLOURS), [*rows_of(results, 1 if quick else 3)])
    plot(results).savefig(io.BytesIO() if quick else harness.ROOT / "docs" / "work-precision.png", dpi=110)
    return text


if __name__ == "__main__":
    harness.main(table)
