"""What more fields cost: species that each climb a signal of their own, on one mesh and one thread."""

import time

import harness

harness.on_one_thread()

from pks import compare, model


def seconds(scheme, count):
    keys = {"domain.shape": "rectangle", "domain.width": 4, "domain.height": 4, "time.end": 1, "fem.scheme": scheme}
    for k in range(count // 2):
        keys[f"fields.n{k}"] = {"diffusion": 1, "taxis": {f"c{k}": 3}}
        keys[f"fields.c{k}"] = {"diffusion": 1, "reaction": f"n{k} - c{k}"}
        keys[f"initial.n{k}"] = "1 + 0.3*cos(pi*x/4)*cos(pi*y/2)"
    times = []
    for _ in range(3):
        started = time.process_time()
        compare.run(model.load_case(None, keys), errors=False)
        times.append(time.process_time() - started)
    return min(times)


def table(quick):
    found = {scheme: [seconds(scheme, count) for count in (2, 4 if quick else 10)] for scheme in ("smooth", "lumped")}
    rows = [(scheme, f"{two:.2f} s", f"{ten:.2f} s", f"{ten / two:.1f}") for scheme, (two, ten) in found.items()]
    return harness.markdown(("scheme", "two fields", "ten fields", "ratio"), rows)


if __name__ == "__main__":
    harness.main(table)
