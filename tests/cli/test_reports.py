"""The commands that write pages, from end to end."""

import html
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import meshio
import pytest

from pks import meshes, output
from pks.model import load_case

PROBE = """{
  pictures: [...document.images].map(image => image.naturalWidth > 500),
  rows: document.querySelectorAll("#checks tbody tr").length,
  unfolded: document.querySelectorAll("#checks details[open], #checks > div").length,
  order: [...document.querySelectorAll("h2")].slice(0, 3).map(heading => heading.innerText),
  verdict: document.querySelector("#verdict").innerText}"""


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("main-job")
    done = subprocess.run(
        [sys.executable, "-m", "pks.cli", "validate", "--json", "--workers=2"], capture_output=True, cwd=folder
    )
    return done.returncode, json.loads(done.stdout), folder / "pks-report"


@pytest.mark.xdist_group("report")
def test_the_main_job(report):
    status, result, folder = report
    assert (status, result["passed"]) == (0, True)
    assert {check["passed"] for check in result["checks"]} == {True}
    assert all(check["reason"] for check in result["checks"])
    assert 2.108 < result["dissolution"]["fem"][0] < result["dissolution"]["fem"][1] < 2.117
    assert 2.145 < result["dissolution"]["spectral"][0] < result["dissolution"]["spectral"][1] < 2.155
    assert all(word in str(result["findings"]) for word in ("negative density", "W can rise", "narrower"))
    assert "15.5% of the dish" in str(result["findings"])
    assert json.loads((folder / "report.json").read_text())["checks"] == result["checks"]
    assert meshio.read(folder / "fem.vtu").point_data["rho"].max() == pytest.approx(1.9203, abs=2e-3)
    page = (folder / "index.html").read_text(encoding="utf-8")
    assert page.count("<img") == 5
    assert not re.search(r'(src|href)="(?!data:)', page)


@pytest.mark.xdist_group("report")
def test_the_page_in_a_browser(report, in_a_browser):
    _, result, folder = report
    seen = in_a_browser(folder / "index.html", f"return {PROBE}")
    assert seen["verdict"].startswith("Passed")
    assert (seen["pictures"], seen["rows"], seen["unfolded"]) == ([True] * 5, len(result["checks"]), 0)
    assert seen["order"] == ["Findings", "Density", "Checks"]


@pytest.mark.thorough
def test_a_report_replaces_its_own_and_keeps_text_as_text(pks, tmp_path):
    name = "a&b'.msh" if os.name == "nt" else "<script>&.msh"
    output.save(meshes.rectangle(2, 1, 0.34), name)
    assert pks("validate", "--set", f"domain.mesh={name}").status == 0
    page = Path("pks-report/index.html").read_text(encoding="utf-8")
    assert name not in page
    Path("again.toml").write_text(
        html.unescape(re.search(r'(?s)<pre id="case">(.*?)</pre>', page)[1]), encoding="utf-8"
    )
    assert load_case("again.toml") == load_case(None, {"domain.mesh": name})
    failing = pks("validate", "--set", "domain.shape=rectangle", "--set", "fem.degree=1", "--set", "fem.size=0.25")
    assert failing.status == 1
    assert "FAIL" in Path("pks-report/index.html").read_text(encoding="utf-8")


@pytest.mark.thorough
def test_a_convergence_study(pks):
    smooth = ["model.f0=3", "initial.rho=1 + 0.2*mode(1, 1)", "initial.c=3", "time.end=2", "fem.size=0.5"]
    result = pks("converge", "--no-exact", "--json", *(word for key in smooth for word in ("--set", key))).json
    assert abs(result["W_excess"]["value"] + 0.367989393) <= result["W_excess"]["error"] + 5e-10 < 1e-5
    of_W = (study for study in result["orders"] if study["quantity"] == "W_excess")
    orders = [(study["observed"], study["expected"]) for study in of_W if study["expected"]]
    *of_the_others, of_the_series = (observed for observed, _ in orders)
    assert of_the_others == pytest.approx([2, 4, 2, 1], abs=0.2)
    assert 3 < of_the_series < 4.2  # Krogstad's method has order 4, and 3 on the stiffest modes
    assert r"W\_excess" in Path("pks-convergence/convergence.tex").read_text()
    assert all(Path(file).stat().st_size for file in result["files"])


@pytest.mark.thorough
def test_the_paper(pks):
    reply = pks("paper", "--json")
    failing = [claim["name"] for claim in reply.json["claims"] if not claim["holds"]]
    assert reply.status == 0
    assert [name for name in failing if not name.startswith("slip")] == [
        "the aggregate dissolves, in the full equations"
    ]
    assert len(failing) == 7
    assert Path("pks-paper/index.html").read_text(encoding="utf-8").count(">confirmed<") == 6
    for kind in ("png", "pdf", "csv"):
        assert all(Path(f"pks-paper/figure{number}.{kind}").stat().st_size > 500 for number in (1, 2, 3))
