"""What a reader sees on the pages, in each browser."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from pks import compare, output
from pks.model import load_case

PRESS = """
await shown;
const press = (target, key) => target.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
const reading = k => document.querySelectorAll(".reading")[k].textContent;
"""


def run_page(pks, *keys, options=("--no-errors",)):
    pks("run", "-o", "a.html", *options, *(f"--set={key}" for key in keys))
    return "a.html"


def test_a_slender_signed_field_by_keyboard_in_a_narrow_window(pks, in_each_browser):
    keys = ["fields.v.diffusion=1", "initial.v=-65 + x", "time.end=0", "domain.shape=rectangle", "domain.width=20"]
    script = """const canvas = document.querySelector("canvas");
    canvas.focus();
    for (let k = 0; k < 5; k++) press(canvas, "ArrowRight");
    return [document.activeElement === canvas, reading(0), panels[0].box.height];"""
    is_focused, reading, height = in_each_browser(run_page(pks, *keys), PRESS + script, 400)
    assert is_focused
    assert reading == "−53 at x = 12, y = 0.5"
    assert height >= 50


def test_round_off_is_flat(pks, in_each_browser):
    script = "return [reading(0), panels[0].state.scale]"
    reading, (low, high) = in_each_browser(run_page(pks, "model.f0=2", "domain.shape=interval"), PRESS + script)
    assert reading == "1 everywhere"
    assert low < 0.99 < 1.01 < high


def test_a_spike_has_a_profile_on_the_logarithmic_scale(pks, in_each_browser):
    keys = ["fields.n.diffusion=1", "initial.n=1e-2/(1e-9 + r^2)", "time.end=0", "fem.scheme=lumped"]
    script = """const { values, floor, isLogarithmic } = panels[0].state, inside = values.filter(isFinite);
    return [!!isLogarithmic, inside.filter(value => value > floor).length / inside.length];"""
    is_logarithmic, share_shown = in_each_browser(run_page(pks, *keys), PRESS + script)
    assert is_logarithmic
    assert share_shown > 0.9


def test_the_recipe_repeats_a_run_from_a_file(pks, in_each_browser):
    Path("my start.csv").write_text("x,rho\n0,1\n0.3,4\n1,1")
    options = ["--from", "my start.csv", "--as-measured", "--tolerance", "0.01"]
    page = run_page(pks, "domain.shape=interval", "time.end=0.01", "model.pressure=log", options=options)
    script = """return ["#equations", "#case", "h2 ~ p > code:last-of-type", "#results"]
        .map(name => document.querySelector(name).textContent)"""
    equations, case, command, results = in_each_browser(page, script, 400)
    assert "from my start.csv" in equations
    Path("case.toml").write_text(case)
    again = pks(*shlex.split(command)[1:], "--json", "-o", "b.h5").json
    assert (again["tolerance_met"], str(compare.Estimate(**again["values"]["rho"]["max"])) in results) == (True, True)


def test_both_runs_show_every_field():
    keys = {f"fields.{name}.diffusion": 1 for name in "abcde"} | {
        f"initial.{name}": "2 + cos(pi*x)" for name in "abcde"
    }
    both = compare.run(load_case(None, keys | {"domain.shape": "interval", "time.end": 0.1}), "both", errors=False)
    assert "$e$ by the series" in [axes.get_title() for axes in output.plot(both).axes]


@pytest.fixture(scope="module")
def twins(tmp_path_factory):
    """The two mirror images of a pattern lie on one line, and unstable branches pass under stable ones."""
    case = load_case(None, {"model.growth": "0.2*rho*(1 - rho)", "model.pressure": "log", "model.f0": 1})
    result = compare.branch(case.updated({"domain": {"shape": "interval", "width": 3}}), vary={"model.chi0": (2, 4)})
    return result, output.save(result, tmp_path_factory.mktemp("a diagram"))[0]


USE_THE_DIAGRAM = """
const caption = () => document.getElementById("caption").textContent, box = diagram.getBoundingClientRect();
const at = (state, next = state) => {
  const [[left, top], [right, bottom]] = [state, next].map(own => placeOf(panels[0], own));
  return { clientX: box.left + box.width * (left + right) / 2, clientY: box.top + box.height * (top + bottom) / 2 + 1 };
};
const stable = states.map((_, k) => k).filter(k => table.branch[k] === 1 && !table.unstable[k] && !table.special[k]);
const point = (kind, place) => diagram.dispatchEvent(new PointerEvent(kind, place));
const pointed = stable.slice(1, -1).map(k => (point("pointermove", at(k, k + 1)), caption()));
const [one, two] = [stable[1], stable.at(-2)];
for (const [kind, state] of [["click", one], ["click", two], ["pointermove", one]]) point(kind, at(state));
const held = [caption(), document.getElementById("command").textContent, document.querySelectorAll(".dot.held").length];
along.stepDown();
along.dispatchEvent(new Event("input"));
return { pointed, two, held, stepped: caption(), axes: fields[0].state.axes };
"""


@pytest.mark.xdist_group("twins")
@pytest.mark.parametrize("width", [1200, 400])
def test_states_of_a_diagram_are_pointed_at_held_and_stepped_through(twins, in_each_browser, width):
    _, page = twins
    seen = in_each_browser(page, USE_THE_DIAGRAM, width)
    assert len(seen["pointed"]) > 3
    assert not any("unstable" in caption for caption in seen["pointed"])
    caption, command, marks = seen["held"]
    assert caption.startswith(f"State {seen['two']},")
    assert (marks, shlex.split(command)[2:]) == (
        2,
        ["--from", str(page.with_name("states.h5")), "--state", str(seen["two"])],
    )
    assert seen["stepped"].startswith(f"State {seen['two'] - 1},")
    assert np.array([seen["axes"][0][end] for end in ("low", "high")]) == pytest.approx([0, 3])


def test_a_number_does_not_break_at_its_exponent(pks, in_each_browser):
    page = run_page(pks, "domain.shape=interval", "time.end=1e-7")
    script = 'return [...document.querySelectorAll("#verdict .number")].map(each => getComputedStyle(each).whiteSpace)'
    assert in_each_browser(page, script) == ["nowrap"]
