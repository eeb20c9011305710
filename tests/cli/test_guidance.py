"""What helps a user along: files to start from, notes on idle keys, and progress."""

from pathlib import Path

import pytest

from pks import meshes
from pks.cli import terminal
from pks.model import Case, load_case
from pks.model.cases.unused_keys import unused_keys


def test_init_writes_cases_that_load_and_have_no_idle_key(pks):
    assert pks("init").status == 0
    assert load_case("case.toml") == Case()
    assert pks("init").status == 2
    for name in pks("init", "--list", "--json").json["cases"]:
        assert pks("init", name).status == 0
        assert not unused_keys(load_case(f"{name}.toml"))
    assert "bumps" in pks("init", "bump").err


@pytest.mark.parametrize(
    ("words", "key", "fix"),
    [
        (["run", "--set", "domain.width=5"], "domain.width", "rectangle"),
        (["run", "--set", "model.exponent=2"], "model.exponent", '"power"'),
        (["run", "--set", "parameters.a=2"], "parameters.a", "formula"),
        (["run", "--set", "initial.rho=1", "--set", "initial.seed=3"], "initial.seed", "initial.grain"),
        (["run", "--method", "spectral", "--set", "fem.degree=2"], "fem.degree", "--method"),
        (["threshold"], "time.end", "pks run"),
        (["sweep", "--vary", "domain.height=1,2", "--workers", "1"], "domain.height", "cylinder"),
    ],
)
def test_an_idle_key_gets_a_note_and_the_case_runs(pks, words, key, fix):
    reply = pks(*words, "--set", "time.end=0.01", "--json")
    assert reply.status == 0
    assert [note for note in reply.json["notes"] if key in note and fix in note and note in reply.err]


def test_a_key_that_a_formula_names_is_not_idle(pks):
    Path("a.toml").write_text('[domain]\nwidth = "0.5"\n[initial]\nrho = "2 + x*width"\n[time]\nend = 0')
    assert pks("run", "a.toml", "--json").json["notes"] == []


@pytest.mark.parametrize("command", ["run", "threshold", "branch", "validate", "mesh"])
def test_too_fine_a_mesh_is_refused_before_it_is_built(pks, monkeypatch, command):
    disk = meshes.disk
    monkeypatch.setattr(
        meshes, "disk", lambda radius, size: disk(radius, size) if size > 0.01 else pytest.fail("built")
    )
    reply = pks(command, "--set", "fem.size=0.0008")
    assert (reply.status, "fem.size" in reply.err) == (2, True)


def test_progress_in_a_log_backs_off_and_tells_the_time_left(monkeypatch, capsys):
    clock = iter(range(3601))
    monkeypatch.setattr(terminal.time, "monotonic", lambda: next(clock))
    with terminal.progress() as progress:
        for second in range(1, 3601):
            progress("t = 1", second / 3600)
    monkeypatch.undo()
    lines = capsys.readouterr().err.splitlines()
    assert len(lines) == 10
    assert lines[2] == "[  1%] t = 1, about 60 min left"
