"""What the benchmarks share. Each has a function `table(quick)` that gives Markdown.

The quick form only shows that the benchmark runs.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
QUIETLY = {"capture_output": True, "text": True}


def on_one_thread():
    """Before NumPy and Numba are imported."""
    os.environ["NUMBA_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


def markdown(header, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))


def timed(action, *arguments, **options):
    """The seconds that it takes, and its result."""
    started = time.perf_counter()
    result = action(*arguments, **options)
    return time.perf_counter() - started, result


def pks(*words):
    """The seconds that a command takes from its start, and what it prints."""
    with tempfile.TemporaryDirectory() as folder:
        seconds, done = timed(
            subprocess.run, [sys.executable, "-m", "pks.cli", *map(str, words)], cwd=folder, **QUIETLY
        )
        if done.returncode and "blow_up" not in done.stdout:
            sys.exit(done.stderr)
        return seconds, done.stdout


def main(table):
    print(table("--quick" in sys.argv))
