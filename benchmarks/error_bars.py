"""How well the error bars of runs hold, over seeded mixed cases. With `references`, it computes the true values that
the file lacks, which takes half an hour for all of them."""

import json
import math
import sys
import time
from pathlib import Path

import harness
import numpy as np

from pks import compare
from pks.compare.runs.evolution import evolve
from pks.compare.schemes.choice import SCHEMES, solver_of
from pks.model import load_case

REFERENCES = Path(__file__).parents[1] / "tests" / "data" / "true-values.json"
SEEDS, SEEDS_OF_ONE_SIGNAL = 60, 40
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


def pattern(random):
    """Spots or stripes from growth and a strong attraction."""
    side, (i, j) = drawn(random, 4, 7), random.integers(2, 5, 2)
    keys = {
        "model.pressure": "log",
        "model.chi0": drawn(random, 4.5, 7),
        "model.f0": 1,
        "model.growth": "rho*(1 - rho)",
    }
    keys |= {"domain.shape": "rectangle", "domain.width": side, "domain.height": side * 3 / 4}
    waves = f"0.2*cos({i}*pi*x/width)*cos(pi*y/height) + 0.1*cos({j}*pi*x/width)"
    return keys | {"initial.rho": f"1 + {waves}", "time.end": drawn(random, 2, 6)}, None


def fed_wall(random):
    """Cells that eat what a wall gives off."""
    keys = {"fields.n.diffusion": drawn(random, 0.05, 0.3), "fields.n.taxis.c": drawn(random, 0.3, 1.5)}
    keys |= {
        "fields.c.diffusion": 1,
        "fields.c.reaction": f"-{drawn(random, 1, 8)}*n*c",
        "initial.n": 1,
        "initial.c": 1,
    }
    given = 1 if random.random() < 0.5 else {"influx": f"{drawn(random, 1, 5)}*(1 - c)"}
    shape, where = [("interval", "left"), ("rectangle", "top"), ("disk", "side")][random.integers(3)]
    return keys | {
        "domain.shape": shape,
        "walls": [{"where": where, "c": given}],
        "time.end": drawn(random, 0.3, 2),
    }, None


def three_fields(random):
    """An attractant and a repellent."""
    keys = {"fields.n.diffusion": 1, "fields.n.taxis": {"a": drawn(random, 1.5, 2.5), "b": drawn(random, -2, -0.5)}}
    keys |= {"fields.a.diffusion": 1, "fields.a.reaction": "n - a"}
    keys |= {
        "fields.b.diffusion": drawn(random, 2, 5),
        "fields.b.reaction": "n - b",
        "fields.b.tau": int(random.integers(2)),
    }
    keys |= {"domain.shape": str(random.choice(["interval", "rectangle"])), "domain.width": drawn(random, 4, 8)}
    start = f"0.5 + {drawn(random, 1, 3)}*exp(-((x - {drawn(random, 1, 3)})^2 + y^2))"
    return keys | {"initial.n": start, "initial.a": 0, "time.end": drawn(random, 1, 4)}, None


def stirred(random):
    """A colony that grows on a nutrient, in a vortex."""
    speed = drawn(random, 0.2, 1)
    flow = [f"{speed}*sin(pi*x)*cos(pi*y)", f"-{speed}*cos(pi*x)*sin(pi*y)"]
    keys = {"fields.n.diffusion": drawn(random, 0.01, 0.04), "fields.n.taxis.c": 0.05, "fields.n.velocity": flow}
    keys |= {
        "fields.n.reaction": "n*c",
        "fields.c.diffusion": 0.1,
        "fields.c.reaction": "-n*c",
        "domain.shape": "rectangle",
    }
    start = f"exp(-((x - {drawn(random, 0.3, 0.7)})^2 + (y - 0.3)^2)/0.03)"
    return keys | {"initial.n": start, "initial.c": 1, "time.end": drawn(random, 0.3, 1)}, None


OF_ONE_SIGNAL = [barenblatt, perturbation, colony, heat, spots, perturbation, colony, collapse, perturbation, colony]
OF_MORE = [pattern, fed_wall, three_fields, stirred]


def estimate(run, name):
    """By a name such as "W_excess" or "n.max"."""
    field, _, kind = name.partition(".")
    return (
        run.values[field][kind] if kind else compare.Estimate(getattr(run, name), getattr(run.errors, name, math.nan))
    )


def far_finer(keys):
    problem = compare.Problem(load_case(None, keys))
    scheme = compare.run(problem, errors=False).scheme
    finer = problem.coarsened(
        2 ** -(1 if problem.dimension == 3 else {"lumped": 1.5, "smooth": 1.5, "galerkin": 2.5}[scheme])
    )
    run = evolve(finer, solver_of(finer, SCHEMES[scheme]))
    first, second, *_ = run.values
    names = (
        ["W_excess", "rho_max", "A"]
        if math.isfinite(run.W_excess)
        else [f"{first}.max", f"{first}.min", f"{second}.total"]
    )
    return {name: estimate(run, name).value for name in names}


def write_references():
    known = {case["name"]: case for case in json.loads(REFERENCES.read_text())}
    for seed in range(SEEDS):
        families = OF_ONE_SIGNAL if seed < SEEDS_OF_ONE_SIGNAL else OF_MORE
        family = vessel if seed == 5 else families[seed % len(families)]
        keys, exact = family(np.random.default_rng(seed))
        if (name := f"{family.__name__}-{seed}") not in known:
            known[name] = {"name": name, "keys": keys, "truth": exact or far_finer(keys)}
            cases = sorted(known.values(), key=lambda case: int(case["name"].rpartition("-")[2]))
            REFERENCES.write_text("[\n" + ",\n".join(map(json.dumps, cases)) + "\n]\n")


def table(quick):
    ratios, costs = {}, {}
    for case in json.loads(REFERENCES.read_text())[:: 20 if quick else 1]:
        seconds = []
        for errors in (False, False, True):  # the first may wait for a compiler
            began = time.process_time()
            run = compare.run(load_case(None, case["keys"]), errors=errors)
            seconds.append(time.process_time() - began)
        own = [
            estimate(run, name).error / abs(estimate(run, name).value - true) for name, true in case["truth"].items()
        ]
        for group in ("all", run.scheme):
            ratios.setdefault(group, []).extend(own)
            costs.setdefault(group, []).append(seconds[2] / seconds[1] - 1)
    rows = [
        (
            group,
            len(costs[group]),
            *(f"{x:.1f}" for x in np.percentile(own, [0, 50, 90])),
            f"{np.median(costs[group]):.0%}",
        )
        for group, own in ratios.items()
    ]
    return harness.markdown(
        ("scheme", "cases", "least", "median", "nine in ten under", "median cost of the bars"), rows
    )


if __name__ == "__main__":
    write_references() if sys.argv[1:] == ["references"] else harness.main(table)
