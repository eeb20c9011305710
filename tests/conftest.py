import json
import os
from dataclasses import dataclass
from functools import partial

import browsers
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


@pytest.fixture(scope="session")
def in_a_browser(tmp_path_factory):
    """What a script returns on a page, in Chromium unless another is named. Each is started when it is first needed."""
    started = {}

    def look(page, script, width=1200, browser="chromium"):
        if not browsers.PROGRAMS[browser] and not os.environ.get("PKS_REQUIRE_BROWSER"):
            pytest.skip(f"needs {browser}")
        if browser not in started:
            started[browser] = getattr(browsers, browser.capitalize())(tmp_path_factory.mktemp(browser))
        return started[browser].look(page, script, width)

    yield look
    for each in started.values():
        each.close()


@pytest.fixture(params=["chromium", pytest.param("firefox", marks=pytest.mark.thorough)])
def in_each_browser(request, in_a_browser):
    return partial(in_a_browser, browser=request.param)
