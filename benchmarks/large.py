"""Large cases with their defaults, on one thread and on two cores, from the start of the command to its end."""

import json
import os
import subprocess
import sys
import tempfile

import harness
from smooth import CASES

BALL, TRUE_PEAK = CASES["a ball of cells"]
GALLERY = harness.ROOT / "docs" / "gallery"
# Degree, size and steps: the quickest that were found to meet 1e-3.
NGSOLVE = 5, 0.6, 20


def settings(keys):
    return [f"--set={key}={value}" for key, value in keys.items()]


COMMANDS = {
    "a ball of cells, without bars": [*settings(BALL), "--no-errors"],
    "a ball of cells": settings(BALL),
    "the time of a blow-up in a cube": settings(CASES["the time of a blow-up in a cube"][0]),
    "rings that break into spots": settings(CASES["rings that break into spots"][0]),
    "`logistic-spots`": [GALLERY / "logistic-spots.toml"],
}


def on(threads, *words):
    os.environ["NUMBA_NUM_THREADS"] = str(threads)
    seconds, printed = harness.pks("run", "--json", *words)
    result = json.loads(printed)
    return seconds, result["blow_up"]["time"] if result["blow_up"] else result["values"]["rho"]["max"]


def by_ngsolve(threads, setting):
    script = f"from peers import with_ngsolve; print(with_ngsolve.ball(*{setting}, {threads}))"
    seconds, done = harness.timed(subprocess.run, [sys.executable, "-c", script], **harness.QUIETLY, cwd=sys.path[0])
    return seconds, float(done.stdout)


def first_run():
    with tempfile.TemporaryDirectory() as cache:
        os.environ |= {"NUMBA_CACHE_DIR": cache, "NUMBA_NUM_THREADS": "1"}
        first, later = (harness.pks("run", GALLERY / "sorting.toml")[0] for _ in range(2))
    return f"The first run of `sorting` compiles its loops, and takes {first:.1f} s. A later one takes {later:.1f} s."


def table(quick):
    harness.on_one_thread()
    peer = [by_ngsolve(threads, (2, 2, 2) if quick else NGSOLVE) for threads in (1, 2)]
    times = [f"{seconds:.1f} s" for seconds, _ in peer]
    rows = [("the ball by NGSolve", *times, f"{peer[0][0] / peer[1][0]:.2f}", f"{abs(peer[0][1] / TRUE_PEAK - 1):.0e}")]
    for name, words in ({"a short run": ["--set=time.end=0.1"]} if quick else COMMANDS).items():
        on(1, *words, "--set=time.end=1e-6")  # This fills the cache of compiled loops.
        (one, found), (two, again) = (on(threads, *words) for threads in (1, 2))
        if again != found:
            sys.exit(f"{name}: one thread gives {found}, and two give {again}")
        error = f"{abs(found['value'] / TRUE_PEAK - 1):.0e}" if "ball" in name else ""
        rows.append((name, f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f}", error))
    rows = harness.markdown(("case", "one thread", "two cores", "gain", "error of the peak"), rows)
    return rows if quick else f"{rows}\n\n{first_run()}"


if __name__ == "__main__":
    harness.main(table)
