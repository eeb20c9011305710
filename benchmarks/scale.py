"""Time and peak memory against the number of unknowns: for each scheme."""

import json
import math
import resource
import subprocess
import sys
import time

import harness

SIZES = {
    "smooth": {"disk": (1e4, 1e5, 1e6), "cylinder": (1e4, 1e5)},
    "galerkin": {"disk": (1e4, 1e5, 1e6), "cylinder": (1e4, 1e5)},
    "lumped": {"disk": (1e4, 1e5, 1e6), "cylinder": (1e4, 1e5)},
}
STEPS, DT = 10, 0.01


def galerkin(shape, unknowns):
    size = math.sqrt(12 / unknowns) if shape == "disk" else (24 / unknowns) ** (1 / 3) * 1.04
    keys = {"model.f0": 3, "initial.rho": "1 + 0.2*mode(1, 1)", "initial.c": 3, "domain.shape": shape}
    return keys | {"fem.scheme": "galerkin", "fem.degree": 2, "fem.size": size, "fem.dt": DT, "time.end": STEPS * DT}


def smooth(shape, unknowns):
    """The classical law, at the scheme's own degree, on a mesh that stays."""
    degree = 4 if shape == "disk" else 3
    keys = galerkin(shape, unknowns)
    keys |= {"model.pressure": "log", "model.f0": 1.5, "initial.c": 1.5}
    return keys | {"fem.scheme": "smooth", "fem.degree": degree, "fem.size": keys["fem.size"] * degree / 2}


def lumped(shape, unknowns):
    """A colony in an empty dish, under the paper's parameters. Its edge moves out by half its radius."""
    size = (3 / unknowns) ** (1 / 2 if shape == "disk" else 1 / 3)
    keys = {"initial.rho": "max(0, 1 - 16*(r^2 + z^2))", "domain.shape": shape}
    return keys | {"fem.scheme": "lumped", "fem.size": size, "time.end": 0.03}


def measure(kind, shape, unknowns):
    from pks import compare, model

    keys = {"smooth": smooth, "galerkin": galerkin, "lumped": lumped}[kind]
    compare.run(model.load_case(None, keys(shape, 300)))  # loads the kernels
    case, times = model.load_case(None, keys(shape, float(unknowns))), [time.perf_counter()]
    run = compare.run(case, errors=False, progress=lambda stage, share: times.append(time.perf_counter()))
    total = time.perf_counter() - times[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return run.unknowns, times[1] - times[0], run.steps, total, peak


def table(quick):
    rows = []
    for kind, domains in SIZES.items():
        for shape, size in (
            (shape, size) for shape, sizes in domains.items() for size in (sizes[:1] if quick else sizes)
        ):
            # A process each, so that every peak is its own.
            output = subprocess.check_output([sys.executable, __file__, kind, shape, str(size)], text=True)
            unknowns, first, steps, total, peak = json.loads(output)
            cells = kind, shape, f"{unknowns:,}", f"{first:.2f} s", steps, f"{total:.1f} s", f"{peak:,.0f} MiB"
            rows.append(cells)
    return harness.markdown(
        ("scheme", "domain", "unknowns per field", "set-up and first step", "steps", "all", "peak memory"), rows
    )


if __name__ == "__main__":
    print(json.dumps(measure(*sys.argv[1:]))) if sys.argv[2:] else harness.main(table)
