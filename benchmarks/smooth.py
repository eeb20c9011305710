"""The smooth scheme with its defaults, on one thread, from the start of the command to its error bars."""

import json

import harness

CLASSICAL = {"model.pressure": "log", "model.chi0": 1, "model.f0": 1}
SQUARE, CUBE = "((x - 0.5)^2 + (y - 0.5)^2)", "((x - 0.5)^2 + (y - 0.5)^2 + (z - 0.5)^2)"
BALL = CLASSICAL | {"model.g0": 0.01, "model.tau": 1e-4, "domain.shape": "ball", "domain.radius": 4, "time.end": 0.1}
BALL |= {"initial.rho": "15/pi*(r < 1)", "initial.c": 0}


def rectangle(width, height):
    return {"domain.shape": "rectangle", "domain.width": width, "domain.height": height}


def collapse(square):
    return CLASSICAL | {"initial.rho": f"1000*exp(-100*{square})", "initial.c": f"500*exp(-50*{square})"}


# Each with the true peak at its end, or the true time of its blow-up, from independent converged computations.
CASES = {
    "a narrow colony that spreads": (
        {"model.pressure": "log", "model.f0": 0.5, "time.end": 0.01}
        | {"initial.rho": "0.5 + 200*exp(-(r/0.025)^2)", "initial.c": 0},
        3.685963,
    ),
    "a collapse on a square": (collapse(SQUARE) | rectangle(1, 1) | {"time.end": 4.4e-5}, 53795.0),
    "a lattice of spots on a torus": (
        {"model.pressure": "log", "model.f0": 1, "model.g0": 0.1, "time.end": 40, "domain.periodic": "true"}
        | {"model.sensitivity": "1/(1 + rho^2)", "model.growth": "rho*(1 - rho)", **rectangle(40, 40)}
        | {"initial.rho": "1 + 0.1*cos(pi*x/5)*cos(3*pi*y/20) + 0.05*sin(pi*x/10 + pi*y/4)", "initial.c": 10},
        1.1178782,
    ),
    "bacteria whose peaks rise 46-fold": (
        {"model.pressure": "log", "model.D0": 3e-6, "model.chi0": 2e-5, "model.nu0": 9e-6, "model.g0": 5e-3}
        | {"model.f0": 5e-17, "model.sensitivity": "4e-6/(1e-6 + c)^2", "time.end": 4000, **rectangle(1, 0.5)}
        | {"initial.rho": "1e8*(1 + 0.2*cos(5*pi*x)*cos(4*pi*y) + 0.1*cos(9*pi*x))", "initial.c": 1e-6},
        4.653854e9,
    ),
    "rings that break into spots": (
        {"model.pressure": "log", "model.D0": 0.0625, "model.chi0": 14, "model.f0": 1, "model.g0": 32}
        | {"model.growth": "2*rho*(1 - rho)", "time.end": 3, **rectangle(8, 6)}
        | {"initial.rho": "1 + 0.2*exp(-((x - 3.5)^2 + (y - 2.5)^2))", "initial.c": 0.03125},
        4.4768,
    ),
    "a ball of cells": (BALL, 6.008414),
    "the same along its radius": (BALL | {"domain.symmetry": "radial"}, 6.008414),
    "the time of a blow-up in a cube": (collapse(CUBE) | {"domain.shape": "box", "time.end": 6e-5}, 5.18e-5),
}


def table(quick):
    harness.on_one_thread()
    rows = []
    for name, (keys, truth) in list(CASES.items())[: 2 if quick else None]:
        seconds, printed = harness.pks("run", "--json", *(f"--set={key}={value}" for key, value in keys.items()))
        result = json.loads(printed)
        found = result["blow_up"]["time"] if result["blow_up"] else result["values"]["rho"]["max"]
        rows.append(
            (name, f"{seconds:.1f} s", f"{abs(found['value'] / truth - 1):.0e}", f"{found['error'] / truth:.0e}")
        )
    return harness.markdown(("case", "time", "error of the peak", "its bar"), rows)


if __name__ == "__main__":
    harness.main(table)
