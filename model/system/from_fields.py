"""The equations that `[fields]` states."""

from collections.abc import Mapping

from ...base import InputError
from ..cases.fields import FieldTerms, Formulas
from ..formulas.expression import call, derived_in, names_in, substituted, variables_of
from ..formulas.structure import sum_of, summands
from ..formulas.term import Term
from ..laws.formula_pressure import law_of
from ..laws.pressure import PressureLaw
from .kernel import Surroundings, kernel_of
from .system import Equation


def equations_of(
    fields: Mapping[str, FieldTerms], formulas: Formulas, surroundings: Surroundings | None = None
) -> tuple[Equation, ...]:
    """Build the equation of each field. Without the `surroundings`, a kernel's formulas are only checked."""
    return tuple(
        _equation(name, terms, formulas) if terms.kernel is None else _convolution(name, terms, formulas, surroundings)
        for name, terms in fields.items()
    )


def _convolution(name: str, terms: FieldTerms, formulas: Formulas, surroundings: Surroundings | None) -> Equation:
    """Write a convolution as a field at equilibrium, 0 = K ∗ F − a."""
    assert terms.kernel is not None and terms.of is not None
    key = f"fields.{name}.kernel"
    expression = formulas.kernel(key, terms.kernel)
    source = formulas.term(f"fields.{name}.of", terms.of)
    if name in source.names:
        raise InputError(f"{source.key} holds {name} itself. A kernel must act on other fields")
    kernel = surroundings and kernel_of(key, expression, surroundings)
    convolved = call(
        "convolved", source.expression, kernel.total if kernel else 1.0, float(formulas.fields.index(name))
    )
    reaction = Term(source.key, call("-", convolved, name), formulas.fields)
    return Equation(name, formulas.fields, tau=0.0, reaction=reaction, kernel=kernel or None)


def _equation(name: str, terms: FieldTerms, formulas: Formulas) -> Equation:
    def by_number(key: str, table: Mapping[str, float | str]) -> dict[int, Term]:
        found = {other: formulas.term(f"fields.{name}.{key}.{other}", given) for other, given in table.items()}
        return {formulas.fields.index(other): term for other, term in found.items() if term.constant != 0}

    def single(key: str, given: float | str) -> Term | None:
        term = formulas.term(f"fields.{name}.{key}", given)
        return None if term.constant == 0 else term

    if isinstance(terms.diffusion, Mapping):
        cross_diffusion = by_number("diffusion", terms.diffusion)
        diffusion = cross_diffusion.pop(formulas.fields.index(name), None)
    else:
        cross_diffusion = {}
        diffusion = single("diffusion", terms.diffusion)
    pressure = single("pressure", terms.pressure)
    if pressure and any(each in variables_of(pressure.expression) for each in pressure.gradients):
        raise InputError(
            f"{pressure.key} holds a gradient, and its own gradient would be a second derivative. Give that part a "
            'field of its own, as in [fields.g] with tau = 0 and reaction = "dx(c) - g"'
        )
    law, potential = _split(pressure, name) if pressure else (None, None)
    taxis = by_number("taxis", terms.taxis)
    velocity = tuple(formulas.term(f"fields.{name}.velocity", given) for given in terms.velocity)
    return Equation(
        name,
        formulas.fields,
        formulas.number(f"fields.{name}.tau", terms.tau),
        diffusion,
        cross_diffusion,
        law,
        potential,
        taxis,
        velocity if any(term.constant != 0 for term in velocity) else (),
        single("reaction", terms.reaction),
        is_density=bool(law or potential or taxis),
    )


def _split(pressure: Term, name: str) -> tuple[PressureLaw | None, Term | None]:
    """Split a pressure into a law, which rises with the field alone, and the rest.

    The fluxes can be fitted to the law, and the rest acts as a drift.
    """
    parts = summands(pressure.expression)
    own = [part for part in parts if names_in(part[1]) == {name} and not derived_in(part[1])]
    try:
        law = law_of(substituted(sum_of(own), {name: "rho"})) if own else None
    except InputError:  # That part does not rise with the field.
        law, own = None, []
    others = sum_of([part for part in parts if part not in own and names_in(part[1])])
    return law, Term(pressure.key, others, pressure.fields) if names_in(others) else None
