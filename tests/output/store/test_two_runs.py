"""The method "both" in a run file."""

import shutil

import pytest

from pks import output
from pks.model import load_case

FED = {
    "fields": {"n": {"diffusion": 1, "taxis": {"c": 2}}, "c": {"diffusion": 1, "reaction": "n - c"}},
    "walls": [{"where": "left", "c": {"influx": 1}}],
    "domain.shape": "interval",
    "initial": {"n": 1, "c": 1},
    "time": {"end": 1, "snapshots": 5},
}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("both") / "run.h5"
    return path, output.run_to_file(load_case(None, FED), path, "both")


def test_one_file_holds_both_runs_and_their_verdict(whole, tmp_path):
    path, both = whole
    assert [file.name for file in path.parent.iterdir()] == ["run.h5"]
    stored = output.open_run(path)
    assert (stored.other.method, stored.other.times) == ("spectral", stored.times)
    assert stored.other.fields().rho.max() == pytest.approx(both.other.rho_max, rel=1e-6)
    assert stored.comparison()["agree"] is both.agree is True
    output.export(path, tmp_path / "page.html")
    assert both.verdict in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_finished_pair_comes_back_as_it_was(whole):
    path, both = whole
    again = output.run_to_file(None, path, resume=True)
    assert (again.differences, again.other.values) == (both.differences, both.other.values)


def test_both_runs_go_on_to_a_later_end(whole, tmp_path):
    path = shutil.copy(whole[0], tmp_path)
    later = output.run_to_file(load_case(None, FED).updated({"time.end": 2}), path, "both", resume=True)
    assert later.agree
    assert later.distance_times == [0, 0.25, 0.5, 0.75, 1, 1.5, 2]
    assert output.open_run(path).other.times == later.distance_times


@pytest.mark.parametrize("scheme", ["smooth", "series"])
def test_it_resumes_from_a_stop_in_either_run(whole, tmp_path, monkeypatch, scheme):
    reached = output.store.streaming.Writer.reached
    began = []

    def stop_halfway(writer, solver):
        reached(writer, solver)
        if solver.scheme == scheme:
            began.append(solver.t)
            if len(began) == 3:
                raise KeyboardInterrupt

    monkeypatch.setattr(output.store.streaming.Writer, "reached", stop_halfway)
    with pytest.raises(KeyboardInterrupt):
        output.run_to_file(load_case(None, FED), tmp_path / "run.h5", "both")
    both = output.run_to_file(None, tmp_path / "run.h5", resume=True)
    assert began[:4] == [0, 0.25, 0.5, 0.75]
    assert both.agree
    assert both.distance_times == whole[1].distance_times
    assert [file.name for file in tmp_path.iterdir()] == ["run.h5"]
