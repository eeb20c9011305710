"""Runs in which two resolutions could miss the same thing. True values are exact, or else the judge's."""

import math

import pytest
from judge.disguises import in_units
from judge.runs import truths
from judge.verdicts import verdicts
from scipy.special import i0e, jnp_zeros, jv

from pks import compare
from pks.model import load_case

WAYS = {
    "smooth": ({"fem.scheme": "smooth"}, "fem"),
    "lumped": ({"fem.scheme": "lumped"}, "fem"),
    "series": ({}, "spectral"),
}
every_way = pytest.mark.parametrize("way", WAYS)


def on_a_line(fields, initial, end, width=1):
    sections = {"fields": fields, "domain": {"shape": "interval", "width": width}, "initial": initial}
    return sections | {"walls": [], "measures": {}, "time": {"end": end}}


def fed_by(source, end):
    fields = {"n": {"diffusion": 1, "taxis": {"c": 1}}, "c": {"diffusion": 1, "reaction": source}}
    return on_a_line(fields, {"n": 1, "c": 0}, end)


def run_of(keys, way=None):
    changes, method = WAYS[way] if way else ({}, "fem")
    return compare.run(load_case(None, keys | changes), method=method)


def assert_near(estimate, true, share, doubt=0.0):
    """Within its bar, which is under this share of it."""
    assert abs(estimate.value - true) <= estimate.error + doubt
    assert estimate.error <= share * abs(true)


def assert_right(run, true, share):
    assert max(each.miss for each in verdicts(run, true)) <= 1
    first = next(iter(run.values.values()))
    assert first["max"].error <= share * first["max"].value


@every_way
def test_the_harmonics_of_one_short_wave(way):
    fields = {"n": {"diffusion": 1, "taxis": {"c": 5}}, "c": {"diffusion": 1, "reaction": "n - c"}}
    keys = on_a_line(fields, {"n": "1 + 0.1*cos(4*pi*x/10)", "c": 1}, 3, width=10)
    assert_right(run_of(keys, way), truths(keys), 0.01)


PULSES = {
    "(sin(2*pi*t/24) > 0.9)": 240 * math.acos(0.9) / math.pi,
    "(sin(2*pi*t/24) > 0.99)": 240 * math.acos(0.99) / math.pi,
    "exp(200*(sin(2*pi*t/24) - 1))": 240 * i0e(200),
    "exp(-((t - 177)/0.01)^2)": 0.01 * math.sqrt(math.pi),
}


@every_way
@pytest.mark.parametrize("pulse", PULSES)
def test_no_dose_is_passed_over(pulse, way):
    assert_near(run_of(fed_by(pulse, 240), way).values["c"]["total"], PULSES[pulse], 0.01)


@every_way
def test_fixed_steps_land_on_each_dose(way):
    pulse = "(sin(2*pi*t/24) > 0.99)"
    run = run_of(fed_by(pulse, 240) | {"fem.dt": 4, "spectral.dt": 4}, way)
    assert_near(run.values["c"]["total"], PULSES[pulse], 0.01)


def test_the_pressure_form_lands_on_each_dose(case):
    keys = {"model__g0": 0, "model__f0": 1, "model__chi0": 0.1, "model__production": "(sin(2*pi*t/24) > 0.99)"}
    run = compare.run(case(domain__shape="interval", initial__c=0, time__end=240, fem__scheme="galerkin", **keys))
    assert_near(run.values["c"]["total"], 240 * math.acos(0.99) / math.pi, 0.01)


NARROW = "exp(-((x - 0.37)/0.002)^2)"


@every_way
def test_a_narrow_source_is_found(way):
    assert_near(run_of(fed_by(NARROW, 1), way).values["c"]["total"], 0.002 * math.sqrt(math.pi), 0.02)


@pytest.mark.parametrize(("way", "fixed"), [("lumped", {"fem.size": 0.05}), ("series", {"spectral.modes": 16})])
def test_a_fixed_resolution_that_misses_a_source_gives_no_bars(way, fixed):
    run = run_of(fed_by(NARROW, 1) | fixed, way)
    assert run.errors is None
    assert any("not resolved" in note for note in run.notes)


@every_way
def test_the_amount_of_a_source_with_a_jump(way):
    assert_near(run_of(fed_by("(x < 0.3137)", 1), way).values["c"]["total"], 0.3137, 0.02)


@pytest.mark.thorough
@pytest.mark.parametrize("way", ["smooth", "lumped"])
def test_a_phage_that_grows_from_a_trace(way):
    fields = {"n": {"diffusion": 0.1, "reaction": "n*(1 - P)"}, "P": {"reaction": "29*n*P"}}
    keys = on_a_line(fields, {"n": "exp(-x^2)", "P": 1e-13}, 5, width=10)
    assert_right(run_of(keys, way), truths(keys, cells=400, thinnest=1e-25), 0.02)


@pytest.mark.thorough
def test_a_nearly_still_colony_that_is_fed_from_afar():
    fields = {"N": {"diffusion": 0.001, "reaction": "0.1*F*N"}, "F": {"diffusion": 1, "reaction": "0.1*S - 0.1*F*N"}}
    start = {"N": "0.02*exp(-(x - 10)^2/2)", "F": 0, "S": "100*exp(-x^2/8)"}
    keys = on_a_line(fields | {"S": {"reaction": "-0.1*S"}}, start, 500, width=30)
    assert_right(run_of(keys), truths(keys, cells=1000, thinnest=1e-25), 0.01)


@pytest.mark.thorough
def test_bacteria_and_a_phage_in_laboratory_units_stay_bounded():
    """After the model of mikeblazanin/trav-phage. The total is from finite volumes on ever finer grids."""
    cells = {"diffusion": 50, "taxis": {"A": "315*(1/(18 + A) - 1/(3000 + A))"}}
    fields = {
        "n": cells | {"reaction": "n*(2.25e-14*1.229e10*R/(R + 50) - 1e-14*P)"},
        "P": {"reaction": "29e-14*n*P"},
        "A": {"diffusion": 800, "reaction": "-4.17e-16*n*A/(A + 1)"},
        "R": {"diffusion": 800, "reaction": "-2.25e-14*n*R/(R + 50)"},
    }
    start = {"n": "4.4e11*exp(-((x + 30)/1000)^2/2)/sqrt(2*pi)", "P": 50, "A": 40, "R": 1000}
    run = run_of(on_a_line(fields, start, 70000, width=30000))
    assert_near(run.values["n"]["total"], 40 * 4.469e11, 0.02, doubt=40 * 5e7)


@pytest.mark.parametrize("rate", ["3", "3*(t > 2)", "t"])
def test_exponential_growth_is_no_blow_up(rate):
    fields = {"n": {"diffusion": 1, "reaction": f"{rate}*n"}}
    folds = {"3": 30, "3*(t > 2)": 24, "t": 50}[rate]
    run = run_of(on_a_line(fields, {"n": "1 + 0.5*cos(pi*x)"}, 10))
    assert_near(run.values["n"]["total"], math.exp(folds), 0.1)


def test_a_bump_that_a_flow_carries_keeps_its_shape():
    run = run_of(on_a_line({"n": {"velocity": [1]}}, {"n": "exp(-((x - 0.2)/0.05)^2)"}, 0.5))
    assert_near(run.values["n"]["max"], 1, 0.005)
    (aggregate,) = run.aggregates
    assert aggregate.centre == pytest.approx([0.7], abs=1e-3)


def test_a_block_that_a_flow_carries_never_overshoots():
    run = run_of(on_a_line({"n": {"velocity": [1]}}, {"n": "(0.1 < x < 0.3)"}, 0.5))
    assert run.history.rho_max.max() < 1 + 1e-6
    assert run.at([[0.55], [0.7], [0.85]])["n"] == pytest.approx([0, 1, 0], abs=1e-6)


def test_cross_diffusion_is_judged_by_its_eigenvalues():
    """They are 1.25 ± 0.97i, although b's own diffusion is negative."""
    fields = {"a": {"diffusion": {"a": 3, "b": "-2*a"}}, "b": {"diffusion": {"a": "2*b", "b": "1 - 1.5*b"}}}
    keys = on_a_line(fields, {"a": "1 + 0.01*cos(pi*x)", "b": 1}, 0.1)
    assert_right(run_of(keys), truths(keys), 1e-4)


@pytest.mark.thorough
def test_a_porous_species_that_dies_gets_an_ordinary_mesh():
    fields = {"n": {"pressure": "0.5*n", "taxis": {"c": 1}, "reaction": "n*c - 0.1*n"}}
    fields["c"] = {"diffusion": 1, "reaction": "-n*c"}
    keys = on_a_line(fields, {"n": "max(0, 1 - (2*x)^2)", "c": 1}, 2, width=2)
    run = run_of(keys)
    assert_right(run, truths(keys), 1e-3)
    assert run.unknowns < 2000


@every_way
def test_other_units_take_the_same_steps_on_the_same_mesh(way):
    fields = {
        "n": {"diffusion": 0.139, "taxis": {"c": "0.384/(0.5 + c)", "w": 0.412}, "reaction": "1.23*n*(1 - n)"},
        "c": {"diffusion": 0.111, "reaction": "2.69*n/(1 + n) - 1.46*c"},
        "w": {"reaction": "-1.43*c*w + 0.785*w*(1 - w - n)"},
    }
    start = "1 + 0.4*cos(pi*x)" if way == "series" else "1.45*(0.223 < x < 0.711)"
    keys = on_a_line(fields, {"n": start, "c": 0, "w": 1}, 0.5)
    restated, factors = in_units(keys, 250.0, 3600.0, {"n": 1e9, "c": 1e-6, "w": 50.0})
    plain, other = run_of(keys, way), run_of(restated, way)
    assert (other.steps, other.unknowns) == (plain.steps, plain.unknowns)
    assert other.rho_max == pytest.approx(factors["n.max"] * plain.rho_max, rel=1e-6)


def test_both_methods_agree_on_a_total_of_zero():
    keys = on_a_line({"v": {"diffusion": 1, "reaction": "-v"}}, {"v": "cos(2*pi*x)"}, 0.05)
    found = compare.run(load_case(None, keys | {"measures": {"twice": "2*v"}}), method="both")
    assert found.agree
    assert abs(found.values["v"]["total"].value) <= found.values["v"]["total"].error < 1e-4
    assert not found.notes
    assert [each.mass for each in found.aggregates] == pytest.approx([found.rho_max / (2 * math.pi)] * 2, rel=1e-3)


WINDOWS = {"0.2*n*(0.4 < c < 0.6)": math.exp(2), "exp(-((c - 0.9)/0.02)^2)": 1 + math.sqrt(math.pi)}


@every_way
@pytest.mark.parametrize("reaction", WINDOWS)
def test_no_window_in_the_value_of_a_field_is_passed_over(reaction, way):
    fields = {"n": {"diffusion": 0.1, "reaction": reaction}, "c": {"diffusion": 1, "reaction": 0.02}}
    assert_near(run_of(on_a_line(fields, {"n": 1, "c": 0}, 100), way).values["n"]["total"], WINDOWS[reaction], 0.01)


def test_the_pressure_form_meets_a_window_too(case):
    keys = {"model__g0": 0, "model__f0": 0.02, "model__growth": "0.02*rho*(0.4 < c < 0.6)", "initial__rho": 1}
    run = compare.run(case(domain__shape="interval", initial__c=0, time__end=100, fem__scheme="galerkin", **keys))
    # Within the window ρ rises by 1 for each unit of c.
    assert_near(run.values["rho"]["total"], 1.2, 0.01)


@pytest.mark.parametrize("way", ["smooth", "lumped"])
def test_a_pattern_that_fades_grows_again(way):
    """The first mode of n has the rate −π² + χπ²/(1 + π²) while it is small."""
    fields = {
        "n": {"diffusion": 1, "taxis": {"c": "30*(t > 1.5)"}},
        "c": {"tau": 0, "diffusion": 1, "reaction": "n - c"},
    }
    run = run_of(on_a_line(fields, {"n": "1 + 0.01*cos(pi*x)"}, 2.1), way)
    amplitude = 0.01 * math.exp(-2.1 * math.pi**2 + 0.6 * 30 * math.pi**2 / (1 + math.pi**2))
    assert abs(run.A - 2 * amplitude) <= run.errors.A < 0.05 * run.A


def test_a_pattern_that_is_lost_before_it_could_grow_gives_no_bars():
    fields = {"n": {"diffusion": 1, "taxis": {"c": 20}}, "c": {"tau": 0, "diffusion": 1, "reaction": "n*(t > 10) - c"}}
    run = run_of(on_a_line(fields, {"n": "1 + 0.01*cos(pi*x)"}, 11))
    assert run.errors is None
    assert "is unstable" in run.notes[-1]


@pytest.mark.parametrize("way", ["smooth", "lumped"])
@pytest.mark.parametrize(("reaction", "time"), [("exp(n)", math.exp(-1)), ("n^1.2", 5), ("n^2", 1)])
def test_a_reaction_that_runs_away(reaction, time, way):
    with pytest.raises(compare.RunFailed, match="blow-up at") as failure:
        run_of(on_a_line({"n": {"diffusion": 1, "reaction": reaction}}, {"n": 1}, 6), way)
    assert_near(failure.value.run.blow_up.time, time, 0.02)


@pytest.mark.parametrize(
    ("partner", "start", "time"),
    [
        # On a periodic line a = 2n, so n = 1/(1 − 2t).
        ({"kernel": "10*(r < 0.1)", "of": "n"}, {}, 0.5),
        # Here n = a²/2 and a = 2/(1 − t).
        ({"diffusion": 1, "reaction": "n"}, {"n": 2, "a": 2}, 1),
    ],
)
def test_a_reaction_that_runs_away_through_another_field(partner, start, time):
    keys = on_a_line({"n": {"diffusion": 1, "reaction": "n*a"}, "a": partner}, {"n": 1} | start, 2)
    with pytest.raises(compare.RunFailed, match="blow-up at") as failure:
        run_of(keys | {"domain.periodic": True})
    assert_near(failure.value.run.blow_up.time, time, 0.02)


@pytest.mark.thorough
def test_a_partner_whose_source_saturates_makes_no_blow_up():
    """The peak quickens for nine decades, and then settles where 1e9·n/(1e9 + n) = n/1e3."""
    partner = {"tau": 0, "diffusion": 1, "reaction": "n/(1 + n/1e9) - a"}
    run = run_of(on_a_line({"n": {"diffusion": 1, "reaction": "n*(a - n/1e3)"}, "a": partner}, {"n": 1}, 1.1))
    assert_near(run.values["n"]["max"], 1e12 - 1e9, 1e-3)


def test_a_density_that_has_died_out_is_not_called_sensitive(monkeypatch):
    monkeypatch.setattr("pks.compare.runs.errors._OTHER_MASS", 0.0)
    run = run_of(on_a_line({"n": {"diffusion": 1}}, {"n": "sin(pi*x)"}, 10) | {"walls": [{"n": 0}]})
    assert not any("sensitive" in note for note in run.notes)


@every_way
def test_a_field_that_has_all_but_decayed(way):
    run = run_of(on_a_line({"c": {"diffusion": 1, "reaction": "-c"}}, {"c": "1 + 0.5*cos(pi*x)"}, 30), way)
    total = run.values["c"]["total"]
    assert abs(total.value - math.exp(-30)) <= total.error < 1e-9


def test_a_mutant_that_grows_leaves_no_round_off_in_its_parent():
    fields = {"n": {"diffusion": 0.1, "reaction": "-0.5*n"}, "m": {"diffusion": 0.1, "reaction": "1e-12*n + m*(1 - m)"}}
    run = run_of(on_a_line(fields, {"n": 1, "m": 0}, 28))
    assert run.history.spread.max() < 1e-12
    assert_near(run.values["m"]["total"], 1 / (1 + 1.5e12 * math.exp(-28)), 1e-3)


def test_one_short_wave_round_a_disk():
    keys = {"fields": {"n": {"diffusion": 0.01}}, "initial": {"n": "1 + mode(12, 1)"}, "time": {"end": 1}}
    (k,) = jnp_zeros(12, 1)
    assert_near(run_of(keys, "series").values["n"]["max"], 1 + jv(12, k) * math.exp(-0.01 * k * k), 1e-4)
