import itertools
import math
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest

from pks import compare, meshes, output
from pks.base import InputError
from pks.fem.galerkin.stepper import Stepper
from pks.output.store import streaming
from pks.output.store.run_layout import store_outcome

DATA = Path(__file__).parents[2] / "data"
SLOW = [
    "--set",
    "model.f0=2.4",
    "--set",
    "time.end=16",
    "--set",
    "time.snapshots=41",
    "--set",
    "fem.dt=0.02",
    "--set",
    "spectral.dt=2e-4",
]
posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals and limits")


@pytest.mark.parametrize("method", ["fem", "spectral"])
def test_a_file_holds_the_chosen_times_and_every_step(benchmark_case, tmp_path, monkeypatch, method):
    monkeypatch.setattr(streaming, "_FIRST_ROWS", 8)
    run = output.run_to_file(benchmark_case(2, time__snapshots=[0, 0.7]), tmp_path / "a.h5", method)
    stored = output.open_run(tmp_path / "a.h5")
    assert (stored.times, stored.status, stored.steps) == ([0, 0.7, 2], "finished", run.steps)
    assert np.array_equal(stored.history.W_excess, run.history.W_excess)
    assert np.array_equal(stored.fields().rho, run.fields().rho)
    assert stored.modes()["1,1"][[0, -1]] == pytest.approx([0.2, run.Q["1,1"]])
    with h5py.File(tmp_path / "a.h5") as file:
        assert (file.attrs["format_version"], len(file["diagnostics"])) == (3, run.steps + 1)
    assert [path.name for path in tmp_path.iterdir()] == ["a.h5"]


def assert_resumes(pks, method):
    cut = output.open_run("a.h5")
    assert 0 < cut.t < 16
    assert cut.status == "unfinished"
    assert pks("export", "a.h5", "-o", "a.pvd").status == 0
    resumed, unbroken = (
        pks("run", "-o", "a.h5", "--resume", "--json").json,
        pks("run", *SLOW, "--method", method, "--json").json,
    )
    assert resumed["W_excess"] == pytest.approx(unbroken["W_excess"], rel=1e-4 if method == "fem" else 1e-12)
    stored = output.open_run("a.h5")
    assert stored.times == pytest.approx(np.linspace(0, 16, 41))
    assert (np.diff(stored.history.t) > 0).all()


@pytest.mark.thorough
@posix
@pytest.mark.parametrize(("method", "sent"), [("fem", "SIGKILL"), ("fem", "SIGINT"), ("spectral", "SIGKILL")])
def test_a_killed_run_resumes(pks, method, sent):
    command = [sys.executable, "-m", "pks.cli", "run", *SLOW, "--method", method, "-o", "a.h5"]
    process = subprocess.Popen(
        command, stderr=subprocess.PIPE, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    while process.poll() is None and not (Path("a.h5").exists() and output.open_run("a.h5").t > 2):
        time.sleep(0.01)
    process.send_signal(getattr(signal, sent))
    assert b"Traceback" not in process.communicate()[1]
    assert_resumes(pks, method)


def test_ctrl_c_inside_a_step_stores_no_state_under_the_time_of_the_step_before(pks, monkeypatch):
    accept, steps = Stepper.accept, itertools.count()

    def interrupted(stepper, trial):
        accept(stepper, trial)
        if next(steps) == 105:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Stepper, "accept", interrupted)
        patch.setattr(streaming, "_SECONDS_BETWEEN_SAVES", math.inf)
        assert pks("run", *SLOW, "-o", "a.h5").status == 130
    assert_resumes(pks, "fem")


@pytest.mark.thorough
@posix
def test_a_full_disk_keeps_what_was_saved(pks):
    import resource

    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2_000_000, 2_000_000))

    done = subprocess.run(
        [sys.executable, "-m", "pks.cli", "run", *SLOW, "-o", "a.h5"],
        capture_output=True,
        text=True,
        preexec_fn=small_disk,
    )
    assert done.returncode == 1
    assert "--resume" in done.stderr
    assert "Traceback" not in done.stderr
    assert_resumes(pks, "fem")


def test_resuming_may_extend_a_run_but_not_change_it(pks):
    pks(
        "run",
        "--set",
        f"domain.mesh={output.save(meshes.rectangle(2), 'own.msh')[0]}",
        "--set",
        "time.end=1",
        "-o",
        "a.h5",
    )
    before = Path("a.h5").read_bytes()
    for words in (
        ["--set", "model.f0=3"],
        ["--method", "spectral"],
        ["--set", "time.end=0.5"],
        ["--set", "domain.shape=disk"],
    ):
        assert pks("run", "-o", "a.h5", "--resume", *words).status == 2
    assert pks("run", "-o", "a.h5").status == 2
    assert Path("a.h5").read_bytes() == before
    Path("own.msh").unlink()
    assert pks("run", "-o", "a.h5", "--resume", "--set", "time.end=2", "--json").json["t"] == 2
    assert pks("run", "-o", "a.h5", "--resume", "--json").json["t"] == 2


def test_a_case_file_resumes_again_and_again(pks):
    Path("a.toml").write_text("[model]\nf0 = 3")
    pks("run", "a.toml", "--set", "time.end=1", "-o", "a.h5")
    assert [pks("run", "a.toml", "--set", f"time.end={end}", "-o", "a.h5", "--resume").status for end in (2, 3)] == [
        0,
        0,
    ]


def test_a_collapse_keeps_what_it_has(pks):
    reply = pks("run", "--set", "model.pressure=log", "--set", "fem.size=0.25", "-o", "a.h5", "--json")
    stored = output.open_run("a.h5")
    assert (reply.status, stored.status, stored.times[-1]) == (1, "failed", reply.json["stopped_at"])
    assert stored.fields().rho.max() > 10
    assert pks("run", "-o", "a.h5", "--resume").status == 1


@pytest.mark.parametrize(
    ("first", "second", "accuracy"), [("fem", "fem", 1e-4), ("fem", "spectral", 2e-3), ("spectral", "fem", 2e-3)]
)
def test_a_run_starts_another_on_another_mesh_or_solver(benchmark_case, tmp_path, first, second, accuracy):
    output.run_to_file(benchmark_case(1), tmp_path / "a.h5", first)
    problem = compare.Problem(benchmark_case(1, fem__size=0.2), start=output.load_start(tmp_path / "a.h5"))
    run = compare.run(problem, second)
    assert run.Q["1,1"] == pytest.approx(0.498450178, rel=accuracy)
    assert run.history.mass[0] == pytest.approx(np.pi, rel=1e-10)


def test_a_field_in_a_mesh_file_starts_a_run(pks, benchmark_case):
    output.save(compare.run(benchmark_case(1)).fields(), "state.vtu")
    assert pks("run", "--from", "state.vtu", "--set", "model.f0=3", "--set", "time.end=1", "--json").json["Q"][
        "1,1"
    ] == pytest.approx(0.49845, rel=2e-3)
    assert "outside" in pks("run", "--from", "state.vtu", "--set", "domain.radius=2").err
    mesh = meshio.read("state.vtu")
    meshio.write("bare.vtu", meshio.Mesh(mesh.points, mesh.cells))
    assert "no point data named rho" in pks("run", "--from", "bare.vtu").err


def test_a_python_law_is_asked_for_again(benchmark_case, tmp_path):
    case = benchmark_case(1, model__pressure=lambda rho: rho + rho**2 / 2)
    output.run_to_file(case, tmp_path / "a.h5")
    with pytest.raises(InputError, match="given in Python"):
        output.run_to_file(None, tmp_path / "a.h5", resume=True)
    assert output.run_to_file(case.updated({"time.end": 2}), tmp_path / "a.h5", resume=True).Q["1,1"] == pytest.approx(
        0.49845, rel=1e-4
    )


@pytest.mark.parametrize("method", ["fem", "spectral"])
def test_format_1_opens_and_resumes(tmp_path, method):
    path = tmp_path / "a.h5"
    path.write_bytes((DATA / f"run-format-1-{method}.h5").read_bytes())
    stored = output.open_run(path)
    assert (stored.method, stored.times, stored.keys["model.f0"]) == (method, [1.0], 3)
    assert stored.fields().rho.max() == pytest.approx(1.11, abs=0.01)
    run = output.run_to_file(stored.problem({"time.end": 2}), path, resume=True)
    assert run.Q["1,1"] == pytest.approx(0.498450178, rel=2e-3)


def test_damaged_and_foreign_files_are_refused(pks):
    whole = (DATA / "run-format-1-fem.h5").read_bytes()
    Path("cut.h5").write_bytes(whole[: len(whole) // 2])
    Path("text.h5").write_text("no")
    Path("later.h5").write_bytes(whole)
    with h5py.File("later.h5", "r+") as later, h5py.File("other.h5", "w"):
        later.attrs["format_version"] = 4
    for name in ("cut.h5", "text.h5", "later.h5", "other.h5", "missing.h5"):
        reply = pks("export", name, "-o", "a.vtu")
        assert reply.status == 2
        assert name in reply.err


@pytest.mark.parametrize("kind", ["galerkin", "adaptive"])
def test_format_2_opens_exports_and_resumes(pks, kind):
    """Both were written with initial.rho = "1 + 0.3*cos(PI*R)", where R meant r."""
    Path("a.h5").write_bytes((DATA / f"run-format-2-{kind}.h5").read_bytes())
    stored = output.open_run("a.h5")
    assert (stored.times, list(stored.fields().values)) == ([0, 0.1], ["rho", "c"])
    assert stored.keys["initial.rho"] == "1 + 0.3*cos(pi*r)"
    assert all(pks("export", "a.h5", "-o", f"a.{kind}").status == 0 for kind in ("csv", "html", "vtu"))
    again = pks("run", "-o", "a.h5", "--resume", "--json").json
    assert again["errors"] == stored.outcome()["errors"]
    longer = output.run_to_file(stored.problem({"time.end": 0.3}), "a.h5", resume=True, errors=False)
    unbroken = compare.run(stored.problem({"time.end": 0.3}), errors=False)
    assert longer.rho_max == pytest.approx(unbroken.rho_max, rel=1e-4)
    assert longer.mass_drift < 1e-10
    assert np.array_equal(
        output.open_run("a.h5").fields(1).c, output.open_run(DATA / f"run-format-2-{kind}.h5").fields().c
    )


def test_an_outcome_is_kept_however_long_its_notes(pks):
    pks("run", "--set", "time.end=1", "-o", "a.h5")
    outcome = output.open_run("a.h5").outcome() | {"notes": ["a long note " * 5000]}
    store_outcome(Path("a.h5"), outcome)
    assert output.open_run("a.h5").outcome() == outcome
    assert pks("run", "-o", "a.h5", "--resume", "--set", "time.end=2", "--json").json["t"] == 2


@pytest.mark.parametrize("words", [[], ["--no-errors"]])
def test_resuming_a_finished_run_keeps_its_error_bars(pks, words):
    first = pks("run", "--set", "time.end=1", "-o", "a.h5", "--json").json
    again = pks("run", "-o", "a.h5", "--resume", "--json", *words).json
    assert (again["errors"], again["values"]["c"]["max"]["error"]) == (
        first["errors"],
        first["values"]["c"]["max"]["error"],
    )
    assert output.open_run("a.h5").outcome()["errors"] == first["errors"]
