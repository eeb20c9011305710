"""The series with its defaults, from the start of the command to its error bars."""

import json
import resource

import harness
import smooth

TORUS = {"model.pressure": "log", "model.D0": 0.2, "model.chi0": 0.11, "model.f0": 1, "model.g0": 0.1}
TORUS |= {"model.growth": "0.1*rho*(1 - rho/2)", **smooth.rectangle(256, 256), "domain.periodic": "true"}
TORUS |= {"initial.rho": 1, "initial.c": 1, "initial.grain": 1, "initial.noise": 0.06, "time.end": 5000}
CUBE = {"model.pressure": "log", "model.f0": 1, "model.growth": "rho*(1 - rho)", "domain.shape": "box", "time.end": 0.2}
CUBE |= {"domain.width": 20, "domain.height": 20, "domain.depth": 20, "spectral.modes": 128}
CUBE |= {"initial.rho": "1 + exp(-((x - 8)^2 + (y - 9)^2 + (z - 11)^2))", "initial.c": 1}
CASES = dict(list(smooth.CASES.items())[:5])
CASES |= {"a torus of 400 spots, from noise": (TORUS, None), "a box of 128³ modes": (CUBE, None)}


def table(quick):
    rows = []
    for name, (keys, truth) in list(CASES.items())[: 1 if quick else None]:
        settings = (f"--set={key}={value}" for key, value in ({"spectral.modes": "auto"} | keys).items())
        seconds, printed = harness.pks("run", "--json", "--method=spectral", *settings)
        result = json.loads(printed)
        peak = result["values"]["rho"]["max"]
        error = f"{abs(peak['value'] / truth - 1):.0e}" if truth else ""
        rows.append(
            (name, f"{result['unknowns']:,}", f"{seconds:.1f} s", error, f"{peak['error'] / peak['value']:.0e}")
        )
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    header = ("case", "modes at the end", "time", "error of the peak", "its bar")
    return f"{harness.markdown(header, rows)}\n\nThe largest of these takes {memory:.1f} GiB."


if __name__ == "__main__":
    harness.main(table)
