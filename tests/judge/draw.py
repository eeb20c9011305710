"""A case for each seed, with its true values."""

from dataclasses import dataclass

from . import families
from .disguises import in_two_dimensions, in_units
from .runs import Truth, truths

FAMILIES = [
    families.mixture,
    families.high_mode,
    families.uneven_terms,
    families.mixture,
    families.pulses,
    families.trace,
    families.mixture,
    families.papers_model,
    families.nearly_still,
    families.mixture,
    families.porous_death,
    families.carried,
    families.mixture,
    families.uneven_terms,
    families.long_run,
]
WITH_OPERATORS = [families.gradients, families.kernels, families.totals, families.kernels]
"""Those of every fourth seed from `FIRST_WITH_OPERATORS` on. The seeds below keep the cases that tests know them by."""
FIRST_WITH_OPERATORS = 10_000


@dataclass
class Trial:
    name: str
    case: dict
    """As pks gets it."""
    drawn: families.Drawn
    factors: list[dict]
    """Each turns results of the drawn case into those of the next disguise."""

    def truths(self, closely=False):
        found = self.drawn.exact or truths(self.drawn.case, closely=closely, **self.drawn.options)
        for factors in self.factors:
            found = {name: Truth(*(factors.get(name, 1) * part for part in truth)) for name, truth in found.items()}
        return found


def trial(seed):
    dice = families.Dice(seed)
    if seed >= FIRST_WITH_OPERATORS and seed % 4 == 0:
        return _with_operators(seed, dice)
    family = FAMILIES[seed % len(FAMILIES)]
    drawn = family(dice)
    case = drawn.case
    words = [family.__name__]
    factors = []
    if dice.chance(0.5 if drawn.model else 0.15) and case["domain"]["shape"] != "ball":
        case, own = in_two_dimensions(case, dice.between(0.05, 0.3))
        factors.append(own)
        words.append("plane")
    if drawn.model:
        case = {key: section for key, section in case.items() if key != "fields"} | {"model": drawn.model}
    elif dice.chance(0.35):
        case, own = in_units(case, *laboratory_units(dice, case))
        factors.append(own)
        words.append("units")
    return Trial("-".join([*words, str(seed)]), case, drawn, factors)


def _with_operators(seed, dice):
    """Only a case that has no kernel and no total stays the same in two dimensions."""
    family = WITH_OPERATORS[seed // 4 % len(WITH_OPERATORS)]
    drawn = family(dice)
    is_local = family is families.gradients or (family is families.totals and drawn.case["domain"]["shape"] == "disk")
    if is_local and drawn.case["domain"]["shape"] != "ball" and dice.chance(0.3):
        case, factors = in_two_dimensions(drawn.case, dice.between(0.05, 0.3))
        return Trial(f"{family.__name__}-plane-{seed}", case, drawn, [factors])
    return Trial(f"{family.__name__}-{seed}", drawn.case, drawn, [])


def laboratory_units(dice, case):
    """Of length, of time, and of each field."""
    return dice.scale(1e-6, 1e3), dice.scale(1e-3, 1e5), {name: dice.scale(1e-12, 1e15) for name in case["fields"]}
