"""How long the commands take, and what an Euler step costs."""

import subprocess
import sys
import tempfile
import time

from pks import compare, model


def best(action, repeats=3):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def command(words):
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([sys.executable, "-m", "pks.cli", *words.split()], cwd=folder, capture_output=True, check=True)


def euler(count, modes):
    keys = {"spectral.P": modes, "spectral.M": modes, "spectral.dt": 1e-6, "time.end": count * 1e-6}
    return best(lambda: compare.run(model.load_case(None, keys), "spectral", errors=False))


def main():
    print("| what | time |\n|---|---|")
    for words in ("--help", "run", "branch", "branch --method pointwise", "validate", "converge", "paper"):
        seconds = best(lambda words=words: command(words), 1 if words in ("converge", "paper") else 3)
        print(f"| `pks {words}` | {seconds:.2f} s |", flush=True)
    print(f"| 50,000 Euler steps at P = M = 3 | {best(lambda: compare.run(method='spectral', errors=False)):.2f} s |")
    for modes in (4, 8, 16, 32):
        print(f"| an Euler step at P = M = {modes} | {(euler(1100, modes) - euler(100, modes)) * 1e3:,.0f} µs |")


if __name__ == "__main__":
    main()
