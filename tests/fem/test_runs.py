import numpy as np
import pytest

from pks import compare
from pks.compare.convergence.exact_studies import EXACT_STUDIES
from pks.fem.linear.choice import _MOST_FOR_FACTORS, Use

REFERENCE = {2: (0.498450178, -0.367989393), 3.25: (1.523989, -3.63153), 10: (2.6491, -9.053)}


@pytest.mark.parametrize("end", REFERENCE)
def test_default_settings_on_the_benchmark_cases(benchmark_case, assert_guarantees, end):
    run = compare.run(benchmark_case(end))
    assert (run.Q["1,1"], run.W_excess) == pytest.approx(REFERENCE[end], rel=2e-4)
    assert_guarantees(run)


def test_finer_settings_reach_seven_digits(benchmark_case):
    run = compare.run(benchmark_case(2, fem__degree=4, fem__tolerance=1e-8))
    assert (run.Q["1,1"], run.W_excess) == pytest.approx(REFERENCE[2], rel=1e-7)
    assert run.rho_min == pytest.approx(0.69351, abs=1e-5)


@pytest.mark.parametrize("name", EXACT_STUDIES)
def test_observed_orders_against_exact_solutions(name):
    study = EXACT_STUDIES[name]()
    assert study.observed == pytest.approx(study.expected, abs=0.3)
    assert study.asymptotic


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(
    "steps", [{"fem__tolerance": 1e-3}, {"fem__dt": 0.2}, {"fem__dt": 5}, {"fem__dt": 0.2, "fem__order": 5}], ids=str
)
def test_guarantees_through_a_vacuum(benchmark_case, assert_guarantees, degree, steps):
    run = compare.run(benchmark_case(20, fem__degree=degree, fem__size=0.15 * degree, **steps))
    assert_guarantees(run)
    assert run.rho_min == 0
    assert run.Q["1,1"] == pytest.approx(2.6491, rel=0.01)


@pytest.mark.parametrize(
    "keys",
    [
        {"initial__rho": "3*(x > 0.3)", "time__end": 2},
        {"initial__rho": "3*(x > 0.3)", "time__end": 2, "model__pressure": "log", "model__f0": 0.5},
        {"model__kappa": 0},
        {"model__f0": 10},
        {"model__g0": 0},
        {"model__f0": 0, "initial__c": "1 + x"},
        {"model__chi0": 0, "initial__rho": "max(0, 1 - 4*r^2)", "time__end": 0.1},
        {"model__pressure": "power", "model__exponent": 0.5, "model__f0": 1.3},
        {"model__pressure": "power", "model__exponent": 3, "model__f0": 1.3},
        {"model__pressure": lambda rho: rho / (1 - rho / 3), "model__f0": 4},
        {"domain__shape": "rectangle", "domain__width": 2},
    ],
    ids=lambda keys: str(keys).split("<")[0][:60],
)
def test_guarantees_on_hard_cases(case, assert_guarantees, keys):
    run = compare.run(case(fem__tolerance=1e-3, **keys), errors=False)
    assert run.ending == "finished"
    assert_guarantees(run)


def test_a_slow_instability_is_not_stepped_over(case):
    run = compare.run(case(model__f0=2.2, time__end=2000))
    assert run.rho_min == 0
    assert run.steps < 400


def test_results_do_not_depend_on_units(case, benchmark_case):
    length, time, density, attractant = 1e-3, 1e3, 1e12, 1e-5
    diffusivity = length**2 / time
    scaled = case(
        model__chi0=4 * diffusivity / attractant,
        model__f0=3 * attractant / (density * time),
        model__g0=1 / time,
        model__nu0=diffusivity,
        model__D0=diffusivity / density,
        model__kappa=1 / density,
        domain__radius=length,
        initial__rho=f"{density}*(1 + 0.2*mode(1, 1))",
        initial__c=3 * attractant,
        time__end=3.25 * time,
    )
    assert compare.run(scaled).Q["1,1"] / density == pytest.approx(compare.run(benchmark_case(3.25)).Q["1,1"], rel=1e-8)


@pytest.mark.thorough
def test_settling_is_not_fooled_by_a_slow_decay(case):
    # Just below the fold the aggregate lingers for tens of time units before it goes.
    keys = {
        "initial__rho": "max(0, 0.9 + 2*mode(1, 1))/0.93",
        "initial__c": "2.1 + 0.9*mode(1, 1)",
        "time__end": 1e6,
        "time__settle": True,
    }
    lingering, staying = (compare.run(case(model__f0=f0, **keys), errors=False) for f0 in (2.09, 2.2))
    assert (lingering.ending, staying.ending) == ("settled", "settled")
    assert lingering.A < 1e-5
    assert staying.A > 1.7
    assert max(lingering.t, staying.t) < 1e4


def test_classical_keller_segel_is_bounded_below_the_critical_mass(case, assert_guarantees):
    run = compare.run(case(model__pressure="log", model__f0=0.9, initial__rho="1 + 1.6*mode(1, 1)"))
    assert_guarantees(run)
    assert run.lowest_density > 0
    assert run.A < 1e-3


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
@pytest.mark.parametrize("f0", [1.11, 3])
def test_collapse_is_never_a_steady_state(case, degree, f0):
    with pytest.raises(compare.RunFailed, match="shrunk to the size of the mesh") as failure:
        compare.run(
            case(model__pressure="log", model__f0=f0, fem__degree=degree, fem__size=0.1 * degree, time__end=5000)
        )
    assert failure.value.run.ending == "failed"
    assert failure.value.run.rho_max > 3


def test_a_collapse_that_linear_elements_halt_is_not_a_steady_state_either(case):
    # 3% above the critical mass, the spike would come to rest a few cells wide.
    bubble = {"initial__rho": "(0.04 + (x - 1)^2 + y^2)^-2/11.3", "initial__c": "0.5*log(4.1/(0.04 + (x - 1)^2 + y^2))"}
    with pytest.raises(compare.RunFailed, match="shrunk to the size of the mesh"):
        compare.run(
            case(model__pressure="log", model__f0=1.034, fem__degree=1, fem__adapt=False, time__end=500, **bubble)
        )


@pytest.mark.parametrize("by_blocks", [0, 10**6], ids=["multigrid", "blocks"])
def test_iterative_solvers_take_the_same_steps(benchmark_case, assert_guarantees, monkeypatch, by_blocks):
    case = benchmark_case(4, fem__degree=2, fem__size=0.15, fem__dt=0.1)
    direct = compare.run(case)
    monkeypatch.setitem(_MOST_FOR_FACTORS, Use.PRESSURE_FORM, (0, 0))
    monkeypatch.setitem(_MOST_FOR_FACTORS, Use.PRESSURE_FORM_BY_FIELD, (by_blocks, 0))
    monkeypatch.setitem(_MOST_FOR_FACTORS, Use.CONSTANT, (0, 0))
    iterative = compare.run(case)
    assert iterative.W_excess == pytest.approx(direct.W_excess, rel=1e-7)
    assert_guarantees(iterative)


def test_a_short_cylinder_gives_the_disk_through_the_vacuum(benchmark_case, assert_guarantees):
    run = compare.run(benchmark_case(10, domain__shape="cylinder", domain__height=0.3))
    assert_guarantees(run)
    assert run.W_excess / 0.3 == pytest.approx(-9.053, rel=1e-3)


def test_fields_between_the_quadrature_points_show_no_false_spikes(benchmark_case):
    run = compare.run(benchmark_case(3.7))
    fields = run.fields()
    assert fields.rho.min() == 0
    assert fields.rho[fields.points[:, 0] < -0.9].max() < 0.05
    assert np.abs(run.sample(fields.points)[0] - fields.rho).max() < 0.03
