"""How often the intervals of fits hold the truth, and how long a fit to pictures takes.

The data of the band are made by the solver in tests/judge, which shares nothing with pks.
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import harness

harness.on_one_thread()
sys.path.append(str(harness.ROOT / "tests"))

import numpy as np
from judge.runs import states
from judge.volumes import Volumes
from scipy.interpolate import CubicSpline

from pks import compare
from pks.model import load_case

BAND = {
    "fields": {
        "n": {"diffusion": "D", "taxis": {"c": "chi"}},
        "c": {"diffusion": 0.05, "reaction": "-4*n*c"},
    },
    "parameters": {"D": 0.05, "chi": 0.6},
    "domain": {"shape": "interval", "width": 4},
    "initial": {"n": "exp(-4*x^2)", "c": 1},
}
TIMES = [1, 2, 3, 4]
PLACES = np.linspace(0.05, 3.95, 40)
NOISE = 0.03
SETS = 200

DISH = BAND | {
    "parameters": {"D": 0.05, "chi": 0.6, "growth": 0.3},
    "fields": BAND["fields"] | {"n": BAND["fields"]["n"] | {"reaction": "growth*n*c"}},
    "domain": {"shape": "disk", "radius": 4},
}


def true_profiles(case, times):
    """As functions of the place, extrapolated from two grids."""
    grids = [Volumes(case, cells) for cells in (400, 800)]
    coarse, fine = (np.array(states(grid, times))[:, 0] for grid in grids)
    return CubicSpline(grids[0].x, (4 * fine[:, ::2] - coarse) / 3, axis=1)


@cache
def true_band():
    return true_profiles(BAND, TIMES)(PLACES)


def one_band(seed):
    """Each fit begins up to a factor of 1.5 from the truth."""
    random = np.random.default_rng(seed)
    t, x = np.meshgrid(TIMES, PLACES, indexing="ij")
    values = true_band() + NOISE * random.normal(size=t.shape)
    first = {name: value * 1.5 ** random.uniform(-1, 1) for name, value in BAND["parameters"].items()}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "band.csv"
        np.savetxt(path, np.column_stack([t.ravel(), x.ravel(), values.ravel()]), header="t x n")
        case = load_case(None, BAND | {"parameters": first, "data": [{"file": str(path)}]})
        return harness.timed(compare.fit, case, [f"parameters.{name}" for name in first], workers=1)


def coverage(count):
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        seconds, fits = zip(*pool.map(one_band, range(count)), strict=True)
    rows = []
    for name, truth in BAND["parameters"].items():
        found = [fit.parameters[f"parameters.{name}"] for fit in fits]
        holds = np.mean([own.interval[0] <= truth <= own.interval[1] for own in found])
        errors = np.array([own.standard_error for own in found])
        scatter = np.sqrt(np.mean([(own.value - truth) ** 2 for own in found])) / errors.mean()
        rows.append((name, f"{holds:.1%}", f"{scatter:.2f}", f"{max(own.error for own in found) / errors.mean():.2f}"))
    header = "key", "intervals that hold the truth", "scatter over standard error", "largest bar over standard error"
    warned = sum(bool(fit.notes) for fit in fits)
    summary = (
        f"Fits with a warning: {warned} of {count}. The median fit takes {np.median(seconds):.1f} s on one thread."
    )
    return f"{harness.markdown(header, rows)}\n\n{summary}"


def pictures(count, pixels):
    """A ring that spreads in a square dish, and never nears its wall."""
    times = np.linspace(0.2, 2, count)
    centres = 8 * (np.arange(pixels) + 0.5) / pixels - 4
    values = true_profiles(DISH, times)(np.hypot(*np.meshgrid(centres, centres)).clip(max=4))
    first = {"D": 0.08, "chi": 0.4, "growth": 0.2}
    keys = {"domain": {"shape": "rectangle", "width": 8, "height": 8, "origin": [-4, -4]}, "parameters": first}
    keys["initial"] = {"n": "exp(-4*(x^2 + y^2))", "c": 1}
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "dish.npy", values + NOISE * np.random.default_rng(0).normal(size=values.shape))
        case = load_case(None, DISH | keys | {"data": [{"file": str(path), "times": times.tolist()}]})
        seconds, fit = harness.timed(compare.fit, case, [f"parameters.{name}" for name in first])
    rows = [
        (name, truth, *fit.parameters[f"parameters.{name}"].in_words()) for name, truth in DISH["parameters"].items()
    ]
    summary = f"A fit to {count} noisy pictures of {pixels}² pixels takes {seconds:.0f} s on two cores:"
    return f"{summary}\n\n{harness.markdown(('key', 'truth', *fit.HEADER[1:]), rows)}"


def table(quick):
    return coverage(2) if quick else f"{coverage(SETS)}\n\n{pictures(10, 256)}"


if __name__ == "__main__":
    harness.main(table)
