"""Time for a step and peak memory against the number of unknowns, on the case `smooth` with P2 elements."""

import json
import math
import resource
import subprocess
import sys
import time

SIZES = {"disk": (1e4, 1e5, 1e6), "cylinder": (1e3, 1e4, 1e5)}
STEPS, DT = 10, 0.01


def measure(shape, unknowns):
    from pks import compare, model

    size = math.sqrt(12 / unknowns) if shape == "disk" else (24 / unknowns) ** (1 / 3) * 1.04
    keys = {"model.f0": 3, "initial.rho": "1 + 0.2*mode(1, 1)", "initial.c": 3, "domain.shape": shape}
    keys |= {"fem.degree": 2, "fem.size": size, "fem.dt": DT, "time.end": STEPS * DT}
    times = [time.perf_counter()]
    run = compare.run(model.load_case(None, keys), progress=lambda stage, share: times.append(time.perf_counter()))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    step = (times[-1] - times[1]) / (len(times) - 2)
    return run._solver.space.size, times[1] - times[0], step, peak, run.W_excess


def main():
    print(
        "| domain | unknowns per field | set-up and first step | a later step | peak memory | W_excess |\n"
        + "|---" * 6
        + "|"
    )
    for shape, sizes in SIZES.items():
        for size in sizes:
            # A process each, so that every peak is its own.
            output = subprocess.run(
                [sys.executable, __file__, shape, str(size)], capture_output=True, text=True, check=True
            )
            unknowns, first, step, peak, W = json.loads(output.stdout)
            print(f"| {shape} | {unknowns:,} | {first:.2f} s | {step:.3f} s | {peak:,.0f} MiB | {W:.7f} |", flush=True)


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1], float(sys.argv[2])))) if sys.argv[1:] else main()
