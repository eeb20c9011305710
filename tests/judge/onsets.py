"""A case for each seed whose homogeneous state is known, and may lose its stability as the parameter p rises."""

from collections.abc import Callable
from dataclasses import dataclass

from .families import Dice


@dataclass
class Onset:
    case: dict
    state_at: Callable
    """The homogeneous state at a value of p."""
    ends: tuple[float, float]


def _logistic(dice):
    cells = {"diffusion": 1, "taxis": {"c": "p"}, "reaction": f"{dice.scale(0.3, 2)}*n*(1 - n)"}
    fields = {"n": cells, "c": {"diffusion": dice.scale(0.5, 2), "reaction": "n - c"}}
    return fields, lambda p: (1, 1), (1, 9)


def _predator(dice):
    """Its prey's capacity is p."""
    death = dice.between(0.3, 0.6)
    prey = death / (1 - death)
    hunters = {
        "diffusion": dice.scale(0.3, 3),
        "taxis": {"n": dice.between(0, 1)},
        "reaction": f"h*(n/(1 + n) - {death})",
    }
    fields = {"h": hunters, "n": {"diffusion": 1, "reaction": "n*(1 - n/p) - h*n/(1 + n)"}}
    return fields, lambda p: ((1 - prey / p) * (1 + prey), prey), (1.2 * prey, 8)


def _brusselator(dice):
    a = dice.between(1, 3)
    fields = {"u": {"diffusion": 1, "reaction": f"{a} - (p + 1)*u + u^2*v"}}
    fields["v"] = {"diffusion": dice.scale(0.5, 20), "reaction": "p*u - u^2*v"}
    return fields, lambda p: (a, p / a), (1, 11)


def _slow_repellent(dice):
    slowness = dice.scale(0.05, 0.3)
    cells = {"diffusion": 1, "taxis": {"a": "p", "b": -dice.between(2, 8)}, "reaction": "0.1*n*(1 - n)"}
    fields = {"n": cells, "a": {"diffusion": 1, "reaction": "n - a"}}
    fields["b"] = {"diffusion": slowness, "reaction": f"{slowness}*(n - b)"}
    return fields, lambda p: (1, 1, 1), (1, 12)


FAMILIES = [_logistic, _predator, _brusselator, _slow_repellent]


def onset(seed, widths):
    """On an interval whose width lies between the two `widths`."""
    dice = Dice(seed)
    fields, state_at, ends = FAMILIES[seed % len(FAMILIES)](dice)
    own = dice.between(*ends)
    initial = dict(zip(fields, state_at(ends[0]), strict=True))
    domain = {"shape": "interval", "width": dice.scale(*widths)}
    return Onset({"fields": fields, "parameters": {"p": own}, "initial": initial, "domain": domain}, state_at, ends)
