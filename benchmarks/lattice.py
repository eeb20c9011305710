"""The peak of the lattice of spots to 1e-5, by the series and by its peers, on one thread and without start-up.

Dedalus is used if it can be imported, or if DEDALUS_PYTHON names the Python of an environment that has it.
"""

import importlib.util
import os
import subprocess
import sys
import time
from pathlib import Path

import harness
import smooth

KEYS, PEAK = smooth.CASES["a lattice of spots on a torus"]
ERROR = 1e-5
PEERS = Path(__file__).parent / "peers" / "lattice.py"


def by_pks():
    from pks import compare, model

    keys = KEYS | {"domain.periodic": True}
    begun = time.perf_counter()
    peak = compare.run(model.load_case(None, keys), "spectral", errors=False).rho_max
    return time.perf_counter() - begun, abs(peak / PEAK - 1)


def by_a_peer(python, tool, size, steps):
    printed = subprocess.run([python, PEERS, tool, str(size), str(steps)], capture_output=True, text=True, check=True)
    seconds, peak = map(float, printed.stdout.split()[-2:])
    return seconds, abs(peak / PEAK - 1)


def with_the_fewest_steps(python, tool, repeats):
    """On 40² modes, which is about the least for this error."""
    steps = 80
    while by_a_peer(python, tool, 40, steps)[1] > ERROR:
        steps += 10
    return min(by_a_peer(python, tool, 40, steps) for _ in range(repeats))


def table(quick):
    harness.on_one_thread()
    os.environ["OMP_NUM_THREADS"] = "1"
    repeats = 1 if quick else 5
    found = {
        "pks, with its own modes and steps": min(by_pks() for _ in range(1 + repeats)),
        "a script, tuned by hand": with_the_fewest_steps(sys.executable, "hand", repeats),
    }
    if dedalus := os.environ.get("DEDALUS_PYTHON") or (importlib.util.find_spec("dedalus") and sys.executable):
        found["Dedalus, tuned by hand"] = with_the_fewest_steps(dedalus, "dedalus", repeats)
    if not quick:  # it compiles for half a minute
        found["py-pde, on 128² cells"] = by_a_peer(sys.executable, "pde", 128, 3000)
    own = next(iter(found.values()))[0]
    rows = [
        (name, f"{seconds:.2f} s", f"{error:.0e}", f"{seconds / own:.1f}") for name, (seconds, error) in found.items()
    ]
    return harness.markdown(("tool", "time", "error", "time over that of pks"), rows)


if __name__ == "__main__":
    harness.main(table)
