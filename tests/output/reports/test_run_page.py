"""A run, straight to a page and other formats."""

import os
from pathlib import Path

import numpy as np
import pytest

from pks import compare, meshes, output
from pks.meshes.refining.refine import lattice_mesh
from pks.model import Fields
from pks.output.figures.frames import Raster, edges_of_the_elements
from pks.output.reports import run_page

USE_THE_CONTROLS = """
const text = id => document.getElementById(id).innerText.trim(), slider = document.getElementById("slider");
const find = selector => document.querySelector(selector);
const state = async () => (await shown, [text("time"), find("#rho .drawn").toDataURL(), find(".cursor").offsetLeft]);
const last = await state();
slider.value = 1;
slider.dispatchEvent(new Event("input"));
const moved = await state();
document.getElementById("play").click();
const playing = text("play");
await new Promise(done => setTimeout(done, 3000));
return {last, moved, playing, played: await state(), button: text("play"), results: text("results"),
  case: text("case"), equations: text("equations"),
  drawn: [...document.images].every(image => image.naturalWidth > 100)};
"""


@pytest.mark.parametrize("shape", ["disk", "interval"])
def test_the_slider_and_the_play_button(pks, in_a_browser, shape):
    keys = [f"domain.shape={shape}", "model.f0=6", "time.end=1", "time.snapshots=5"]
    result = pks("run", "-o", "a.html", "--json", *(f"--set={key}" for key in keys)).json
    assert os.listdir() == result["files"] == ["a.html"]
    seen = in_a_browser("a.html", USE_THE_CONTROLS)
    assert (seen["last"][0], seen["moved"][0]) == ("t = 1", "t = 0.25")
    assert seen["moved"][1] != seen["last"][1]
    assert seen["moved"][2] < seen["last"][2]
    assert (seen["playing"], seen["played"], seen["button"], seen["drawn"]) == ("Pause", seen["last"], "Play", True)
    assert str(compare.Estimate(result["rho_max"], result["errors"]["rho_max"])) in seen["results"]
    assert "f0 = 6" in seen["case"]
    assert "∂c/∂t = ∇²c + 6 ρ − c" in seen["equations"]


USE_THE_OPTIONS = """
const canvas = document.querySelector("#rho canvas"), seen = {};
async function look(name) {
  await shown;
  const frame = canvas.getBoundingClientRect(), { left, top, width, height } = panels[0].box;
  const place = { clientX: frame.left + left + 0.7 * width, clientY: frame.top + top + 0.8 * height };
  canvas.dispatchEvent(new PointerEvent("pointermove", place));
  seen[name] = [canvas.toDataURL(), document.querySelector("#rho .reading").textContent];
}
await look("first");
for (const control of document.querySelectorAll("#options input")) {
  if (control.type === "range") control.value = control.max;
  else control.checked = !control.checked;
  control.dispatchEvent(new Event("input"));
  await look(control.id);
}
return seen;
"""


@pytest.mark.parametrize(("shape", "option"), [("rectangle", "mesh"), ("box", "plane")])
def test_the_value_under_the_pointer_and_the_options(pks, in_a_browser, shape, option):
    start = "exp(5*x - 3*y" + " - 2*z" * (shape == "box") + ")"
    keys = [f"domain.shape={shape}", "model.pressure=log", f"initial.rho={start}", "time.end=0"]
    assert pks("run", "--no-errors", "-o", "a.html", *(f"--set={key}" for key in keys)).status == 0
    seen = in_a_browser("a.html", USE_THE_OPTIONS)
    assert len({picture for picture, _ in seen.values()}) == len(seen) == 3
    values = {name: float(reading.split()[0]) for name, (_, reading) in seen.items()}
    assert values["first"] == values["logarithmic"] == pytest.approx(np.exp(2.9), rel=0.05)
    assert values[option] == pytest.approx(np.exp(2.9 - 2 * (shape == "box")), rel=0.05)


@pytest.mark.parametrize("parts", [1, 2, 5])
def test_the_mesh_that_is_drawn_is_that_of_the_elements(parts):
    mesh = meshes.disk(1, 0.5)
    edges = edges_of_the_elements(lattice_mesh(mesh, parts)[0].oriented_cells(), min(parts, 2))
    assert len(edges) == parts * len(mesh.facets[0])


def test_several_outputs_are_all_checked_before_the_run(pks):
    Path("b.png").write_text("mine")
    for second in ("b.png", "b.docx"):
        assert pks("run", "-o", "a.h5", "-o", second).status == 2
    assert os.listdir() == ["b.png"]
    files = pks("run", "--set", "time.end=1", "-o", "a.csv", "-o", "a.h5", "-o", "a.json", "--json").json["files"]
    assert files == ["a.h5", "a.csv", "a_modes.csv", "a.json"]
    assert pks("run", "--set", "time.end=2", "-o", "c.vtu", "-o", "a.h5", "--resume").status == 0


def test_a_page_keeps_text_as_text_and_its_size_down(case, tmp_path, monkeypatch):
    monkeypatch.setattr(run_page, "_MOST_CHARACTERS", 100_000)
    problem = compare.Problem(case(time__end=1, domain__mesh="</pre><script>.msh"), meshes.disk())
    output.run_to_file(problem, tmp_path / "a.h5", errors=False)
    page = output.export(tmp_path / "a.h5", tmp_path / "a.html")[0].read_text(encoding="utf-8")
    assert page.count("<script>") == 1
    assert "of the 21 snapshots" in page
    assert len(page) < 250_000


@pytest.mark.parametrize("mesh", [meshes.rectangle(2, 1), meshes.box(2, 1, 1)])
def test_pixels_are_the_field_the_right_way_up(mesh):
    values = mesh.points[:, 0] + 10 * mesh.points[:, 1]
    fields = Fields(0, mesh.points, mesh.cells, values, values, values, mesh.points)
    image = Raster(fields).sampler(fields)(values)
    row, column = np.indices(image.shape) + 0.5
    assert image == pytest.approx(2 * column / image.shape[1] + 10 * (1 - row / image.shape[0]))
