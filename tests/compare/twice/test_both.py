import pytest

from pks import compare
from pks.fem.space import Space
from pks.spectral.bases.box import BoxModes

PATTERN = {
    "model": {"pressure": "log", "f0": 1, "chi0": 5, "growth": "rho*(1 - rho)"},
    "domain": {"shape": "interval", "width": 10},
    "initial": {"rho": 1, "grain": 1.5},
    "time": {"end": 10},
}
WORDS = [f"--set={section}.{key}={value}" for section, keys in PATTERN.items() for key, value in keys.items()]


def test_both_start_from_the_same_noise_and_agree(pks, in_a_browser):
    reply = pks("run", *WORDS, "--method", "both", "--json", "-o", "both.html")
    data = reply.json
    assert (reply.status, data["agree"], data["method"], data["other"]["scheme"]) == (0, True, "fem", "series")
    assert max(data["distances"]["rho"]) < 0.01
    assert all(first == pytest.approx(other, abs=1e-4) for first, other in data["modes"].values())
    assert "agree within" in in_a_browser("both.html", "return document.getElementById('agreement').textContent")


@pytest.mark.parametrize(("owner", "name"), [(Space, "cell_loads"), (BoxModes, "project")])
def test_a_fault_in_either_method_is_caught(pks, monkeypatch, owner, name):
    original = getattr(owner, name)

    def with_a_stronger_flux(self, first, second=None, *more):
        if owner is Space:
            return original(self, 1.01 * first, second, *more)
        return original(self, first, [1.01 * part for part in second or ()])

    monkeypatch.setattr(owner, name, with_a_stronger_flux)
    reply = pks("run", *WORDS, "--method", "both", "--json")
    assert (reply.status, reply.json["agree"]) == (1, False)


def test_a_pattern_in_the_wrong_place_is_caught(case, monkeypatch):
    monkeypatch.setattr(BoxModes, "in_its_frame", lambda self, drift: [-part for part in drift], raising=False)
    keys = {"fields": {"u": {"diffusion": 0.1, "velocity": [1]}}, "initial": {"u": "2 + sin(2*pi*x)"}}
    both = compare.run(case(domain={"shape": "interval", "periodic": True}, time={"end": 0.2}, **keys), "both")
    assert both.agree is False
    assert [each.name for each in both.differences if not each.is_allowed] == ["all of u"]


def test_another_scheme_stands_in_where_no_series_applies(case):
    fields = {"u": {"diffusion": 1, "taxis": {"a": 1}}, "a": {"kernel": "exp(-r^2)", "of": "u"}}
    both = compare.run(case(fields=fields, domain={"shape": "interval"}, initial={"u": 1}, time={"end": 1}), "both")
    assert (both.scheme, both.other.scheme, both.agree) == ("smooth", "lumped", True)
    assert "lumped" in both.verdict
    assert "is cut off at a wall" in both.verdict


@pytest.mark.thorough
def test_the_series_takes_a_start_that_misses_its_wall(case):
    both = compare.run(case(**PATTERN, walls=[{"where": "left", "c": 2}]).updated({"initial.grain": None}), "both")
    assert (both.other.scheme, both.agree) == ("series", True)


def test_without_a_second_opinion_nothing_is_claimed(case):
    keys = {"domain": {"shape": "interval"}, "initial": {"rho": "4*(x < 0.2)"}, "time": {"end": 0.01}}
    both = compare.run(case(**keys), "both")
    assert (both.other, both.agree) == (None, None)
    assert "vacuum" in both.verdict
