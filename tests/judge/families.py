"""Families of cases on a line or along a radius, in units of about 1. Each takes a `Dice`, and gives a `Drawn`."""

import math
import random
from dataclasses import dataclass, field

from .runs import Truth

# Jumps lie at multiples of the length over this prime: on the judge's nodes, and on none of pks's.
_PARTS = 101


class Dice(random.Random):
    def between(self, low, high):
        return float(f"{self.uniform(low, high):.3g}")

    def scale(self, low, high):
        """Evenly in the logarithm."""
        return float(f"{low * (high / low) ** self.random():.3g}")

    def chance(self, probability):
        return self.random() < probability

    def place(self, length, low, high):
        return length * round(_PARTS * self.uniform(low, high)) / _PARTS


@dataclass
class Drawn:
    case: dict
    options: dict = field(default_factory=dict)
    """What the judge's solver must know, such as the length of a pulse."""
    exact: dict | None = None
    """The true values, if theory has them."""
    model: dict | None = None
    """The same equations as a `[model]`."""


def _case(fields, initial, length, end, shape="interval", walls=()):
    first, *others = fields
    domain = {"width": length} if shape == "interval" else {"radius": length, "symmetry": "radial"}
    measures = {"product": f"{first}*{others[0] if others else first}"}
    if shape == "interval":
        measures["reading"] = {"of": first, "at": [0.41 * length]}
    sections = {"fields": fields, "domain": {"shape": shape} | domain, "walls": list(walls), "initial": initial}
    return sections | {"measures": measures, "time": {"end": end}}


def _gentle_start(dice, x, length):
    if dice.chance(0.5):
        return f"1 + {dice.between(0.05, 0.5)}*cos({dice.randint(1, 4)}*pi*{x}/{length})"
    centre = dice.between(0.1, 0.9) * length * (x == "x")
    bump = f"exp(-(({x} - {centre:.3g})/{dice.between(0.08, 0.3) * length:.3g})^2)"
    return f"{dice.scale(0.02, 0.5)} + {dice.between(0.5, 1.5)}*{bump}"


def _compact_start(dice, x, length):
    centre = dice.place(length, 0.2, 0.8) * (x == "x")
    width = dice.place(length, 0.1, 0.3)
    shape = dice.choice(["max(0, 1 - (({} - {!r})/{!r})^2)", "(abs({} - {!r}) < {!r})"])
    return f"{dice.between(0.5, 1.5)}*{shape.format(x, centre, width)}"


def _cells(dice, name, rival):
    """The terms of a species that climbs or flees c."""
    terms = {"diffusion": dice.scale(0.02, 1)}
    if dice.chance(0.25):
        terms = {"pressure": f"{dice.scale(0.1, 1)}*{name}^{dice.randint(1, 2)}"}
    strength = dice.scale(0.1, 2) * (-1 if rival and dice.chance(0.4) else 1)
    terms["taxis"] = {"c": f"{strength}" + dice.choice(["", "", "/(1 + c)^2", "/(0.4 + c)", f"/(1 + {name})"])}
    crowding = f"{name} + {dice.between(0.2, 1.2)}*{rival}" if rival else name
    logistic = f"{dice.scale(0.2, 2)}*{name}*(1 - ({crowding}))"
    monod = f"{name}*({dice.scale(0.2, 2)}*c/({dice.between(0.1, 1)} + c) - {dice.between(0, 0.3)})"
    return terms | dice.choice([{}, {"reaction": logistic}, {"reaction": monod}])


def mixture(dice):
    """One or two species, a signal or a food, and perhaps a matrix; with walls and flows."""
    shape = dice.choice(["interval", "interval", "interval", "disk", "ball"])
    x = "x" if shape == "interval" else "r"
    length = dice.choice([1, 2, 4, 8])
    fields = {"n": _cells(dice, "n", None), "c": {"diffusion": dice.scale(0.1, 3)}}
    initial = {}
    conditions = []
    if dice.chance(0.5):
        # Beyond one dimension, a signal that does not saturate might make the cells blow up.
        made = dice.choice(["n" if x == "x" else "2*n/(2 + n)", "n/(1 + n)"])
        fields["c"]["reaction"] = f"{dice.scale(0.5, 3)}*{made} - {dice.scale(0.3, 3)}*c"
        if dice.chance(0.4):
            fields["c"]["tau"] = 0
        else:
            initial["c"] = dice.choice([0, dice.between(0.2, 1)])
        conditions += [{"c": dice.choice([0, {"influx": f"-{dice.between(0.2, 3)}*c"}])}] * dice.chance(0.3)
    else:
        fields["c"]["reaction"] = f"-{dice.scale(0.3, 4)}*n*c" + dice.choice(["", f"/({dice.between(0.1, 1)} + c)"])
        initial["c"] = dice.choice([1, 1, 0.3])
        fed = [1, "1 + 0.6*sin(4*t)", {"influx": dice.between(0.1, 1)}, {"influx": f"{dice.between(0.5, 5)}*(1 - c)"}]
        conditions += [{"c": dice.choice(fed)}] * dice.chance(0.75)
    if dice.chance(0.4):
        fields["m"] = _cells(dice, "m", "n")

    for name in sorted(fields.keys() - {"c"}):
        is_compact = dice.chance(0.7 if "pressure" in fields[name] else 0.3)
        initial[name] = (_compact_start if is_compact else _gentle_start)(dice, x, length)
        at_a_wall = [0, {"influx": dice.between(0.05, 0.5)}, {"influx": f"-{dice.between(0.1, 2)}*{name}"}]
        conditions += [{name: dice.choice(at_a_wall)}] * dice.chance(0.15)
    for terms in fields.values():
        if x == "x" and dice.chance(0.2):
            terms["velocity"] = [dice.between(-0.5, 0.5)]
    if dice.chance(0.4):
        regrowth = f" + {dice.between(0.1, 1)}*w*(1 - w - n)" * dice.chance(0.5)
        fields["w"] = {"reaction": f"-{dice.scale(0.3, 3)}*c*w{regrowth}"}
        initial["w"] = dice.choice([1, f"1 - 0.6*exp(-({x}/{length / 4})^2)"])
        fields["n"]["taxis"] |= {"w": dice.scale(0.05, 0.5)} if dice.chance(0.6) else {}

    walls = [each | ({"where": dice.choice(["left", "right"])} if x == "x" else {}) for each in conditions]
    return Drawn(_case(fields, initial, length, dice.choice([0.5, 1, 2, 5]), shape, walls))


def _pair(dice, strength):
    cells = {"diffusion": 1, "taxis": {"c": strength}}
    return {"n": cells, "c": {"diffusion": dice.scale(0.5, 2), "reaction": "n - c"}}


def high_mode(dice):
    """A start of one short wave, whose harmonics leave gaps in the spectrum."""
    number = dice.randint(3, 14)
    length = dice.between(1.8, 3.5) * number
    fields = _pair(dice, dice.between(3, 6))
    fields["n"] |= {"reaction": f"{dice.between(0.1, 1)}*n*(1 - n)"} if dice.chance(0.4) else {}
    initial = {"n": f"1 + {dice.scale(0.01, 0.3)}*cos({number}*pi*x/{length!r})", "c": 1}
    return Drawn(_case(fields, initial, length, dice.between(1, 3)), {"cells": 30 * number})


def uneven_terms(dice):
    """Terms that vary in space, and in time too: narrow, moving, or with a jump."""
    length = dice.choice([1, 3])
    end = dice.between(0.3, 2)
    fields = _pair(dice, dice.between(0.3, 2))
    centre = dice.place(length, 0.2, 0.8)
    width = dice.scale(0.002, 0.05) * length
    kind = dice.choice(["source", "moving", "late", "jump", "barrier", "landscape"])
    peak = f"exp(-((x - {centre!r})/{width:.3g})^2)"
    height = f"{dice.between(0.2, 1) * length / width:.3g}"
    if kind == "source":
        fields["c"]["reaction"] = f"{height}*{peak}" + dice.choice(["", " - c", " - n*c"])
    elif kind == "moving":
        path = f"{centre!r} - {0.15 * length:.3g}*sin({dice.between(1, 5)}*t)"
        fields["c"]["reaction"] = f"{height}*exp(-((x - {path})/{max(width, 0.01 * length):.3g})^2) - c"
    elif kind == "late":
        fields["c"]["reaction"] = f"{height}*{peak}*(t > {dice.between(0.2, 0.8) * end:.3g}) - c"
    elif kind == "jump":
        fields["c"]["reaction"] = f"{dice.between(1, 4)}*n*(x < {centre!r}) - c"
    elif kind == "barrier":
        fields["n"]["diffusion"] = f"1 - {dice.between(0.5, 0.9)}*{peak}"
    else:
        wave = f"cos({dice.randint(2, 12)}*pi*x/{length})"
        fields["n"]["reaction"] = f"n*(1 + {dice.between(0.3, 2)}*{wave}*cos({dice.between(0, 6)}*t) - n)"
    initial = {"n": _gentle_start(dice, "x", length), "c": dice.choice([0, 1])}
    return Drawn(_case(fields, initial, length, end), {"cells": 1010, "longest_step": end / 50})


def pulses(dice):
    """Doses that are short beside the run, in a reaction, at a wall or in the taxis."""
    period = dice.scale(1, 30)
    count = dice.randint(2, 12)
    share = dice.scale(0.01, 0.15)
    wave = f"sin(2*pi*t/{period} + {dice.between(0, 6)})"
    once = f"(t - {dice.between(0.5, 0.97) * count * period:.4g})/{share * period:.3g}"
    periodic = [f"({wave} > {math.cos(math.pi * share):.6g})", f"exp({1 / share**2 / 5:.4g}*({wave} - 1))"]
    pulse = dice.choice([*periodic, *periodic, f"exp(-({once})^2)", f"(abs({once}) < 1)"])
    dose = f"{dice.between(0.2, 1) / (share * period):.3g}*{pulse}"
    fields = _pair(dice, dice.between(0.3, 1.5))
    fields["c"]["reaction"] = f"-{dice.between(0, 1) / period:.3g}*n*c"
    walls = []
    kind = dice.choice(["source", "uneven source", "killing", "influx", "value"])
    if kind.endswith("source"):
        fields["c"]["reaction"] += f" + {dose}" + "*exp(-x^2)" * (kind != "source")
    elif kind == "killing":
        fields["n"]["reaction"] = f"n*({1 / period:.3g}*(1 - n) - {dose})"
    else:
        walls = [{"where": "left", "c": {"influx": dose} if kind == "influx" else f"0.5 + {pulse}"}]
    case = _case(fields, {"n": _gentle_start(dice, "x", 3), "c": 0.5}, 3, period * count, walls=walls)
    return Drawn(case, {"cells": 101, "longest_step": share * period / 3})


def trace(dice):
    """Something that grows from very little: a phage that stays put, an invader, or prey after a crash."""
    folds = dice.between(8, 40)
    least = f"{math.exp(-folds):.3g}"
    end = dice.between(3, 6)
    rate = f"{folds / end * dice.between(1.5, 4):.3g}"
    kind = dice.choice(["phage", "invader", "crash"])
    if kind == "phage":
        fields = {"n": {"diffusion": dice.scale(0.03, 0.3), "reaction": "n*(1 - P)"}, "P": {"reaction": f"{rate}*n*P"}}
        initial = {"n": f"exp(-(x/{dice.between(0.7, 2)})^2)", "P": float(least)}
    elif kind == "invader":
        fields = {"n": {"diffusion": dice.scale(0.01, 0.1), "reaction": f"{rate}*n*(f - n)"}}
        fields["f"] = {"diffusion": 0.3, "reaction": "-0.1*n*f"}
        initial = {"n": f"{least}*(1.2 + cos(x))", "f": f"0.1 + 0.9*exp(-((x - {dice.between(2, 6)})/2)^2)"}
    else:
        season = f"{folds * 2 / end:.3g}*(0.3*cos(pi*x/8) + 0.1 - 1.5*cos(pi*t/{end}))"
        fields = {"n": {"diffusion": dice.scale(0.01, 0.3), "reaction": f"n*({season} - n)"}}
        initial = {"n": _gentle_start(dice, "x", 8)}
    return Drawn(_case(fields, initial, 8, end), {"cells": 404, "thinnest": 1e-25})


def nearly_still(dice):
    """A colony that barely moves, and grows on a food that comes from afar."""
    growth = dice.between(0.05, 0.2)
    fields = {"n": {"diffusion": dice.scale(1e-3, 2e-2), "reaction": f"{growth}*f*n"}}
    fields["f"] = {"diffusion": 1, "reaction": f"0.1*s - {growth}*f*n"}
    fields["s"] = {"reaction": "-0.1*s"}
    initial = {"n": f"0.02*exp(-(x - {dice.between(4, 9)})^2/2)", "f": 0, "s": f"{dice.scale(10, 100)}*exp(-x^2/8)"}
    return Drawn(_case(fields, initial, 16, dice.scale(30, 300)), {"cells": 606, "thinnest": 1e-25})


def porous_death(dice):
    """A species that only its pressure spreads, and that eats its food and dies."""
    shape = dice.choice(["interval", "interval", "disk"])
    length = dice.choice([1, 2, 4])
    cells = {"pressure": f"{dice.scale(0.1, 1)}*n^{dice.randint(1, 2)}", "taxis": {"c": dice.scale(0.2, 1.5)}}
    cells["reaction"] = f"n*({dice.between(0, 1.5)}*c - {dice.scale(0.05, 1)})"
    fields = {"n": cells, "c": {"diffusion": dice.scale(0.2, 2), "reaction": f"-{dice.scale(0.5, 3)}*n*c"}}
    initial = {"n": _compact_start(dice, "x" if shape == "interval" else "r", length), "c": 1}
    return Drawn(_case(fields, initial, length, dice.between(0.5, 4), shape))


def carried(dice):
    """A bump or a block that a flow carries without diffusion, and that may decay on its way."""
    speed = dice.scale(0.3, 3) * dice.choice([-1, 1])
    end = dice.between(0.1, 0.4) / abs(speed)
    width = dice.between(0.03, 0.05)
    decay = dice.choice([0, dice.between(0.1, 2)])
    offset = f"(x - {0.5 - math.copysign(0.2, speed):.1f})/{width}"
    is_a_block = dice.chance(0.4)
    start = f"(abs({offset}) < 2)" if is_a_block else f"exp(-({offset})^2)"
    case = _case({"n": {"velocity": [speed], "reaction": f"-{decay}*n"}}, {"n": start}, 1, end)
    case["measures"] = {"square": "n*n", "moment": "x*n"}
    peak = math.exp(-decay * end)
    total = peak * width * (4 if is_a_block else math.sqrt(math.pi))
    centre = 0.5 - math.copysign(0.2, speed) + speed * end
    square = peak * total * (1 if is_a_block else math.sqrt(0.5))
    exact = {"n.min": 0, "n.max": peak, "n.total": total, "square": square, "moment": centre * total}
    return Drawn(case, exact={name: Truth(value, 1e-12) for name, value in exact.items()})


def long_run(dice):
    """Far beyond the time in which it comes to rest."""
    length = dice.between(1, 3)
    fields = _pair(dice, dice.between(0.5, 1.6) * (1 + (math.pi / length) ** 2))
    fields["c"]["diffusion"] = 1
    fields["n"]["taxis"]["c"] = f"{fields['n']['taxis']['c']:.3g}" + dice.choice(["", "*2/(1 + n)"])
    walls = [{"where": "right", "c": dice.choice([0, 1.5, {"influx": "0.5 - c"}])}] * dice.chance(0.5)
    initial = {"n": f"1 + {dice.between(0.05, 0.3)}*cos(pi*x/{length})", "c": 1}
    return Drawn(_case(fields, initial, length, dice.scale(100, 1e5), walls=walls))


def papers_model(dice):
    """A `[model]` on an interval or in a disk, under each of its pressures."""
    shape = dice.choice(["interval", "interval", "disk"])
    length = dice.between(1, 4)
    wavenumber = (math.pi if shape == "interval" else 3.8317) / length
    law, cells, stiffness = dice.choice(
        [
            ({"kappa": 1}, {"pressure": "rho + rho^2/2"}, 2),
            ({"kappa": 0}, {"pressure": "rho"}, 1),
            ({"pressure": "power", "exponent": 3}, {"pressure": "rho^3/3"}, 1),
            ({"pressure": "log"}, {"diffusion": 1}, 0.7),
        ]
    )
    f0 = float(f"{dice.between(0.7, 1.6) * stiffness * (1 + wavenumber**2) / 4:.3g}")
    fields = {"rho": cells | {"taxis": {"c": 4}}, "c": {"diffusion": 1, "reaction": f"{f0}*rho - c"}}
    initial = {"rho": f"1 + {dice.between(0.05, 0.4)}*cos(pi*{'x' if shape == 'interval' else 'r'}/{length})", "c": f0}
    return Drawn(_case(fields, initial, length, dice.scale(0.3, 6), shape), model=law | {"f0": f0})


def _perhaps_lumped(dice, case):
    return case | ({"fem": {"scheme": "lumped"}} if dice.chance(0.3) else {})


def gradients(dice):
    """A top speed, damping by a gradient, a diffusion that feels one, or taxis that is written as a flow."""
    shape = dice.choice(["interval", "interval", "disk", "ball"])
    x = "x" if shape == "interval" else "r"
    length = dice.choice([1, 2, 4])
    fields = _pair(dice, 0)
    cells = fields["n"]
    strength = dice.between(1, 5)
    cells["taxis"]["c"] = f"{strength}/(1 + {dice.scale(0.5, 10)}*abs(grad(c))^2)^{dice.choice([0.5, 0.3])}"
    kind = dice.choice(["top speed", "damping", "diffusion", "flow" if x == "x" else "top speed"])
    if kind == "damping":
        cells["reaction"] = f"n*(1 - n) - {dice.scale(0.1, 2)}*n*abs(grad({dice.choice('nc')}))^2"
    elif kind == "diffusion":
        cells["diffusion"] = f"{dice.between(0.1, 0.5)} + 1/(1 + abs(grad(n))^2)^0.5"
    elif kind == "flow":
        cells["velocity"] = [f"{dice.between(-1, 1)}*tanh(3*dx(c))"]
    if dice.chance(0.4):
        fields["c"]["tau"] = 0
    initial = {"n": _gentle_start(dice, x, length)} | ({} if "tau" in fields["c"] else {"c": dice.choice([0, 1])})
    case = _case(fields, initial, length, dice.between(0.1, 1.5), shape)
    case["measures"]["steepness"] = "n*abs(grad(c))^2"
    return Drawn(_perhaps_lumped(dice, case))


def kernels(dice):
    """Adhesion, swarming or competition at a distance, by a kernel that is smooth, has a kink or jumps."""
    length = dice.choice([2, 4, 8])
    is_periodic = dice.chance(0.4)
    reach = dice.place(length, 0.05, 0.3)
    s = f"(r/{reach!r})"
    shapes = [f"exp(-{s}^2)", f"max(1 - {s}, 0)", f"({s} < 1)", f"exp(-3*{s})", f"(exp(-{s}^2) - 1.5*exp(-4*{s}^2))"]
    fields = {"n": {"diffusion": dice.scale(0.1, 1)}, "a": {"kernel": f"{dice.choice(shapes)}/{reach!r}", "of": "n"}}
    cells = fields["n"]
    strength = f"{cells['diffusion'] * dice.between(-1, 1.5):.3g}"
    kind = dice.choice(["swarm", "adhesion", "competition", "porous", "saturating"])
    if kind == "competition":
        cells |= {"diffusion": dice.scale(0.003, 0.1), "reaction": f"{dice.between(0.5, 2)}*n*(1 - a)"}
    elif kind == "porous":
        cells["pressure"] = f"{cells.pop('diffusion')}*n"
    cells |= {} if kind == "competition" else {"taxis": {"a": strength + "*(1 - n/3)" * (kind == "adhesion")}}
    fields["a"]["of"] = "2*n/(1 + n)" if kind == "saturating" else "n"
    start = f"1 + {dice.between(0.1, 0.5)}*cos({dice.randint(1, 4)}*pi*x/{length})"
    case = _case(
        fields, {"n": start if is_periodic else _gentle_start(dice, "x", length)}, length, dice.between(0.3, 3)
    )
    case["domain"] |= {"width": 2 * length, "periodic": True} if is_periodic else {}
    return Drawn(_perhaps_lumped(dice, case), {"cells": _PARTS})


def totals(dice):
    """Growth, taxis, a signal or an influx that a total or a mean controls."""
    shape = dice.choice(["interval", "interval", "disk"])
    x = "x" if shape == "interval" else "r"
    length = dice.choice([1, 2, 4])
    fields = _pair(dice, dice.between(0.5, 2))
    walls = []
    kind = dice.choice(["growth", "selection", "taxis", "signal", "influx"])
    if kind == "growth":
        fields["n"]["reaction"] = f"{dice.scale(0.5, 30)}*n*(1 - total(n)/{dice.between(0.5, 3) * length})"
    elif kind == "selection":
        fitness = f"{dice.between(1, 4)}*cos(2*{x})"
        fields["n"]["reaction"] = f"n*({fitness} - total(n*{fitness})/total(n))"
    elif kind == "taxis":
        fields["n"]["taxis"]["c"] = f"{dice.between(1, 3)}/(1 + mean((c - mean(c))^2) + mean(n))"
    elif kind == "signal":
        fields["c"] |= {"tau": 0, "reaction": f"n - c*(0.2 + {dice.between(0.3, 2)}*mean(c))"}
    else:
        walls = [{"n": {"influx": f"{dice.between(0.1, 1)}/(1 + mean(n)^2)"}}]
    initial = {"n": _gentle_start(dice, x, length)} | ({} if "tau" in fields["c"] else {"c": 0.5})
    case = _case(fields, initial, length, dice.between(0.3, 2), shape, walls)
    case["measures"]["variance"] = "(n - mean(n))^2"
    return Drawn(_perhaps_lumped(dice, case), {"cells": _PARTS})
