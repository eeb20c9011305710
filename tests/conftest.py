import html
import json
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from pks import compare
from pks.cli import main
from pks.model import load_case

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the processes that tests start: the cores are busy with other tests
os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # likewise; a test of several workers asks for them

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("seeded")

_BENCHMARK = {"model.f0": 3, "initial.rho": "1 + 0.2*mode(1, 1)", "initial.c": 3}


def _keys(keywords):
    return {name.replace("__", "."): value for name, value in keywords.items()}


@pytest.fixture(scope="session")
def case():
    """The paper's case with changes: case(model__f0=3)."""
    return lambda **keys: load_case(None, _keys(keys))


@pytest.fixture(scope="session")
def benchmark_case():
    """`smooth` ends at 2, `front` at 3.25 and `aggregate` at 10."""
    return lambda end, **keys: load_case(None, _BENCHMARK | {"time.end": end} | _keys(keys))


@pytest.fixture(scope="session")
def paper_branch():
    return compare.branch()


@dataclass
class Reply:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def pks(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def command(*words):
        status = main([str(word) for word in words])
        return Reply(status, *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def assert_guarantees():
    def check(run):
        assert run.lowest_density >= 0
        assert run.mass_drift < 1e-10
        assert run.W_rise_relative < 1e-10

    return check


_BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
_PROBE = """<script>addEventListener("load", async () => {
  const seen = await (async () => { %s })(), requests = performance.getEntriesByType("resource").length;
  const overflows = document.documentElement.scrollWidth > innerWidth;
  document.body.textContent = "PROBE" + JSON.stringify([seen, requests, overflows]) + "PROBE" })</script>"""


@pytest.fixture
def in_a_browser(tmp_path):
    """What a script returns on a page. The page must fit the window, and ask for nothing else."""
    if not _BROWSER and not os.environ.get("PKS_REQUIRE_BROWSER"):
        pytest.skip("needs Chromium")

    def look(page, script):
        alone = tmp_path / "alone.html"
        alone.write_text(Path(page).read_text(encoding="utf-8") + _PROBE % script, encoding="utf-8")
        flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync"
        flags += " --disable-component-update --window-size=1200,900 --virtual-time-budget=20000 --dump-dom"
        flags += " --no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
        command = [_BROWSER, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}", alone.as_uri()]
        shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120).stdout
        seen, requests, overflows = json.loads(html.unescape(shown.split("PROBE")[-2]))
        assert (requests, overflows) == (0, False)
        return seen

    return look
