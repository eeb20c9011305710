"""Every field, and every measure, reaches every kind of output."""

import csv
from pathlib import Path

import meshio
import numpy as np
import pytest

from pks import output

CASE = """
[fields.n]
diffusion = 0.1
taxis = { Q = 0.5, cells = -0.2 }

[fields.Q]
diffusion = 1
reaction = "-k*n*Q"

[fields.cells]
reaction = "n - cells"

[parameters]
k = 2

[domain]
shape = "rectangle"

[[walls]]
where = "top"
Q = 1

[initial]
n = 1
Q = 1
cells = "x - 0.5"

[measures]
eaten = "k*n*Q"

[time]
end = 0.2
snapshots = 3

[fem]
size = 0.25
"""
NAMES = ["n", "Q", "cells"]


@pytest.fixture
def case_file(pks):
    Path("a.toml").write_text(CASE)
    return "a.toml"


def test_files_pictures_and_pages(pks, case_file, in_a_browser):
    outputs = [word for kind in ("h5", "vtu", "xdmf", "csv", "html", "gif") for word in ("-o", f"a.{kind}")]
    result = pks("run", case_file, *outputs, "--json").json
    assert list(result["values"]) == NAMES
    assert result["measures"]["eaten"]["error"] > 0
    assert list(meshio.read("a.vtu").point_data)[:3] == NAMES
    last = list(csv.DictReader(Path("a.csv").read_text().splitlines()))[-1]
    assert float(last["values_Q_total"]) == result["values"]["Q"]["total"]["value"]
    assert float(last["measures_eaten"]) == result["measures"]["eaten"]["value"]
    titles = [axes.get_title() for axes in output.plot(output.open_run("a.h5")).axes]
    assert [title.split()[0].strip("$") for title in titles if " at t = " in title] == NAMES
    script = 'await shown; return [...document.querySelectorAll("#fields figure")]'
    script += '.map(f => [f.innerText[0], f.querySelector(".reading").innerText.slice(0, 4)])'
    assert in_a_browser("a.html", script) == [[name[0], "from"] for name in NAMES]


@pytest.mark.parametrize("scheme", ["smooth", "lumped"])
def test_a_run_resumes_and_starts_another(pks, case_file, scheme):
    words = [case_file, "--set", f"fem.scheme={scheme}", "--no-errors", "--json"]
    whole = pks("run", *words, "--set", "time.end=0.4").json["values"]
    pks("run", *words, "-o", "a.h5", "-o", "a.vtu")
    later = [pks("run", *words, "--from", start).json for start in ("a.h5", "a.vtu")]
    resumed = pks("run", "-o", "a.h5", "--resume", "--set", "time.end=0.4", "--json").json
    for result in (*later, resumed):
        found = [
            [result["values"][name][kind]["value"] - whole[name][kind]["value"] for kind in whole[name]]
            for name in NAMES
        ]
        assert np.abs(found).max() < (1e-4 if result is resumed else 0.01)
    assert max(resumed["balance"].values()) < 1e-12


def test_a_sweep_has_them_in_its_table(pks, case_file):
    assert pks("sweep", case_file, "--vary", "parameters.k=1,3", "--vary", "walls.1.Q=1,2", "-o", "out").status == 0
    rows = list(csv.DictReader(Path("out/sweep.csv").read_text().splitlines()))
    assert [float(row["values_Q_max"]) for row in rows] == pytest.approx([1, 2, 1, 2], rel=1e-3)
    assert all(float(row["measures_eaten_error"]) > 0 for row in rows)
