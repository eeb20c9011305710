"""Any number of fields, with walls and a flow, by both general schemes against exact solutions."""

import math

import numpy as np
import pytest

from pks import compare, meshes
from pks.base import InputError
from pks.model import load_case
from pks.model.formulas.expression import Call, call, derivative, substituted
from pks.model.formulas.parser import parse

both = pytest.mark.parametrize("scheme", ["smooth", "lumped"])
LINE = {"domain.shape": "interval"}
SQUARE = {"domain.shape": "rectangle"}


def run(keys, scheme="auto", errors=False):
    return compare.run(load_case(None, keys | {"fem.scheme": scheme}), errors=errors)


def assert_balanced(result):
    assert np.nanmax(list(result.balance.values())) < 1e-11


def text(expression):
    if not isinstance(expression, Call):
        return f"({expression!r})" if isinstance(expression, float) else expression
    parts = [text(operand) for operand in expression.operands]
    return (
        f"{expression.function}({', '.join(parts)})"
        if expression.function.isalpha()
        else f"({expression.function.join(parts)})"
    )


EXACT = {"u": "2 + exp(-t)*cos(2*x + y)", "v": "1 + x*y*t + sin(x)/2", "w": "1 + cos(t + x - 2*y)/2"}
TERMS = {
    "u": {
        "diffusion": {"u": "0.3 + 0.1*v", "v": "0.1*u"},
        "pressure": "0.2*u + 0.1*v + 0.3*x",
        "taxis": {"w": "0.4/(1 + w)"},
    },
    "v": {"diffusion": {"v": "0.5"}, "velocity": ["y", "0.2*t"], "tau": 2},
    "w": {"diffusion": {"w": "1"}, "tau": 0},
}
REACTIONS = {"u": "0.1*u*(v - u)", "v": "u - v*w", "w": "u - 2*w"}


def manufactured():
    """Three fields with every term. Each is fixed on the left, and fed on the other sides."""
    exact = {name: parse(formula, ("x", "y", "t")) for name, formula in EXACT.items()}

    def of(formula):
        return substituted(parse(str(formula), ("x", "y", "t", *exact)), exact)

    def against_the_flux(name, axis):
        terms, carried = TERMS[name], derivative(of(TERMS[name].get("pressure", 0)), axis)
        for other, sensitivity in terms.get("taxis", {}).items():
            carried = call("-", carried, call("*", of(sensitivity), derivative(exact[other], axis)))
        total = call("*", exact[name], call("-", carried, of(terms.get("velocity", [0, 0])["xy".index(axis)])))
        for other, diffusion in terms["diffusion"].items():
            total = call("+", total, call("*", of(diffusion), derivative(exact[other], axis)))
        return total

    keys, walls = SQUARE | {"time.end": 0.2}, [{"where": side} for side in ("right", "top", "bottom", "left")]
    for name, terms in TERMS.items():
        along_x, along_y = (against_the_flux(name, axis) for axis in "xy")
        source = call("-", call("*", float(terms.get("tau", 1)), derivative(exact[name], "t")), of(REACTIONS[name]))
        source = call("-", source, call("+", derivative(along_x, "x"), derivative(along_y, "y")))
        # Losses must vanish with a density.
        share = f"{name}/({EXACT[name]})" if name == "u" else "1"
        keys[f"fields.{name}"] = terms | {"reaction": f"{REACTIONS[name]} + {share}*{text(source)}"}
        keys[f"initial.{name}"] = text(substituted(exact[name], {"t": 0.0}))
        for wall, influx in zip(walls, (along_x, along_y, call("-", 0.0, along_y)), strict=False):
            wall[name] = {"influx": f"{share}*{text(influx)}"}
        walls[3][name] = EXACT[name]
    return keys | {"walls": walls}


@pytest.mark.parametrize(
    ("scheme", "degree", "sizes", "order"), [("lumped", 1, (1 / 8, 1 / 16), 2), ("smooth", 3, (1 / 2, 1 / 4), 4)]
)
def test_the_order_on_a_manufactured_solution(scheme, degree, sizes, order):
    points = np.random.default_rng(0).random((400, 2))
    x, y = points.T
    exact = {
        "u": 2 + math.exp(-0.2) * np.cos(2 * x + y),
        "v": 1 + x * y / 5 + np.sin(x) / 2,
        "w": 1 + np.cos(0.2 + x - 2 * y) / 2,
    }
    errors = []
    for size in sizes:
        result = run(manufactured() | {"fem.size": size, "fem.degree": degree, "fem.tolerance": 1e-6}, scheme)
        errors.append([np.abs(values - exact[name]).mean() for name, values in result.at(points).items()])
        assert_balanced(result)
    assert np.log2(np.divide(*errors)) == pytest.approx([order] * 3, rel=0.125)


@both
def test_a_wall_that_feeds_an_empty_domain(scheme):
    keys = LINE | {"fields.n.diffusion": 1, "initial.n": 0, "domain.width": 10, "time.end": 1}
    result = run(keys | {"walls": [{"where": "left", "n": {"influx": 3}}]}, scheme)
    assert result.values["n"]["total"].value == pytest.approx(3, rel=1e-12)
    assert result.rho_max == pytest.approx(6 / math.sqrt(math.pi), rel=1e-3)
    assert result.lowest_density >= 0


@both
def test_groups_of_a_mesh_file_hold_a_harmonic_profile(tmp_path, scheme):
    radii, count = np.geomspace(0.25, 1, 9), 48
    angles = 2 * np.pi * np.arange(count) / count
    nodes = [f"{r * math.cos(a)} {r * math.sin(a)} 0" for r in radii for a in angles]

    def node(ring, k):
        return 1 + ring * count + k % count

    cells = [
        f"1 2 {tag} {tag} {node(ring, k)} {node(ring, k + 1)}" for tag, ring in ((1, 0), (2, 8)) for k in range(count)
    ]
    for ring, k in np.ndindex(8, count):
        cells.append(f"2 2 3 3 {node(ring, k)} {node(ring + 1, k)} {node(ring + 1, k + 1)}")
        cells.append(f"2 2 3 3 {node(ring, k)} {node(ring + 1, k + 1)} {node(ring, k + 1)}")
    sections = {
        "PhysicalNames": ['1 1 "well"', '1 2 "rim"', '2 3 "dish"'],
        "Nodes": [f"{k} {line}" for k, line in enumerate(nodes, 1)],
        "Elements": [f"{k} {line}" for k, line in enumerate(cells, 1)],
    }
    body = "".join(
        f"${name}\n{len(lines)}\n" + "\n".join(lines) + f"\n$End{name}\n" for name, lines in sections.items()
    )
    (tmp_path / "ring.msh").write_text(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n{body}")
    assert {"well", "rim"} <= meshes.describe(meshes.read(tmp_path / "ring.msh")).parts.keys()
    keys = {
        "domain.mesh": str(tmp_path / "ring.msh"),
        "fields.c.diffusion": 1,
        "initial.c": "1.33*(1.0001 - r)",
        "time.end": 5,
    }
    keys |= {"measures.halfway": {"of": "c", "at": [0.5, 0]}, "fem.size": 0.08, "fem.degree": 2}
    result = run(keys | {"walls": [{"where": "well", "c": 1}, {"where": "rim", "c": 0}]}, scheme)
    assert result.measures["halfway"].value == pytest.approx(0.5, abs=2e-3)
    assert_balanced(result)
    with pytest.raises(InputError, match=r"no such part.*well, rim"):
        run(keys | {"walls": [{"where": "wel", "c": 1}]})


@both
def test_a_flow_carries_a_wave_round_one_periodic_axis(scheme):
    keys = SQUARE | {"domain.periodic": ["x"], "domain.origin": [-0.5, 3], "domain.height": 0.25, "time.end": 0.25}
    keys |= {"fields.n": {"diffusion": 0.01, "velocity": [1, 0]}, "initial.n": "2 + cos(2*pi*x)"}
    result = run(keys | {"measures.shifted": "8*n*sin(2*pi*x)"}, scheme)
    assert result.measures["shifted"].value == pytest.approx(math.exp(-0.01 * math.pi**2), rel=1e-3)


@both
def test_stiff_reactions_take_long_steps(scheme):
    """Those of Robertson (1966), whose rates span nine decades."""
    reactions = {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    keys = {f"fields.{name}": {"diffusion": 1e-3, "reaction": reaction} for name, reaction in reactions.items()}
    result = run(LINE | keys | {"initial": {"a": 1, "b": 0, "c": 0}, "time.end": 40}, scheme)
    assert result.rho_max == pytest.approx(0.7158271, rel=1e-3)
    assert result.steps < 500
    assert min(own["min"].min() for own in result.history.values.values()) >= 0


@both
def test_a_short_pulse_in_a_long_run_is_not_missed(scheme):
    keys = LINE | {"fields.c": {"diffusion": 1, "reaction": "exp(-100*(t - 50)^2)"}, "initial.c": 0, "time.end": 100}
    assert run(keys, scheme).mass == pytest.approx(math.sqrt(math.pi) / 10, rel=1e-3)


@pytest.mark.parametrize("scheme", ["auto", "galerkin", "lumped"])
def test_even_cells_gather_at_a_lamp(scheme):
    keys = {"model.pressure": "log", "model.chi0": 2, "model.f0": 1, "initial": {"rho": 1, "c": 0}, "time.end": 2}
    keys |= {"model.production": "3*exp(-((x - 3)^2 + (y - 2)^2)/0.3)", "domain.width": 6, "domain.height": 4}
    assert run(SQUARE | keys, scheme).rho_max == pytest.approx(2.0695357, rel=1e-4 if scheme == "auto" else 3e-3)


@pytest.mark.parametrize("pressure", ["u + u^2/2", "log(u)"])
def test_the_papers_model_as_fields_is_the_same_and_keeps_W(pressure, assert_guarantees):
    shared = {"time.end": 0.5}
    as_fields = {
        "fields.u": {"pressure": pressure, "taxis": {"s": 4}},
        "fields.s": {"diffusion": 1, "reaction": "3*u - s"},
    }
    fields = run(shared | as_fields | {"initial": {"u": "1 + 0.2*x", "s": 3}}, errors=True)
    model = run(
        shared
        | {"model.f0": 3, "model.pressure": pressure.replace("u", "rho"), "initial": {"rho": "1 + 0.2*x", "c": 3}}
    )
    assert abs(fields.W_excess - model.W_excess) <= fields.errors.W_excess
    assert abs(fields.values["s"]["max"].value - model.values["c"]["max"].value) <= fields.values["s"]["max"].error
    assert_guarantees(fields)


@both
def test_a_signal_may_be_negative_and_one_that_turns_so_gets_a_note(scheme):
    keys = LINE | {"model.pressure": "log", "model.f0": 0.5, "time.end": 0.1}
    assert run(keys | {"initial.c": "cos(pi*x)"}, scheme).values["c"]["min"].value < 0
    assert "c turns negative" in " ".join(run(keys | {"initial.c": 0.01, "model.production": "rho - 3"}, scheme).notes)


@both
def test_a_landscape_that_never_changes_gives_boltzmanns_profile(scheme):
    keys = LINE | {"model": {"pressure": "log", "f0": 0, "g0": 0, "nu0": 0}, "initial": {"rho": 1, "c": "x"}}
    assert run(keys, scheme).rho_max == pytest.approx(4 / (1 - math.exp(-4)), rel=2e-4)


@both
def test_any_field_may_blow_up(scheme):
    keys = {"domain.symmetry": "radial", "fields.a.diffusion": 1, "fields.b": {"diffusion": 1, "taxis": {"c": 1}}}
    keys |= {"fields.c": {"diffusion": 1, "reaction": "b - c", "tau": 0}, "initial": {"a": 1, "b": "500*exp(-25*r^2)"}}
    with pytest.raises(compare.RunFailed, match="blow-up") as failure:
        run(keys, scheme)
    # The second moment M/25 falls at the rate 4M(M/8π − 1), and the blow-up comes before it is gone.
    assert 0.003 < failure.value.run.blow_up.time.value < 1 / 150


def test_species_that_share_a_pressure_spread_as_one_and_do_not_mix(assert_guarantees):
    keys = LINE | {"domain.origin": [-1], "domain.width": 2, "fields.a.pressure": "a + b", "fields.b.pressure": "a + b"}
    keys |= {"initial": {"a": "max(0, 1 - 16*x^2)*(x < 0)", "b": "max(0, 1 - 16*x^2)*(x >= 0)"}, "time.end": 7 / 96}
    result = run(keys | {"measures": {"height": {"of": "a + b", "at": [0]}, "overlap": "a*b"}})
    assert result.scheme == "lumped"
    assert result.measures["height"].value == pytest.approx(0.5, rel=2e-3)
    assert result.measures["overlap"].value < 1e-3
    assert_balanced(result)


TWO = {
    "fields.n": {"diffusion": 1, "taxis": {"c": 1}},
    "fields.c": {"diffusion": 1, "reaction": "n - c"},
    "time.end": 0.01,
}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fields.n.taxis": {"cc": 1}}, r"fields.n.taxis.cc.*did you mean 'c'"),
        ({"fields.n.taxis": 3}, r"fields.n.taxis = 3: should be a table"),
        ({"fields.n.difusion": 3}, r"did you mean 'fields.n.diffusion'"),
        ({"fields.n.velocity": [1]}, r"fields.n.velocity has 1 part"),
        ({"fields.n.reaction": "-1"}, r"fields.n.reaction is -1.*negative"),
        ({"fields.n.pressure": "-5*n"}, r"diffuse backwards"),
        ({"fields.c.reaction": "m - c"}, r"fields.c.reaction"),
        ({"initial.m": 1}, r"initial.m.*no field"),
        ({"model.f0": 1}, r"model.f0 cannot stand beside"),
        ({"walls": [{"n": {"influx": -1}}]}, r"walls.1.n is -1"),
        ({"walls": [{"where": "x > 5", "c": 1}]}, r"walls.1.where.*matches nothing. The parts are side"),
        ({"measures.far": {"of": "c", "at": [3, 0]}}, r"measures.far.at.*outside"),
        (
            {f"fields.f{k}.diffusion": 1 for k in range(31)} | {f"initial.f{k}": 1 for k in range(31)},
            r"number of fields",
        ),
        ({"fem.scheme": "galerkin", "fields.c.reaction": "-n*c"}, r"the paper's two fields"),
        ({"fem.scheme": "smooth", "fields.n.diffusion": "n"}, r"no ordinary diffusion"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_refused_names_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        compare.run(load_case(None, TWO).updated(keys))


@pytest.mark.parametrize(
    ("shape", "parts"),
    [("disk", "side"), ("ball", "side"), ("cylinder", "bottom top side"), ("box", "left right bottom top front back")],
)
@pytest.mark.parametrize("size", [0.2, 0.34, 0.7])
def test_the_parts_of_each_shape(shape, parts, size):
    assert list(meshes.describe(getattr(meshes, shape)(size=size)).parts) == parts.split()
