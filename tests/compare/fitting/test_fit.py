"""Fits against exact solutions, whose own least squares are found here by SciPy."""

import math
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

from pks import compare
from pks.base import InputError, SolveError
from pks.compare.fitting.assays import assays_of
from pks.compare.fitting.trials import FitJob, TrialRequest
from pks.model import load_case

HEAT = {"domain.shape": "interval", "fields.n": {"diffusion": "D", "reaction": "-k*n"}, "initial.n": "2 + cos(pi*x)"}
HEAT |= {"parameters": {"D": 0.3, "k": 0.2}}
T, X = (own.ravel() for own in np.meshgrid([0.3, 0.6, 1.0], np.linspace(0.05, 0.95, 10), indexing="ij"))


def heat(D, k, t=T, x=X):
    return np.exp(-k * t) * (2 + np.exp(-D * np.pi**2 * t) * np.cos(np.pi * x))


def noisy(values, sd=0.03, seed=0):
    return values + sd * np.random.default_rng(seed).normal(size=np.shape(values))


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(name="a.csv", entry=None, **columns):
    np.savetxt(name, np.column_stack([*columns.values()]), delimiter=",", header=",".join(columns), comments="")
    return {"file": name, **(entry or {})}


def fitted(keys, data, vary, **options):
    vary = [f"parameters.{name}" for name in vary.split()] if isinstance(vary, str) else vary
    return compare.fit(load_case(None, keys | {"data": data}), vary, **options)


def said(found, words):
    return any(words in note for note in found.notes)


def exact_fit(model, values, first):
    """The values, their standard errors, and the intervals by the F test."""
    best = optimize.least_squares(lambda p: model(*p) - values, first, xtol=1e-14, ftol=1e-14)
    freedom = len(values) - len(first)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)) * 2 * best.cost / freedom)

    def excess(value, k):
        rest = optimize.least_squares(lambda p: model(*np.insert(p, k, value)) - values, np.delete(best.x, k))
        return (rest.cost / best.cost - 1) * freedom - stats.f.ppf(0.95, 1, freedom)

    ends = [
        [optimize.brentq(excess, best.x[k], best.x[k] + side * errors[k], (k,)) for side in (-4, 6)]
        for k in range(len(first))
    ]
    return best, errors, ends


@pytest.mark.parametrize(("scheme", "sd"), [("smooth", 0.15), ("smooth", 1e-4), ("lumped", 0.03)])
def test_values_bars_and_intervals_are_those_of_the_exact_solution(scheme, sd):
    values = noisy(heat(0.1, 0.5), sd)
    best, errors, ends = exact_fit(heat, values, [0.1, 0.5])
    found = fitted(HEAT | {"fem.scheme": scheme}, [table(t=T, x=X, n=values)], "D k")
    for own, value, error, interval in zip(found.parameters.values(), best.x, errors, ends, strict=True):
        assert abs(own.value - value) <= own.error < 0.12 * error
        assert own.standard_error == pytest.approx(error, rel=0.01)
        assert own.interval == pytest.approx(interval, abs=0.02 * error + own.error)
    assert (found.rows, found.ending, found.notes) == (30, "converged", ())
    assert found.rms == pytest.approx(math.sqrt(2 * best.cost / 30), rel=0.01)
    assert found.aic == pytest.approx(30 * math.log(2 * best.cost / 30) + 4, abs=0.3)
    assert pickle.loads(pickle.dumps(found)).case.parameters["D"] == found.parameters["parameters.D"].value


def test_data_without_noise_give_the_truth_within_the_bar():
    found = fitted(HEAT, [table(t=T, x=X, n=heat(0.1, 0.5))], "D k")
    for own, truth in zip(found.parameters.values(), (0.1, 0.5), strict=True):
        assert abs(own.value - truth) <= own.error < 1e-4


@pytest.mark.parametrize(("scheme", "roughness"), [("smooth", 1e-5), ("lumped", 1e-3)])
def test_a_repeated_run_is_smooth_in_its_parameters(scheme, roughness):
    """The limiters of `lumped` have kinks, so it need only be smooth enough for a Jacobian of three digits."""
    squeezed = {"fields.n": {"diffusion": "D/3000", "velocity": ["24*(0.5 - x)*x*(1 - x)"]}, "fem.scheme": scheme}
    keys = HEAT | squeezed | {"data": [table(t=T, x=0.45 + X / 10, n=X)]}
    case = load_case(None, keys)
    job = FitJob(case, assays_of(compare.Problem(case), []))
    schedules = job(TrialRequest({})).schedules
    assert any(step.remesh for step in schedules[0].steps)
    trials = [job(TrialRequest({"parameters.D": D}, schedules, True)).predicted for D in np.linspace(0.299, 0.301, 5)]
    assert np.abs(np.diff(trials, 4, axis=0)).max() < roughness * np.abs(np.diff(trials, axis=0)).max()


def test_a_product_is_named():
    keys = HEAT | {"fields.n.diffusion": "a*b", "parameters": {"a": 0.5, "b": 0.5, "k": 0.2, "idle": 1}}
    found = fitted(keys | {"measures.m": "idle*n"}, [table(t=T, x=X, n=noisy(heat(0.1, 0.5), 0.003))], "a b k idle")
    a, b, k, idle = found.parameters.values()
    assert a.value * b.value == pytest.approx(0.1, rel=0.01)
    assert a.interval == b.interval == idle.interval == (None, None)
    assert k.interval[0] < 0.5 < k.interval[1]
    assert said(found, "only as the product a*b = 0.100")
    assert said(found, "do not determine parameters.idle")
    assert found.as_dict()["parameters"]["parameters.a"]["standard_error"] is None
    assert found.correlations["parameters.a"]["parameters.b"] == pytest.approx(-1)


def test_a_bound_and_a_pattern_are_reported():
    found = fitted(HEAT, [table(t=T, x=X, n=noisy(heat(0.1, 0.5)))], {"parameters.D": (0.2, 1), "parameters.k": None})
    D = found.parameters["parameters.D"]
    assert (D.value, D.interval[0]) == (pytest.approx(0.2), None)
    assert said(found, "at its lower bound of 0.2")
    assert said(found, "have a pattern")


def test_a_rate_that_may_be_zero_has_only_an_upper_limit():
    values = noisy(heat(0.1, -0.005))
    k = fitted(HEAT, [table(t=T, x=X, n=values)], "D k").parameters["parameters.k"]
    assert k.interval[0] is None
    assert k.value < 1e-4 < k.interval[1] < 0.02
    signed = fitted(HEAT, [table(t=T, x=X, n=values)], {"parameters.D": None, "parameters.k": (-1, 1)})
    assert signed.parameters["parameters.k"].interval == pytest.approx(
        exact_fit(heat, values, [0.1, 0])[2][1], abs=1e-4
    )


def test_experiments_share_their_parameters_and_set_their_own():
    times = np.linspace(0.1, 1, 12)
    data = [
        table("a.csv", {"observe": "gain*n + background"}, t=T, x=X, light=noisy(50 * heat(0.1, 0.5) + 7, 0.1)),
        table("b.csv", {"set": {"parameters.k": "2*k0"}}, t=times, mass=noisy(2 * np.exp(-times), 1e-3, 1)),
    ]
    keys = HEAT | {"parameters": {"D": 0.3, "k0": 0.2, "k": "k0", "gain": 30, "background": 0}, "measures.mass": "n"}
    found = fitted(keys, data, "D k0 gain background")
    for own, truth in zip(found.parameters.values(), (0.1, 0.5, 50, 7), strict=True):
        assert abs(own.value - truth) < 3 * own.standard_error < 0.15 * truth


@pytest.mark.parametrize("given", [0.003, 0.03, 0.3])
def test_standard_deviations_count_unless_the_residuals_are_wider(given):
    values = noisy(heat(0.1, 0.5), seed=3)
    best, errors, _ = exact_fit(heat, values, [0.1, 0.5])
    found = fitted(HEAT, [table(t=T, x=X, n=values, sd=np.full(30, given))], "D k")
    scatter = math.sqrt(2 * best.cost / 28)
    assert found.parameters["parameters.D"].standard_error == pytest.approx(
        errors[0] * max(given / scatter, 1), rel=0.01
    )
    assert said(found, "times its standard deviations") == (given != 0.03)


def test_a_measured_start_is_not_fitted():
    x = np.linspace(0, 1, 101)
    t, x = np.r_[0 * x, T], np.r_[x, X]
    found = fitted(
        HEAT | {"initial.n": None}, [table(entry={"start": True}, t=t + 4, x=x, n=heat(0.1, 0.5, t, x))], "D k"
    )
    assert found.rows == 30
    assert found.parameters["parameters.D"].value == pytest.approx(0.1, rel=1e-3)


def test_a_trial_that_blows_up_is_a_bad_point():
    """n = 1/(1 − k t), and the first step of the search takes k beyond 1."""
    times = np.linspace(0.1, 1, 8)
    keys = HEAT | {"fields.n.reaction": "k*n^2", "initial.n": 1, "parameters.k": 0.45}
    data = [table(entry={"observe": "total(n)"}, t=times, cells=noisy(1 / (1 - 0.8 * times), 0.01))]
    assert fitted(keys, data, "k").parameters["parameters.k"].value == pytest.approx(0.8, abs=2e-3)
    with pytest.raises(SolveError, match=r"cannot begin: at parameters.k = 3"):
        fitted(keys | {"parameters.k": 3}, data, "k")


def test_further_starts_find_the_deeper_minimum():
    keys = HEAT | {"parameters": {"D": 0.1, "k": 0.5, "w": 27}}
    data = [table(entry={"observe": "n + cos(w*x)"}, t=T, x=X, light=noisy(heat(0.1, 0.5) + np.cos(5 * X)))]
    vary = {"parameters.w": (3, 30)}
    found = fitted(keys, data, vary, starts=6)
    assert found.parameters["parameters.w"].value == pytest.approx(5, abs=0.05)
    assert re.search("[1-5] of the 6 starts led to this fit", str(found.notes))


@pytest.mark.parametrize("layout", ["pictures", "points", "r", "x", "radial"])
def test_data_in_a_disk(layout):
    """The first radial mode decays as exp(−D j² t)."""
    j = special.jn_zeros(1, 1)[0]
    keys = {"fields.n.diffusion": "D", "parameters.D": 0.2, "initial.n": "2 + mode(0, 1)"}

    def exact(t, x, y):
        return 2 + np.exp(-0.1 * j**2 * t) * special.j0(j * np.hypot(x, y))

    if layout in ("pictures", "radial"):
        y, x = np.mgrid[0.95:-0.95:20j, -0.95:0.95:20j]
        np.save("a.npy", noisy([exact(t, x, y) for t in (0.3, 1)], 1e-3))
        entry = {"file": "a.npy", "times": [0.3, 1]}
    elif layout == "points":
        entry = table(t=T, x=0.7 * X, y=0.7 * np.cos(40 * X), n=noisy(exact(T, 0.7 * X, 0.7 * np.cos(40 * X)), 1e-3))
    elif layout == "r":
        entry = table(t=T, r=X, n=noisy(exact(T, X, 0), 1e-3))
    else:
        nodes, weights = np.polynomial.legendre.leggauss(20)
        entry = table(t=T, x=X, n=noisy(weights @ exact(T, X, np.outer(nodes, np.sqrt(1 - X**2))) / 2, 5e-3))
    found = fitted(keys | {"domain.symmetry": "radial" if layout == "radial" else "none"}, [entry], "D")
    D = found.parameters["parameters.D"]
    assert abs(D.value - 0.1) < 3 * D.standard_error < 0.005
    assert said(found, "outside the domain") == (layout in ("pictures", "radial"))


def test_a_front_is_fitted():
    """The wave of Ablowitz and Zeppetella (1979) has u = 1/4 at x = 5 t sqrt(D/6)."""
    keys = {"fields.u": {"diffusion": "D", "reaction": "u*(1 - u)"}, "initial.u": "1/(1 + exp(x/sqrt(6*D)))^2"}
    keys |= {"domain": {"shape": "interval", "origin": [-30], "width": 70}, "parameters.D": 1}
    times = np.arange(1.0, 7)
    data = [table(t=times, edge=noisy(5 * times * math.sqrt(0.5 / 6), 0.01))]
    found = fitted(keys | {"measures.edge": {"front": "u", "level": 0.25}}, data, "D")
    assert found.parameters["parameters.D"].value == pytest.approx(0.5, abs=2e-3)


def test_ctrl_c_keeps_the_best_so_far():
    def progress(stage, share):
        if "trial 12," in stage:
            raise KeyboardInterrupt

    found = fitted(HEAT, [table(t=T, x=X, n=noisy(heat(0.1, 0.5)))], "D k", progress=progress)
    assert found.ending == "interrupted"
    assert found.rms < 0.3 * np.sqrt(np.mean(np.square(heat(0.3, 0.2) - heat(0.1, 0.5))))
    assert found.parameters["parameters.D"].interval == (None, None)


@pytest.mark.parametrize("place", ["processes", pytest.param("dask", marks=pytest.mark.needs_an_extra)])
def test_workers_give_the_same_fit(place, monkeypatch):
    data = [table(t=T, x=X, n=noisy(heat(0.1, 0.5)))]
    alone = fitted(HEAT, data, "D k", workers=1)
    if place == "processes":
        monkeypatch.setattr("pks.compare.fitting.workers._WORTH_PROCESSES", 0)
        assert fitted(HEAT, data, "D k", workers=2).parameters == alone.parameters
        return
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options, silence_logs=50) as cluster, distributed.Client(cluster) as client:
        assert fitted(HEAT, data, "D k", client=client).parameters == alone.parameters


@pytest.mark.parametrize(
    ("keys", "vary", "cause"),
    [
        ({}, ["parameters.chi"], "The parameters are D, k"),
        ({}, ["domain.width"], "cannot be fitted"),
        ({}, ["fields.n.diffusion"], "is no number"),
        ({}, {"parameters.D": (2, 1)}, "from a lower end"),
        ({"domain.width": "D*4"}, ["parameters.D"], "changes the domain"),
        ({"domain.width": 0.2}, ["parameters.D"], "same units"),
    ],
)
def test_a_bad_request_is_refused(keys, vary, cause):
    with pytest.raises(InputError, match=cause):
        fitted(HEAT | keys, [table(t=T, x=X, n=X)], vary)


CASE = """
[fields.n]
diffusion = "D"
reaction = "-0.5*n"
[parameters]
D = 0.3
[domain]
shape = "interval"
[initial]
n = "2 + cos(pi*x)"
[[data]]
file = "<b>$a.csv"
"""


def test_from_a_table_to_a_page_and_a_run(pks, in_a_browser):
    table("<b>$a.csv", t=T, x=X, n=noisy(heat(0.1, 0.5)))
    Path("case.toml").write_text(CASE)
    assert "30 values of n" in pks("show", "case.toml").out
    found = pks("fit", "case.toml", "--vary", "parameters.D=0.01:1", "-o", "out", "--json").json
    assert found["parameters"]["parameters.D"].keys() == {"value", "error", "standard_error", "interval"}
    assert found.keys() >= {"rms", "rows", "aic", "correlations", "notes"}
    assert load_case("out/fitted.toml").parameters["D"] == found["parameters"]["parameters.D"]["value"]
    residuals = np.loadtxt("out/residuals.csv", delimiter=",", skiprows=1, usecols=-1, encoding="utf-8")
    assert np.sqrt(np.mean(residuals**2)) == pytest.approx(found["rms"])
    assert pks("run", "out/fitted.toml", "-o", "run.html", "-o", "run.png").status == 0
    captions = 'return [...document.querySelectorAll("figure:has(img) figcaption")].map(each => each.textContent)'
    assert [each[:15] for each in in_a_browser("out/index.html", captions)] == [
        "n in <b>$a.csv,",
        "n in <b>$a.csv.",
        "How much worse ",
    ]
    assert "The data of the case, with this run." in in_a_browser("run.html", captions)


def test_a_noisy_picture_as_a_start_gains_no_mass():
    y, x = np.mgrid[0.995:0.005:100j, 0.005:0.995:100j]
    colony = np.exp(-100 * ((x - 0.3) ** 2 + (y - 0.6) ** 2))
    np.save("a.npy", [noisy(colony, 0.05)] * 2)
    keys = HEAT | {"domain.shape": "rectangle", "data": [{"file": "a.npy", "times": [0, 1], "start": True}]}
    problem = compare.Problem(load_case(None, keys))
    assert problem.system.means[0] == pytest.approx(colony.mean(), rel=0.02)
    assert np.abs(problem.start.first(np.column_stack([x.ravel(), y.ravel()])) - colony.ravel()).max() < 0.05


def test_counts_are_fitted_by_poissons_likelihood():
    counts = np.random.default_rng(0).poisson(heat(0.1, 0.5))
    best = optimize.minimize(lambda p: -stats.poisson.logpmf(counts, heat(*np.exp(p))).sum(), [-2, -1], tol=1e-9)
    found = fitted(HEAT, [table(entry={"observe": "n", "counts": True}, t=T, x=X, cells=counts)], "D k")
    assert counts.min() == 0
    for own, value in zip(found.parameters.values(), np.exp(best.x), strict=True):
        assert own.value == pytest.approx(value, abs=0.05 * own.standard_error)


def test_experiments_of_different_scale_have_their_own_variances():
    small = table("a.csv", t=T, x=X, n=noisy(heat(0.1, 0.5), 0.003))
    large = table(
        "b.csv", {"set": {"initial.n": "200 + 100*cos(pi*x)"}}, t=T, x=X, n=noisy(100 * heat(0.1, 0.5), 30, 1)
    )
    both, alone = (fitted(HEAT, data, "k D").parameters["parameters.k"] for data in ([small, large], [small]))
    assert both.standard_error == pytest.approx(alone.standard_error, rel=0.02)


def test_a_start_that_is_measured_too_coarsely_gets_a_note():
    t, x = (own.ravel() for own in np.meshgrid([0, 0.3, 0.6, 1], np.linspace(0, 1, 6), indexing="ij"))
    data = [table(entry={"start": True}, t=t, x=x, n=noisy(heat(0.1, 0.5, t, x), 1e-3))]
    found = fitted(HEAT | {"initial.n": None}, data, "D k")
    shift = re.search(r"smooth curve would move parameters.D by (\S+?)[ .](?!\d)", str(found.notes))[1]
    assert float(shift) == pytest.approx(0.1 - found.parameters["parameters.D"].value, rel=0.25)
