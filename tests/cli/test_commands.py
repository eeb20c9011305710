import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        (["run", "--set", "time.end=1"], "t W_excess A rho_min rho_max lowest_density mass_drift W_rise Q"),
        (
            ["run", "--set", "time.end=0", "--method", "spectral"],
            "t W_excess A rho_min rho_max lowest_density mass_drift W_rise Q",
        ),
        (["minimize", "--method", "constrained"], "W_excess A rho_min Q"),
        (["threshold"], "threshold volume"),
        (["branch", "--method", "spectral"], "threshold vacuum_onset fold coexistence aggregate"),
        (["mesh", "--set", "domain.shape=cylinder"], "points cells volume"),
    ],
    ids=str,
)
def test_json_keys_and_no_files(pks, words, keys):
    reply = pks(*words, "--json")
    assert reply.status == 0
    assert set(keys.split()) <= reply.json.keys()
    assert os.listdir() == []
    assert keys.split()[1] in pks(*words, *["--verbose"] * (words[0] in ("run", "threshold", "branch"))).out


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["run", "--set", "model.kapa=1"], "did you mean 'model.kappa'"),
        (["run", "--set", "model.f0"], "model.f0"),
        (["run", "--set", "model.f0=2,26"], "decimal comma"),
        (["run", "--set", "initial.rho=x"], "initial.rho"),
        (["run", "--set", "initial.c=1/(x - x)"], "initial.c"),
        (["run", "--set", "initial.rho=0*x"], "initial.rho"),
        (["run", "--set", "initial.rho=1 + mode(1, 1)", "--set", "domain.shape=rectangle"], "initial.rho"),
        (["run", "--set", "fem.size=1e-7"], "fem.size"),
        (["run", "--set", "fem.dt=1e-12"], "fem.dt"),
        (["run", "--method", "spectral", "--set", "spectral.dt=1e-12"], "spectral.dt"),
        (["run", "missing.toml"], "missing.toml"),
        (["run", "."], "not a file"),
        (["run", "--resume"], "-o"),
        (["run", "-o", "a.docx"], ".html"),
        (["run", "--method", "fast"], "--method"),
        (["validate", "--set", "domain.mesh=missing.msh"], "missing.msh"),
        (["validate", "--set", "model.nu0=-1"], "model.nu0"),
        (["threshold", "--tolerance", "nan"], "tolerance"),
        (["minimize", "--gamma", "-1"], "gamma"),
        (["sweep", "--vary", "model.f0=1:2"], "lo:hi:n"),
        (["sweep", "--vary", "model.f0=a,b"], "model.f0"),
        (["sweep", "--vary", "model.f0=1:2:2000", "--vary", "model.g0=1:2:2000"], "limit"),
        (["sweep", "--vary", "model.f0=1", "--method", "pointwise"], "pointwise"),
        (["mesh", "-o", "a.xyz"], "a.xyz"),
    ],
    ids=str,
)
def test_bad_input_exits_2_and_names_the_cause(pks, words, named):
    reply = pks(*words, "--json")
    assert reply.status == 2
    assert named in reply.err
    assert named in reply.json["error"]
    assert os.listdir() == []


@pytest.mark.parametrize("command", ["validate", "converge", "paper"])
def test_a_users_page_is_never_replaced(pks, command):
    Path("index.html").write_text("mine")
    assert "--force" in pks(command, "-o", ".").err
    assert Path("index.html").read_text() == "mine"


def test_a_written_mesh_serves_a_case_in_another_folder(pks):
    assert pks("mesh", "--set", "domain.radius=0.5", "-o", "mes cas/boîte.MSH").status == 0
    Path("mes cas/a.toml").write_text('[domain]\nmesh = "boîte.MSH"', encoding="cp1252")
    assert pks("mesh", "mes cas/boîte.MSH", "--json").json["disk_radius"] == pytest.approx(0.5)
    assert pks("threshold", "mes cas/a.toml", "--json").json["threshold"]["value"] == pytest.approx(7.28, abs=1e-3)


def test_a_branch_is_written_as_a_diagram_and_a_table(pks):
    assert pks("branch", "--method", "spectral", "-o", "b.svg", "--json").json["files"] == ["b.svg", "b.csv"]
    assert Path("b.csv").read_text().startswith("f0,W_excess,A,")
    assert pks("branch", "--method", "spectral", "-o", "b.svg").status == 2


def test_help_imports_nothing_heavy():
    code = "import sys, pks.cli\ntry: pks.cli.main(['--help'])\nfinally: print('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("False\n")


def test_a_console_without_greek_letters():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [sys.executable, "-m", "pks.cli", "threshold"], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0
    assert "2.194978" in done.stdout
