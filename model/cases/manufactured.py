"""The method of manufactured solutions: the sources and the influxes under which given formulas solve a case.

They are derived from the terms as they were written, and not from the form that the schemes take.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

from ..formulas.expression import Call, Expression, call, derivative, derived_in, substituted
from .fields import FieldTerms, Formulas, Given
from .sections import Domain

_SIDES = (("left", "right"), ("bottom", "top"), ("front", "back"))


class Face(NamedTuple):
    """A part of a built-in shape's wall, on which the outward normal is one formula."""

    name: str
    normal: tuple[Expression, ...]
    plane: Mapping[str, float]
    """The coordinate that is constant on the face, if there is one."""


def faces_of(domain: Domain) -> list[Face]:
    def flat(name: str, axis: int, end: int, place: float, dimension: int) -> Face:
        normal = tuple(float((2 * end - 1) * (each == axis)) for each in range(dimension))
        return Face(name, normal, {"xyz"[axis]: place})

    if sides := domain.sides:
        walled = (axis for axis in range(len(sides)) if not (domain.period and domain.period[axis]))
        return [
            flat(_SIDES[axis][end], axis, end, domain.corner[axis] + end * sides[axis], len(sides))
            for axis in walled
            for end in (0, 1)
        ]
    outward = tuple(call("/", axis, domain.radius) for axis in ("xyz" if domain.shape == "ball" else "xy"))
    if domain.shape != "cylinder":
        return [Face("side", outward, {})]
    return [Face("side", (*outward, 0.0), {}), flat("bottom", 2, 0, 0.0, 3), flat("top", 2, 1, domain.height, 3)]


def _sum(parts: Sequence[Expression]) -> Expression:
    return reduce(lambda a, b: call("+", a, b), parts, 0.0)


@dataclass(frozen=True)
class Manufactured:
    fields: Mapping[str, FieldTerms]
    given: Mapping[str, Given]
    formulas: Formulas
    dimension: int
    """The dimension of the whole domain, even if the case is only solved along a radius."""

    def solution(self, name: str) -> Expression:
        """The solution for a field. A kernel's field that is left out gets the value of what the kernel acts on."""
        if name in self.given:
            return _without_roots(
                self.formulas.term(f"manufactured.{name}", self.given[name], of_fields=False).expression
            )
        return self.at_the_solution(self.fields[name].of or 0.0)

    def at_the_solution(self, term: Given) -> Expression:
        found = self.formulas.term("manufactured", term)
        return _without_roots(substituted(found.expression, {name: self.solution(name) for name in found.used_fields}))

    def inflow(self, name: str, axis: str) -> Expression:
        """The negative flux along an axis, D ∇u + Σ D_k ∇u_k + u ∇Π − u Σ χ_k ∇u_k − u v."""
        terms = self.fields[name]

        def down_the_slopes(coefficients: Mapping[str, Given]) -> Expression:
            pairs = ((self.at_the_solution(given), self.solution(other)) for other, given in coefficients.items())
            return _sum([call("*", coefficient, derivative(other, axis)) for coefficient, other in pairs])

        spreading = down_the_slopes(
            terms.diffusion if isinstance(terms.diffusion, Mapping) else {name: terms.diffusion}
        )
        flow = self.at_the_solution([*terms.velocity, 0.0, 0.0, 0.0]["xyz".index(axis)])
        drift = call("+", down_the_slopes(terms.taxis), flow)
        force = call("-", derivative(self.at_the_solution(terms.pressure), axis), drift)
        return call("+", spreading, call("*", self.solution(name), force))

    def source(self, name: str) -> Expression:
        """The source that is added to the reaction of a field that has no kernel."""
        terms = self.fields[name]
        change = call("*", self.formulas.number(name, terms.tau), derivative(self.solution(name), "t"))
        transport = _sum([derivative(self.inflow(name, axis), axis) for axis in "xyz"[: self.dimension]])
        return call("-", call("-", change, transport), self.at_the_solution(terms.reaction))

    def influx(self, name: str, face: Face, stated: Given = 0.0) -> Expression:
        """The influx that is added to the `stated` one."""
        parts = [call("*", part, self.inflow(name, axis)) for axis, part in zip("xyz", face.normal, strict=False)]
        return _on(face, call("-", _sum(parts), self.at_the_solution(stated)))

    def moves(self, name: str) -> bool:
        return any(self.fields[name].as_dict().get(term) for term in ("diffusion", "pressure", "taxis", "velocity"))


def _on(face: Face, expression: Expression) -> Expression:
    """Restrict an expression to a face, unless it holds a derived value: a mean needs its coordinates."""
    return expression if derived_in(expression) else substituted(expression, face.plane)


def _without_roots(expression: Expression) -> Expression:
    """Rewrite even powers of a length without the root, whose derivative is singular where the length is 0."""
    match expression:
        case Call("^", (Call("hypot", legs), float(power))) if power % 2 == 0:
            return call("^", _sum([_without_roots(call("^", leg, 2.0)) for leg in legs]), power / 2)
        case Call(function, operands) if function != "mode":
            return call(function, *map(_without_roots, operands))
    return expression
