"""How well the error bars of runs hold, over seeded mixed cases.

python benchmarks/error_bars.py             bars against true errors, and what they cost
python benchmarks/error_bars.py references  computes the true values anew, which takes half an hour
"""

import json
import math
import sys
import time
from pathlib import Path

import numpy as np

from pks import compare
from pks.compare.runs import schemes
from pks.compare.runs.evolution import evolve
from pks.model import load_case

REFERENCES = Path(__file__).parents[1] / "tests" / "data" / "true-values.json"
SEEDS = 40
LAWS = [{}, {"model.kappa": 0}, {"model.pressure": "log", "model.f0": 0.3}, {"model.pressure": "power"}]


def drawn(random, low, high):
    return float(f"{random.uniform(low, high):.3g}")


def barenblatt(random):
    """ρ = (C/√t − r²/(8t))₊, from the time when its edge is at r = width."""
    width, height, growth = drawn(random, 0.2, 0.4), drawn(random, 0.5, 5), drawn(random, 1.5, 4)
    begun = width**2 / (8 * height)
    keys = {"model.chi0": 0, "model.kappa": 0, "initial.rho": f"{height}*max(0, 1 - (r/{width})^2)"}
    peak = height / math.sqrt(growth)
    return keys | {"time.end": (growth - 1) * begun}, {"rho_max": peak, "A": peak}


def heat(random):
    width, size, end, waves = (
        drawn(random, 1, 3),
        drawn(random, 0.2, 0.7),
        drawn(random, 0.01, 0.05),
        random.integers(3),
    )
    keys = {"model.chi0": 0, "model.pressure": "log", "domain.shape": "rectangle", "domain.width": width}
    keys |= {"initial.rho": f"1 + {size}*cos({waves + 1}*pi*x/{width})*cos(pi*y)", "time.end": end}
    left = size * math.exp(-(math.pi**2) * (((waves + 1) / width) ** 2 + 1) * end)
    return keys, {"rho_max": 1 + left, "A": 2 * left}


def perturbation(random):
    start = f"1 + {drawn(random, 0.05, 0.3)}*mode(1, 1) + {drawn(random, -0.1, 0.1)}*mode(2, 1)"
    return {"model.f0": drawn(random, 2, 3.2), "initial.rho": start, "time.end": drawn(random, 0.5, 5)}, None


def colony(random):
    x, y, width = drawn(random, 0.2, 0.6), drawn(random, 0.2, 0.6), drawn(random, 0.08, 0.2)
    square, height = f"((x - {x})^2 + (y - {y})^2)/{width}^2", drawn(random, 2, 10)
    profile = f"exp(-{square})" if random.random() < 0.5 else f"({square} < 1)"
    keys = {"initial.rho": f"{random.choice([0, 0.01, 0.5])} + {height}*{profile}"}
    keys |= {"domain.shape": str(random.choice(["disk", "rectangle"])), "time.end": drawn(random, 0.001, 0.005)}
    return keys | LAWS[random.integers(len(LAWS))], None


def collapse(random):
    square = f"(x - {drawn(random, 0.4, 0.6)})^2 + (y - 0.5)^2"
    keys = {"model.pressure": "log", "model.chi0": 1, "model.f0": 1, "domain.shape": "rectangle"}
    keys |= {"initial.rho": f"{drawn(random, 300, 1000)}*exp(-100*({square}))"}
    return keys | {"initial.c": f"{drawn(random, 100, 400)}*exp(-50*({square}))", "time.end": 5e-6}, None


def spots(random):
    side = drawn(random, 6, 9)
    waves = [f"0.1*cos({i}*pi*x/{side})*cos({j}*pi*y/{side})" for i, j in random.integers(1, 4, (2, 2))]
    keys = {"domain.shape": "rectangle", "domain.width": side, "domain.height": side}
    return keys | {"initial.rho": " + ".join(["1", *waves]), "time.end": drawn(random, 2, 4)}, None


def vessel(random):
    keys = {"domain.shape": "cylinder", "domain.height": 1, "model.f0": drawn(random, 2, 3)}
    return keys | {"initial.rho": f"1 + {drawn(random, 0.1, 0.3)}*x*(1 + z)/2", "time.end": 0.2}, None


FAMILIES = [barenblatt, perturbation, colony, heat, spots, perturbation, colony, collapse, perturbation, colony]


def far_finer(keys):
    problem = compare.Problem(load_case(None, keys))
    scheme = compare.run(problem, errors=False).scheme
    finer = problem.coarsened(2**-1.5 if scheme == "lumped" else 2**-1 if problem.dimension == 3 else 2**-2.5)
    run = evolve(finer, schemes.solver_of(finer, scheme))
    return {"W_excess": run.W_excess, "rho_max": run.rho_max, "A": run.A}


def write_references():
    cases = []
    for seed in range(SEEDS):
        family = vessel if seed == 5 else FAMILIES[seed % len(FAMILIES)]
        keys, exact = family(np.random.default_rng(seed))
        cases.append({"name": f"{family.__name__}-{seed}", "keys": keys, "truth": exact or far_finer(keys)})
        REFERENCES.write_text("[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")


def measure():
    ratios, costs = [], []
    for case in json.loads(REFERENCES.read_text()):
        seconds = []
        for errors in (False, True):
            began = time.perf_counter()
            run = compare.run(load_case(None, case["keys"]), errors=errors)
            seconds.append(time.perf_counter() - began)
        own = [getattr(run.errors, name) / abs(getattr(run, name) - true) for name, true in case["truth"].items()]
        ratios, costs = ratios + own, [*costs, seconds[1] / seconds[0]]
        print(f"{case['name']:16} {run.scheme:9} {seconds[0]:5.2f} s, {seconds[1]:5.2f} s with bars;", np.round(own, 1))
    print(f"bar over true error: least {min(ratios):.1f}, median {np.median(ratios):.1f}")
    print(f"cost with bars over without: median {np.median(costs):.2f}, most {max(costs):.2f}")


if __name__ == "__main__":
    write_references() if sys.argv[1:] == ["references"] else measure()
