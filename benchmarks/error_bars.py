"""How well the error bars of runs hold, against the solver in tests/judge, which shares nothing with pks.

    python benchmarks/error_bars.py [FIRST LAST] [--method spectral]

The seeds run from FIRST to LAST. Each bar that misses, and each run that stops, is named on the way.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import harness

harness.on_one_thread()
sys.path.append(str(harness.ROOT / "tests"))

import numpy as np
from judge.draw import trial
from judge.verdicts import verdicts

from pks import compare
from pks.base import InputError, SolveError
from pks.model import load_case

SEEDS = 15000, 15299


@dataclass
class Outcome:
    scheme: str
    verdicts: list
    seconds: float


def outcome(seed, method):
    drawn = trial(seed)
    began = time.process_time()
    try:
        run = compare.run(load_case(None, drawn.case), method=method)
    except (InputError, SolveError) as error:
        print(f"{drawn.name} stops: {error}", file=sys.stderr)
        return None
    seconds = time.process_time() - began
    try:
        found = verdicts(run, drawn.truths())
        # The judge's usual grids can miss a thin layer too.
        if any(each.miss > 1 for each in found):
            found = verdicts(run, drawn.truths(closely=True))
    except AssertionError:
        print(f"{drawn.name} is beyond the judge", file=sys.stderr)
        found = []
    for each in found:
        if each.miss > 1:
            print(f"{drawn.name}, by {run.scheme}: {each.name} is {each.miss:.2f} bars away", file=sys.stderr)
    return Outcome(run.scheme, found, seconds)


def row(name, outcomes):
    found = [each for own in outcomes for each in own.verdicts]
    misses = np.array([each.miss for each in found])
    known = [each.slack for each in found if not np.isnan(each.slack)]
    slack = f"{np.median(known):.1f}" if known else ""
    seconds = [own.seconds for own in outcomes]
    times = f"{np.median(seconds):.1f} s", f"{max(seconds):.0f} s"
    return name, len(outcomes), f"{len(found):,}", np.sum(misses > 1), f"{misses.max():.2f}", slack, *times


def table(first, last, method):
    with ProcessPoolExecutor() as pool:
        outcomes = [own for own in pool.map(partial(outcome, method=method), range(first, last + 1)) if own]
    schemes = sorted({own.scheme for own in outcomes})
    rows = [row(scheme, [own for own in outcomes if own.scheme == scheme]) for scheme in schemes]
    header = "scheme", "cases", "bars", "missed", "largest error over bar", "median bar over error"
    lines = harness.markdown((*header, "median time", "longest"), [row("all", outcomes), *rows])
    judged = sum(bool(own.verdicts) for own in outcomes)
    counts = f"pks finishes {len(outcomes)}, and the judge {judged} of those"
    return f"Of the seeds from {first} to {last}, {counts}.\n\n{lines}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("seeds", nargs="*", type=int, default=SEEDS)
    parser.add_argument("--method", default="fem")
    parser.add_argument("--quick", action="store_true")
    options = parser.parse_args()
    print(table(*((1, 2) if options.quick else options.seeds), options.method))
