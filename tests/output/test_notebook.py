"""What a scientist does with a result in Python."""

import os
import pickle
import subprocess
import sys

import meshio
import numpy as np
import pytest
from matplotlib.figure import Figure

from pks import compare, output
from pks.base import InputError
from pks.model import load_case

LINE = {"domain": {"shape": "interval", "width": 3}, "units": {"length": "µm", "time": "h", "rho": "1/ml"}}
STUDIES = {
    "run": (lambda case: compare.run(case.updated({"initial.grain": 0.2, "time.end": 0.5})), "$x$ (µm)"),
    "both": (lambda case: compare.run(case.updated({"time.end": 0.1}), "both"), "$x$ (µm)"),
    "onset": (lambda case: compare.threshold(case, vary={"model.chi0": (0.1, 8)}), "wavenumber $k$ (1/µm)"),
    "map": (
        lambda case: compare.threshold(case, vary={"model.f0": (0.1, 8)}, across={"model.chi0": [3, 4]}),
        r"$\chi_{0}$",
    ),
    "branch": (lambda _: compare.branch(None, "spectral"), "$f_0$"),
    "diagram": (lambda case: compare.branch(case, vary={"model.chi0": (1.7, 1.9)}, depth=0), r"$\chi_{0}$"),
}


@pytest.mark.parametrize("study", STUDIES)
def test_a_result_is_pickled_and_drawn_into_given_axes(study):
    make, label = STUDIES[study]
    result = make(load_case(None, LINE))
    again = pickle.loads(pickle.dumps(result))
    assert again.as_dict() == result.as_dict()
    figure = Figure()
    left, right = figure.subplots(1, 2)
    assert output.plot(again, right) is figure
    assert (len(left.lines), right.get_xlabel()) == (0, label)


def test_a_failed_run_is_pickled():
    keys = {"fields.n.reaction": "n^2", "initial.n": 1, "domain.shape": "interval", "time.end": 2}
    with pytest.raises(compare.RunFailed) as caught:
        compare.run(load_case(None, keys), errors=False)
    again = pickle.loads(pickle.dumps(caught.value))
    assert again.run.at([0.5], t=0.5)["n"] == pytest.approx(2, rel=1e-3)


def test_units_label_tables_and_leave_the_numbers(pks):
    keys = ["domain.shape=interval", "time.end=1", 'measures.pace={speed="rho", level=1}']
    units = ["units.length=mm", "units.time=h", "units.rho=cells/ml"]
    with_units = pks("run", *(f"--set={key}" for key in keys + units))
    assert all(text in with_units.out for text in ("t = 1 h", "rho (cells/ml)", "cells/ml·mm", "mm/h"))
    assert "did you mean 'units.length'" in pks("show", "--set=units.lenght=mm").err


def test_a_radial_run_is_drawn_as_a_profile():
    keys = {"fields.n.diffusion": 1, "initial.n": "1 + r^2", "domain.symmetry": "radial", "time.end": 0.01}
    figure = output.plot(compare.run(load_case(None, keys), errors=False))
    labels = [(axes.get_xlabel(), axes.get_ylabel()) for axes in figure.axes]
    assert {("$r$", "$n$"), ("$r$", "$t$")} <= {*labels}
    r, n = figure.axes[labels.index(("$r$", "$n$"))].lines[0].get_data()
    assert np.interp(0.3, r, n) == pytest.approx(1.13, abs=1e-3)


def test_round_off_is_drawn_flat():
    run = compare.run(load_case(None, {"model.f0": 2, "domain.shape": "interval"}), errors=False)
    low, high = output.plot(run, Figure().subplots()).axes[0].get_ylim()
    assert low < 0.95 < 1.05 < high
    with pytest.raises(InputError, match="no field 'n'"):
        output.plot(run, Figure().subplots(), field="n")


def test_a_vtu_file_does_not_depend_on_the_locale(tmp_path):
    script = "from pks import compare, model, output\n"
    script += (
        "case = model.load_case(None, {'fields.\\u03c6.diffusion': 1, 'domain.shape': 'interval', 'time.end': 0})\n"
    )
    script += "output.save(compare.run(case, errors=False).fields(), 'a.vtu')"
    legacy = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=os.environ | legacy, check=True)
    assert "φ" in meshio.read(tmp_path / "a.vtu").point_data


def test_a_map_of_stability(pks):
    """On the interval [0, 1] the threshold is χ0 f0 = 2 (π² + 1), and it lies outside the range for the first value."""
    words = ["--vary=model.chi0=1,4,8", "--vary=model.f0=1:9", "--set=domain.shape=interval", "--json"]
    found = pks("threshold", *words, "-o", "a.png", "-o", "a.csv").json
    assert found["files"] == ["a.png", "a.csv"]
    none, *rows = found["rows"]
    assert (none["threshold"], none["unstable_ranges"]) == (None, [])
    for row in rows:
        assert row["threshold"]["value"] * row["model.chi0"] == pytest.approx(2 * (np.pi**2 + 1))
        curve = row["dispersion"][1]
        assert np.interp(np.pi, curve["wavenumber"], curve["growth_rate"]) == pytest.approx(0, abs=1e-3)


def test_means_over_seeds(pks):
    keys = ["domain.shape=interval", "domain.width=10", "initial.grain=0.5", "time.end=2", "model.pressure=log"]
    words = ["--vary=initial.seed=1:3:3", "--no-errors", "--workers=1", "--json", *(f"--set={key}" for key in keys)]
    found = pks("sweep", *words).json
    (means,) = found["means"]
    peaks = [row["rho_max"] for row in found["rows"]]
    assert means["end"]["values_rho_max"] == pytest.approx(
        {"mean": np.mean(peaks), "standard_error": np.std(peaks, ddof=1) / 3**0.5}
    )
    table = np.genfromtxt("pks-sweep/means_in_time.csv", delimiter=",", names=True)
    assert (table["t"][-1], table["aggregates_mean"][-1]) == (2, pytest.approx(means["end"]["aggregates"]["mean"]))
    assert table["values_rho_total_mean"] == pytest.approx(10)
    assert pks("sweep", *words).json["means"] == [means]


@pytest.mark.parametrize(
    ("key", "meant"), [("domain.length", "domain.width"), ("fields.n.advection", "fields.n.velocity")]
)
def test_a_hint_names_what_was_meant(pks, key, meant):
    assert f"did you mean '{meant}'" in pks("show", f"--set={key}=1").err
