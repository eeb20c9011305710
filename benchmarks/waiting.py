"""How long the commands take, and what an Euler step costs."""

import time

import harness

from pks import compare, model


def best(action, repeats=3):
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def euler(count, modes):
    keys = {"spectral.P": modes, "spectral.M": modes, "spectral.dt": 1e-6, "time.end": count * 1e-6}
    return best(lambda: compare.run(model.load_case(None, keys), "spectral", errors=False))


def table(quick):
    repeats = {
        "--help": 3,
        "run": 3,
        "branch": 3,
        "branch --method pointwise": 3,
        "validate": 2,
        "converge": 1,
        "paper": 1,
    }
    rows = [
        (f"`pks {words}`", f"{min(harness.pks(*words.split())[0] for _ in range(count)):.2f} s")
        for words, count in ({"run": 1} if quick else repeats).items()
    ]
    rows.append(
        ("50,000 Euler steps at P = M = 3", f"{best(lambda: compare.run(method='spectral', errors=False)):.2f} s")
    )
    for modes in (4,) if quick else (4, 8, 16, 32):
        rows.append((f"an Euler step at P = M = {modes}", f"{(euler(1100, modes) - euler(100, modes)) * 1e3:,.0f} µs"))
    return harness.markdown(("what", "time"), rows)


if __name__ == "__main__":
    harness.main(table)
