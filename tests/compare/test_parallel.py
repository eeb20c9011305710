import os
import threading
import time

import pytest
from loky.backend.queues import Queue

from pks import compare
from pks.base import SolveError, threads
from pks.compare.parallel import Pool
from pks.compare.protocols.standard_runs import attempt
from pks.compare.runs import refinement
from pks.model import load_case


def in_a_helper(pool, *work):
    """The task, once a helper has taken it."""
    task, deadline = pool.submit(*work), time.monotonic() + 60
    while pool._waiting and time.monotonic() < deadline:
        time.sleep(0.01)
    return task


def test_a_helper_gives_the_same_runs_and_errors(benchmark_case):
    problem = compare.Problem(benchmark_case(1))
    with Pool(2) as pool:
        assert in_a_helper(pool, os.getpid).result() != os.getpid()
        for method in ("fem", "spectral"):
            theirs, ours = in_a_helper(pool, attempt, problem, method, 1).result()[0], attempt(problem, method, 1)[0]
            assert theirs.as_dict() == ours.as_dict()
            assert (theirs.fields().rho == ours.fields().rho).all()

        def fails():
            raise SolveError("its own")

        with pytest.raises(SolveError, match="its own"):
            in_a_helper(pool, fails).result()


def test_no_thread_of_loky_outlives_a_pool(monkeypatch):
    """One that frees a semaphore while the program ends makes loky warn of a leak."""
    feed, feeders = Queue._feed, []

    def with_a_slow_end(*arguments):
        feeders.append(threading.current_thread())
        feed(*arguments)
        time.sleep(0.1)

    monkeypatch.setattr(Queue, "_feed", staticmethod(with_a_slow_end))
    with Pool(2) as pool:
        in_a_helper(pool, int).result()
    assert [feeder.is_alive() for feeder in feeders] == [False]


def test_what_a_helper_cannot_do_is_done_here():
    driver, unpicklable = os.getpid(), (number for number in [7])
    with Pool(2) as pool:
        assert in_a_helper(pool, lambda: next(unpicklable)).result() == 7
        assert in_a_helper(pool, lambda: 8 if os.getpid() == driver else os._exit(1)).result() == 8
        assert pool.submit(abs, -9).result() == 9


def test_the_run_behind_a_bar_is_the_same_when_a_helper_makes_it(monkeypatch):
    keys = {"model.pressure": "log", "model.f0": 3, "initial.rho": "1 + exp(-9*r^2)", "time.end": 0.1}
    case = load_case(None, keys)
    alone = compare.run(case)
    for module in (threads, refinement):
        monkeypatch.setattr(module, "cores", lambda: 2)
    stages = []

    def slowly(stage, share):
        """The main run waits until the helper has its task."""
        deadline = time.monotonic() + 60
        while not stages and pools[0]._waiting and time.monotonic() < deadline:
            time.sleep(0.01)
        stages.append(stage)

    pools = []
    monkeypatch.setattr(refinement, "Pool", lambda *arguments: pools.append(Pool(*arguments)) or pools[-1])
    assert compare.run(case, progress=slowly).as_dict() == alone.as_dict()
    assert any("waiting for the other run" in stage for stage in stages)
