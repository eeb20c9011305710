import csv
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from pks import compare, meshes, output
from pks.base import InputError
from pks.base.version import own_version
from pks.model.laws.pressure import Virial

VARY = {"model.f0": [2, 3], "initial.seed": [0, 1]}
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


@pytest.fixture
def cheap(case):
    return case(time__end=1, fem__size=0.5, fem__degree=2)


def test_rows_are_those_of_single_runs_whatever_the_workers(cheap):
    one, two = (compare.sweep(cheap, VARY, workers=count).rows for count in (1, 2))
    point = {"model.f0": 3, "initial.seed": 1}
    assert one == two
    assert one[-1] == point | compare.run(cheap.updated(point)).as_dict()
    assert one[0]["W_excess"] != one[1]["W_excess"]


def test_only_missing_points_are_done_and_cases_are_never_mixed(cheap, tmp_path):
    def sweep(case, values, **options):
        return compare.sweep(case, {"model.f0": values}, store=output.SweepStore(tmp_path, **options), workers=1)

    first, second = sweep(cheap, [2, 3]), sweep(cheap, [2.0, 2.5, 3.0])
    assert (first.computed, second.computed) == (2, 1)
    assert second.rows[::2] == first.rows
    with pytest.raises(InputError, match=r"model\.kappa"):
        sweep(cheap.updated({"model.kappa": 2}), [2])
    assert sweep(cheap, [2, 3]).computed == 0
    assert sweep(cheap.updated({"model.kappa": 2}), [2], force=True).rows != first.rows[:1]


def test_a_mesh_counts_by_its_content(cheap, tmp_path):
    def sweep(mesh, name):
        (path,) = output.save(mesh, tmp_path / name, force=True)
        return compare.sweep(cheap.updated({"domain.mesh": path}), {"model.f0": [2]}, store=output.SweepStore(tmp_path))

    assert [sweep(meshes.rectangle(), name).computed for name in ("a.vtu", "b.vtu")] == [1, 0]
    with pytest.raises(InputError, match=r"domain\.mesh"):
        sweep(meshes.rectangle(2), "a.vtu")


def test_format_1_opens(case, tmp_path):
    shutil.copy(Path(__file__).parents[2] / "data" / "sweep-format-1.sqlite", tmp_path / "sweep.sqlite")
    result = compare.sweep(case(time__end=1), {"model.f0": [2, 3]}, store=output.SweepStore(tmp_path))
    assert result.computed == 0
    assert result.rows[1]["W_excess"] == pytest.approx(compare.run(case(time__end=1, model__f0=3)).W_excess, rel=1e-3)
    assert not result.notes
    mixed = compare.sweep(case(time__end=1), {"model.f0": [2, 2.5]}, store=output.SweepStore(tmp_path))
    assert mixed.versions == ["0.1.0", own_version()]
    assert "mixes versions" in mixed.notes[0]


def test_a_failed_point_is_a_row_and_text_stays_text(pks):
    reply = pks("sweep", "--vary", "initial.rho=-x + 2 + 0*mode(1, 1),=1+1,-1", "--set", "time.end=0.1", "--json")
    assert reply.status == 1
    assert ["error" in row for row in reply.json["rows"]] == [False, True, True]
    with open("pks-sweep/sweep.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["initial.rho"] for row in rows] == ["'-x + 2 + 0*mode(1, 1)", "'=1+1", "-1"]
    assert float(rows[0]["Q_1_1"]) > 0
    assert Path("pks-sweep/sweep.png").exists()


@pytest.mark.needs_an_extra
def test_a_branch_sweep_has_columns_of_errors(pks):
    pandas = pytest.importorskip("pandas")
    assert (
        pks(
            "sweep", "--task", "branch", "--vary", "model.kappa=0:1:2", "--vary", "model.g0=1,2", "--tolerance", "1e-3"
        ).status
        == 0
    )
    table = pandas.read_csv("pks-sweep/sweep.csv")
    assert table["fold"].isna().tolist() == [True, True, False, False]
    assert abs(table["fold"][2] - 2.112336) <= table["fold_error"][2]


@pytest.mark.thorough
@posix
def test_a_point_that_kills_its_worker_fails_alone(cheap):
    class Fatal(Virial):
        def energy(self, rho):
            if rho.mean() > 5:
                os.kill(os.getpid(), signal.SIGKILL)
            return super().energy(rho)

    result = compare.sweep(
        cheap.updated({"model.pressure": Fatal(1, 1)}), {"model.rho0": [1, 9, 1.1, 1.2, 1.3]}, workers=2
    )
    assert ["error" in row for row in result.rows] == [False, True, False, False, False]


@posix
@pytest.mark.thorough
def test_a_killed_driver_loses_no_finished_point(pks, tmp_path):
    words = ["sweep", "--vary", "initial.seed=1:40:40", "--set", "time.end=1", "--workers", "1", "--json"]
    driver = subprocess.Popen(
        [sys.executable, "-m", "pks.cli", *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    store = tmp_path / "pks-sweep" / "sweep.sqlite"
    while driver.poll() is None and not (store.exists() and store.stat().st_size > 24_000):
        time.sleep(0.01)
    driver.kill()
    driver.wait()
    database = sqlite3.connect(store)
    (kept,) = database.execute("SELECT count(*) FROM points").fetchone()
    database.close()
    reply = pks(*words)
    assert 0 < kept < 40
    assert (reply.status, reply.json["computed"], len(reply.json["rows"])) == (0, 40 - kept, 40)


@pytest.mark.thorough
@pytest.mark.needs_an_extra
def test_a_cluster_that_loses_a_worker_gives_the_local_table(cheap, tmp_path):
    distributed = pytest.importorskip("distributed")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, quiet = (
        f"tcp://127.0.0.1:{port}",
        {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path},
    )
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "distributed.cli.dask_scheduler", "--port", str(port), *loopback], **quiet
        )
    ]
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--nthreads", "1", "--no-nanny", *loopback]
    processes += [subprocess.Popen(worker, **quiet) for _ in range(2)]
    try:
        (path,) = output.save(meshes.rectangle(2), tmp_path / "own.msh")
        problem, vary = compare.Problem(cheap.updated({"domain.mesh": path})), {"initial.seed": range(30)}
        path.unlink()  # the workers must not need it
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
            remote = compare.sweep(
                problem, vary, client=address, progress=lambda _, share: share > 0.3 and processes[1].kill()
            )
            assert processes[1].poll() is not None
            assert compare.sweep(problem, {"initial.seed": [0]}, client=client).rows == remote.rows[:1]
        assert remote.failed == 0
        assert remote.rows == compare.sweep(problem, vary).rows
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.needs_an_extra
def test_a_numerical_error_is_the_points_own_and_is_final(cheap, tmp_path):
    class Singular(Virial):
        def energy(self, rho):
            if self.kappa == 1 and rho.mean() > 5:
                raise np.linalg.LinAlgError("singular")
            return super().energy(rho)

    case = cheap.updated({"model.pressure": Singular(1, 1)})
    first, second = (compare.sweep(case, {"model.rho0": [9]}, store=output.SweepStore(tmp_path)) for _ in range(2))
    assert "broke down" in first.rows[0]["error"]
    assert second.computed == 0


@pytest.mark.thorough
@pytest.mark.needs_an_extra
def test_on_a_cluster_a_point_that_kills_its_worker_takes_no_other_with_it(cheap):
    distributed = pytest.importorskip("distributed")
    dask = pytest.importorskip("dask")

    class Fatal(Virial):
        def energy(self, rho):
            if rho.mean() > 5:
                os.kill(os.getpid(), signal.SIGKILL)
            return super().energy(rho)

    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(**options, silence_logs=50) as cluster,
        distributed.Client(cluster) as client,
    ):
        case = cheap.updated({"model.pressure": Fatal(1, 1)})
        result = compare.sweep(case, {"model.rho0": [1, 9, 1.1]}, client=client)
    assert ["error" in row for row in result.rows] == [False, True, False]
