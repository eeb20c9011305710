"""A case means what was typed, or says what it was taken for."""

import math

import h5py
import pytest

from pks import compare, output
from pks.base import InputError
from pks.model import load_case

LINE = {"domain.shape": "interval", "domain.width": 5, "time.end": 0}
PAIR = LINE | {"fields.n": {"diffusion": 1, "taxis": {"c": 1}}, "fields.c": {"diffusion": 1, "reaction": "n - c"}}


def problem(keys):
    return compare.Problem(load_case(None, keys))


def means(keys):
    system = problem(keys).system
    return dict(zip(system.names, system.means.tolist(), strict=True))


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"model.growth": "A*rho", "parameters.a": 0.5}, "A is not defined, so it is taken for a"),
        ({"model.growth": "0.5*RHO"}, "RHO is not defined, so it is taken for rho"),
        ({"model.growth": "Rate*rho", "parameters.rate": 0.5}, "taken for rate"),
    ],
)
def test_a_name_that_is_taken_for_another_gets_a_note(keys, note):
    run = compare.run(load_case(None, keys | {"time.end": 1}), errors=False)
    assert run.mass == pytest.approx(math.pi * math.exp(0.5), rel=1e-3)
    assert any(note in each for each in run.notes)


def test_other_ways_to_type_a_name_get_none():
    assert not problem({"model.growth": "Max(ρ, 0)*µ", "parameters.\u03bc": 1, "initial.rho": "2 + r*cos(θ)"}).notes


def test_a_change_that_goes_to_another_spelling_gets_a_note(pks, tmp_path):
    (tmp_path / "a.toml").write_text('[model]\ngrowth = "a*rho"\n[parameters]\na = 1\n')
    reply = pks("show", "a.toml", "--set", "parameters.A=7")
    assert "7 ρ" in reply.out
    assert "taken for parameters.a" in reply.err


@pytest.mark.parametrize(("shape", "is_noted"), [("interval", True), ("box", True), ("disk", False)])
def test_r_in_a_term_is_noted_where_the_domain_is_not_round(shape, is_noted):
    notes = problem({"model.growth": "r*rho*(1 - rho)", "domain.shape": shape}).notes
    assert any("distance from the origin" in note for note in notes) == is_noted


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (PAIR | {"fields.n.reaction": "Y*n*c"}, "Y is not defined, and this interval has no coordinate y"),
        (PAIR | {"initial.n": "1 + 0.1*cos(pi*x/radius)"}, "no size radius"),
        (PAIR | {"measures.m": "n*height"}, "no size height"),
        (PAIR | {"walls": [{"where": "y < 1", "c": 1}]}, "no coordinate y"),
        ({"model.production": "rho*(1 + z)"}, "disk has no coordinate z"),
        ({"initial.rho": "width"}, "no size width"),
    ],
)
def test_what_the_domain_lacks_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        _ = problem(keys).system


def test_a_start_on_a_plane_may_name_z():
    found = problem({"initial.rho": "1 + r^2 + z^2"})
    assert found.system.means[0] == pytest.approx(1.5, rel=1e-5)
    assert any("z is taken as 0" in note for note in found.notes)


def test_a_stored_run_that_named_what_its_domain_lacks_still_resumes(pks):
    words = "--set", "domain.shape=interval", "--set", "initial.rho=2 + x*1.0 + 0.0", "--set", "time.end=0.01"
    pks("run", *words, "-o", "a.h5")
    with h5py.File("a.h5", "r+") as file:
        file.attrs["case"] = file.attrs["case"].replace("x*1.0 + 0.0", "x*radius + y")
    assert output.open_run("a.h5").problem().system.means[0] == pytest.approx(2.5)
    assert pks("run", "-o", "a.h5", "--resume", "--set", "time.end=0.02", "--json").json["errors"]


def test_a_field_named_e_is_that_field():
    keys = PAIR | {"fields.e": {"diffusion": 1}, "initial.n": "2*c", "initial.e": "0.4*x/5", "initial.c": "e/2"}
    assert means(keys) == pytest.approx({"n": 0.2, "c": 0.1, "e": 0.2})
    for changes, cause in [
        ({"initial.e": "e^(-x)"}, "defined by itself"),
        ({"initial.e": None}, "whose start is not given"),
        ({"fields.c.tau": 0}, "has tau = 0"),
        ({"walls": [{"c": "e"}]}, "cannot depend on the field e"),
    ]:
        with pytest.raises(InputError, match=cause):
            _ = problem(keys | changes).system


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"fields.n.reaction": "n*(1 - n/20)"}, {"n": 20, "c": 20}),
        ({"fields.n.reaction": "n*(c - n)", "initial.c": 7}, {"n": 7, "c": 7}),
        ({"fields.n.reaction": "-n"}, {"n": 1, "c": 1}),
        ({"fields.w": {"reaction": "0.1*n"}, "initial.n": 3}, {"n": 3, "c": 3, "w": 0}),
    ],
)
def test_an_omitted_field_starts_where_its_reaction_rests(keys, expected):
    assert means(PAIR | keys) == pytest.approx(expected)


def test_show_prints_where_an_omitted_field_starts(pks):
    assert "c = 2.26" in pks("show").out


def test_a_parameter_may_use_another_and_follows_it():
    case = load_case(None, {"parameters": {"b": "2*a", "a": 3, "k": "a + b"}, "model.f0": "k"})
    assert (case.model.f0, case.updated({"parameters.a": 1}).model.f0) == (9, 3)
    assert case.updated({"parameters.b": 0}).updated({"parameters.a": 1}).model.f0 == 1
    assert load_case(None, case.as_dict()) == case
    assert not compare.Problem(case).notes
    with pytest.raises(InputError, match="defined by itself"):
        case.updated({"parameters.a": "k"})


@pytest.mark.parametrize(
    ("line", "fixed"),
    [
        ("µ = 0.1", '"µ" = 0.1'),
        ("[fields.ρ]", '[fields."ρ"]'),
        ("diffusion = D", 'diffusion = "D"'),
        ("diffusion = 1/3", 'diffusion = "1/3"'),
        ("diffusion = .5", "diffusion = 0.5"),
        ("taxis = { c = a/(1 + c)^2, w = .5 }", 'taxis = { c = "a/(1 + c)^2", w = 0.5 }'),
        ("periodic = True", "periodic = true"),
    ],
)
def test_an_error_of_toml_comes_with_the_line_to_write(tmp_path, line, fixed):
    path = tmp_path / "case.toml"
    path.write_text(f"[parameters]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError) as refusal:
        load_case(path)
    assert str(refusal.value).endswith(f"Write\n  {fixed}")


def test_the_time_at_which_a_field_turns_negative():
    run = compare.run(
        load_case(None, PAIR | {"fields.c.reaction": "-n*t", "initial": {"n": 1, "c": 2}, "time.end": 100})
    )
    assert any("turns negative at about t = 2," in note for note in run.notes)
