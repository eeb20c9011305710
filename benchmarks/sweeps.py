"""How a sweep scales with its workers, and what the driver spends on each point."""

import json
import resource
import subprocess
import sys
import tempfile
import time

import harness

CHEAP = {"time.end": 0, "fem.degree": 1, "fem.size": 1}
COSTLY = {"time.end": 50}


def measure(points, workers, keys, on_dask):
    from pks import compare, model, output

    client = None
    if on_dask:
        from distributed import Client, LocalCluster

        client = Client(LocalCluster(n_workers=workers, threads_per_worker=1, dashboard_address="127.0.0.1:0"))
    before = resource.getrusage(resource.RUSAGE_SELF)
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        vary, store = {"initial.seed": range(points)}, output.SweepStore(folder)
        assert not compare.sweep(model.load_case(None, keys), vary, workers=workers, client=client, store=store).failed
    seconds, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF)
    processor = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, processor, (after.ru_maxrss - before.ru_maxrss) / (1024 if sys.platform == "darwin" else 1)


def in_own_process(*arguments):
    done = subprocess.run([sys.executable, __file__, json.dumps(arguments)], capture_output=True, text=True, check=True)
    return json.loads(done.stdout)


def table(quick):
    """One worker and two take turns, so that a drift in the machine's speed hits both alike."""
    runs, rows = 2 if quick else 40, []
    turns = [[in_own_process(runs, workers, COSTLY, False)[0] for workers in (1, 2)] for _ in range(1 if quick else 3)]
    one, two = map(sum, zip(*turns, strict=True))
    for on_dask, points in [(False, 20), (True, 20)] if quick else [(False, 1000), (False, 10_000), (True, 1000)]:
        seconds, processor, kibibytes = (value / points for value in in_own_process(points, 2, CHEAP, on_dask))
        name = "Dask, with the scheduler in the driver" if on_dask else "local"
        rows.append(
            (name, f"{points:,}", f"{1e3 * seconds:.1f} ms", f"{1e3 * processor:.2f} ms", f"{kibibytes:.1f} KiB")
        )
    header = "workers", "points", "wall time for each", "the driver's processor time", "the driver's memory"
    gain = f"{runs * len(turns)} runs of the paper's case take {one:.0f} s on one worker and {two:.0f} s on two."
    return f"{gain} With trivial points, on two workers:\n\n{harness.markdown(header, rows)}"


if __name__ == "__main__":
    print(json.dumps(measure(*json.loads(sys.argv[1])))) if sys.argv[1:] and sys.argv[1][0] == "[" else harness.main(
        table
    )
