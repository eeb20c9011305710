"""The completion of equations and a start to a `System`, with its checks, its bounds and the sizes that matter."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...base import InputError
from ...base.types import Array
from ...base.words import listed
from ..formulas.expression import variables_of
from ..formulas.term import Local, NotFinite, Term
from ..pair.equations import Model
from .bounds import Trials, full_density, loss_from_nothing
from .derived import with_gradients
from .forcing import forcing_of
from .from_model import energy_of_a_model, signal_per_density
from .gradient_flow import energy_of
from .system import Equation, System, Wall
from .traces import growth_rates
from .uniform import ODD_SHARE, UniformTheory, diffusivity, source_of, spreading_rates, value_of

_TRIED_STATES = 600
_ROUND_OFF = 1e-7
# A field that starts from little counts from this share of what its sources could make of it.
EARLY = 1e-3
# A start under this share of what the sources could make counts as empty.
# A field that nothing is seen to feed gets this share of the largest other field's size.
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Sampled:
    """Samples of a domain and of a start."""

    points: Array
    values: Array
    """The start, as (field, point)."""
    means: Array
    signed: list[bool]
    """Whether each field is negative anywhere, between the samples too."""
    wall_points: Array
    """Samples of the boundary. There are none unless the case has boundary conditions."""
    extent: float
    duration: float
    solved: Collection[str] = ()
    """The fields whose solution the case states. A density among them is known never to meet a loss in a vacuum."""


def completed(equations: Sequence[Equation], walls: Sequence[Wall], start: Sampled, model: Model | None) -> System:
    """Build the `System`. `model` is the same system as the paper's two fields between closed walls, if it is that."""
    theory = model or UniformTheory(equations, start.means, start.values.max(axis=1))
    energy = energy_of_a_model(model) if model else None if walls else energy_of(equations, start.means)
    system = System(tuple(equations), start.means, start.means, theory, tuple(walls), energy, start.duration)
    if not system.named.isdisjoint("xyzt"):
        usual = ODD_SHARE * np.where(start.means, start.means, 1.0)
        named = dict(zip(system.names, usual.tolist(), strict=True))
        system = replace(system, forcing=forcing_of(system.terms, named, start.points, start.duration))
    units, reached = _units(system, start, model)
    system = replace(system, units=units)
    _require_usable_terms(system, start)
    positive = _which_stay_positive(system, start)
    bounded = [
        replace(equation, stays_positive=stays, ceiling=_ceiling(system, number, start))
        for number, (equation, stays) in enumerate(zip(system.equations, positive, strict=True))
    ]
    rates = growth_rates(bounded, _states_within_reach(system, start, reached)) if _may_grow(system) else []
    growing = [replace(equation, growth=float(rate)) for equation, rate in zip(bounded, rates, strict=False)]
    return replace(system, equations=tuple(growing or bounded))


def _may_grow(system: System) -> bool:
    """Whether a trace may grow.

    It cannot if the reactions are linear, and each field decays and is made only from those before it.
    """
    reactions = system.reactions
    return any(reactions.remainders) or bool((np.triu(reactions.matrix) > 0).any())


def _states_within_reach(system: System, start: Sampled, reached: Array) -> Local:
    """Trial states in which each field ranges from empty to as large as its start or its sources can make it."""
    random = np.random.default_rng(0)
    places = random.integers(len(start.points), size=_TRIED_STATES)
    lowest, highest = start.values.min(axis=1), np.maximum(start.values.max(axis=1), reached)
    shares = random.choice([0, 0.1, 0.5, 1], (len(reached), _TRIED_STATES))
    values = np.minimum(lowest, 0)[:, None] * (1 - shares) + highest[:, None] * shares
    local = _local(system, values, start.points[places], 0.0)
    return {**local, "t": random.choice(system.telling_times, _TRIED_STATES)}


def with_floating_means(equations: Sequence[Equation], walls: Sequence[Wall]) -> tuple[Equation, ...]:
    """Mark each field with τ = 0 whose sources do not depend on it. Its equilibrium is fixed only up to a constant."""
    marked = []
    for number, equation in enumerate(equations):
        conditions = [wall.conditions[number] for wall in walls if number in wall.conditions]
        sources = [term for term in (equation.reaction, *(each.term for each in conditions)) if term]
        is_felt = any(equation.name in variables_of(term.expression) for term in sources)
        floats = not (equation.tau or is_felt or any(each.is_fixed for each in conditions))
        if floats and any(equation.name in term.names for term in sources):
            raise InputError(
                f"with tau = 0, {equation.name} needs a reaction that depends on its own value at each place, or a "
                "fixed value at a wall. A gradient, a total or a mean of it will not do"
            )
        if floats and (equation.drifts or not equation.diffusion):
            raise InputError(
                f"with tau = 0, nothing sets the amount of {equation.name}: it needs a reaction that depends on it, "
                "or a fixed value at a wall"
            )
        marked.append(replace(equation, loses_its_mean=floats))
    return tuple(marked)


def _local(system: System, values: Array, points: Array, t: float) -> Local:
    return system.local(values - system.levels(t)[:, None], points.T, t)


def _units(system: System, start: Sampled, model: Model | None) -> tuple[Array, Array]:
    """Return each field's unit, and the size that its start or its sources can give it.

    The unit stays near the start's size, so that a field is followed as it decays, or else it is a small share of what
    the sources can make.
    """
    sizes = np.abs(start.values - system.levels(0.0)[:, None]).mean(axis=1)
    sizes = np.where([equation.is_density for equation in system.equations], np.abs(start.means), sizes)
    if (
        model
        and not system.is_forced
        and model.kinetics.are_linear
        and (made := signal_per_density(model, start.extent))
    ):
        units = np.array([sizes[0], sizes[0] * made])
        return units, units
    reached = sizes.copy()
    for _ in system.equations:  # Each round follows a chain of sources one link further.
        reached = np.maximum(reached, [_reach(system, number, start, reached, sizes) for number in range(len(sizes))])
        if reached.all():
            break
    early = EARLY * reached
    units = np.where(sizes > _NEGLIGIBLE * reached, np.maximum(sizes, np.minimum(early, sizes / EARLY)), early)
    units = np.where([each.is_density for each in system.equations] & (sizes > 0), sizes, units)
    if model:
        units[1] = max(units[1], units[0] * signal_per_density(model, start.extent))
    return np.where(units > 0, units, _NEGLIGIBLE * (units.max() or 1.0)), reached


def _reach(system: System, number: int, start: Sampled, reached: Array, sizes: Array) -> float:
    """Estimate how large a field's sources could make it, while the others have the sizes that they have reached."""
    equation = system.equations[number]
    values = start.values + np.where(sizes > 0, 0, reached)[:, None]
    values[number] = start.values[number]
    state = values.mean(axis=1)
    decay = abs(value_of(equation.reaction and equation.reaction.by(equation.name), state))
    damping = max(decay, equation.tau / (start.duration or 1.0))
    damping = damping or abs(diffusivity(equation, state)) / start.extent**2 or 1.0

    def largest(term: Term | None, values: Array, points: Array) -> float:
        slopes = np.ptp(start.values, axis=1) + EARLY * reached
        gradients = np.multiply.outer(slopes / start.extent, np.ones((points.shape[1], 1)))
        states = (
            with_gradients(_local(system, values, points, t), system.names, gradients) for t in system.telling_times
        )
        found = [*map(term.unchecked, states)] if term else 0.0
        return float(np.abs(np.nan_to_num(found, posinf=0, neginf=0)).max())

    if equation.kernel:
        return equation.kernel.size * largest(source_of(equation), values, start.points)
    reach = largest(equation.reaction, values, start.points) / damping
    for condition in system.conditions(number):
        size = largest(condition.term, state[:, None].repeat(len(start.wall_points), axis=1), start.wall_points)
        reach = max(reach, size if condition.is_fixed else size / (start.extent * damping))
    return reach


def _require_usable_terms(system: System, start: Sampled) -> None:
    """Check the terms on the start. An equilibrium is not known yet, so what depends on one is left to the solver."""
    unknown = {equation.name for equation in system.equations if not equation.tau}
    dimension = start.points.shape[1]
    for number, equation in enumerate(system.equations):
        if len(equation.velocity) not in (0, dimension):
            raise InputError(
                f"{equation.velocity[0].key} has {len(equation.velocity)} part(s), and this domain needs {dimension}"
            )
        _require_diffusion_beside_its_gradient(equation)
        terms = [term for term in equation.terms if term.names.isdisjoint(unknown)]
        for t in system.telling_times if any(term.constant is None for term in terms) else [0.0]:
            local = _local(system, start.values, start.points, t)
            try:
                found = {term: term(local) for term in terms if term.constant is None or term is equation.diffusion}
            except NotFinite as error:
                raise InputError(f"{error}; it must be finite") from None
            is_alone = not _spreads_with_others(system, number)
            if (
                is_alone
                and (diffusion := equation.diffusion) in found
                and diffusion
                and (backward := found[diffusion] < 0).any()
            ):
                raise InputError(f"{diffusion.key} is negative at {diffusion.place(local, backward)}")
        if (equation.potential or number in equation.taxis) and not _spreads_with_others(system, number):
            _require_forward_diffusion(equation, number, start)
    for group in system.spreading_groups:
        _require_a_parabolic_group(system, group, start)


def _require_diffusion_beside_its_gradient(equation: Equation) -> None:
    """Refuse a reaction that holds its own field's gradient if that field does not diffuse.

    The equation is then of Hamilton–Jacobi type, and no scheme here moves its kinks the right way.
    """
    reaction = equation.reaction
    if not reaction or equation.diffusion or equation.law:
        return
    held = variables_of(reaction.expression)
    if any(each in held and each.operands == (equation.name,) for each in reaction.gradients):
        raise InputError(
            f"{reaction.key} holds the gradient of {equation.name}, which does not diffuse, so it may form kinks that "
            f"pks cannot follow. Give {equation.name} some diffusion, or write its transport as a velocity"
        )


def _spreads_with_others(system: System, number: int) -> bool:
    return any(number in group for group in system.spreading_groups)


def _require_a_parabolic_group(system: System, group: list[int], start: Sampled) -> None:
    """Short waves decay if the eigenvalues of the group's matrix of diffusion have positive real parts."""
    if not system.taus[group].all():
        return
    extremes = start.values[:, [*start.values[group].argmin(axis=1), *start.values[group].argmax(axis=1)]]
    for state in (start.means, *extremes.T):
        rates = spreading_rates(system.equations, group, state)
        least = np.real(rates).min()
        if least < -_ROUND_OFF * np.abs(rates).max():
            place = ", ".join(f"{system.names[field]} = {state[field]:.4g}" for field in group)
            raise InputError(
                f"{listed([system.names[field] for field in group])} together diffuse backwards at {place}: "
                f"their matrix of diffusion has an eigenvalue of real part {least:.4g}, "
                "so the equations have no solution"
            )


def _require_forward_diffusion(equation: Equation, number: int, start: Sampled) -> None:
    for state in (start.means, start.values[:, start.values[number].argmax()]):
        if diffusivity(equation, state) < 0:
            key = equation.potential.key if equation.potential else equation.taxis[number].key
            raise InputError(
                f"{key} makes {equation.name} diffuse backwards at {equation.name} = {state[number]:.4g}, "
                "so the equation has no solution. A pressure must rise with its own field"
            )


def _which_stay_positive(system: System, start: Sampled) -> list[bool]:
    """Find the fields that stay positive, as a density must.

    All are assumed to at first, and those that then would not are struck off until no such field is left.
    """
    usual = np.maximum(np.abs(start.values).max(axis=1), system.units)
    trials = Trials(system.names, usual, start.points, start.duration, system.derived)
    negative = [
        equation.loses_its_mean
        or bool(equation.kernel and equation.kernel.is_signed)
        or (is_signed and equation.tau > 0)
        for equation, is_signed in zip(system.equations, start.signed, strict=True)
    ]
    is_known = [equation.is_density and equation.name in start.solved for equation in system.equations]
    while True:
        losses = {
            number: loss
            for number in range(len(negative))
            if not (negative[number] or is_known[number]) and (loss := _loss(system, number, trials, negative, start))
        }
        if not losses:
            return [not is_negative for is_negative in negative]
        for number, loss in losses.items():
            if (equation := system.equations[number]).is_density:
                raise InputError(
                    f"{loss}, which would make {equation.name} negative. A field with pressure or taxis is a density, "
                    "so its losses must vanish with it, unless [exact] states the solution"
                )
            negative[number] = True


def _loss(system: System, number: int, trials: Trials, negative: list[bool], start: Sampled) -> str | None:
    equation = system.equations[number]
    reactions = system.reactions
    # A model's growth has been admitted by the model's own rule.
    is_tried = equation.reaction is not None and not (equation.stays_positive and equation.is_density)
    if reactions.remainders[number] is None and equation.reaction and not equation.is_density:
        feeds = np.delete(reactions.matrix[number], number)
        is_plain = (feeds >= 0).all() and not feeds[np.delete(negative, number)].any()
        is_tried = not (is_plain and equation.reaction.at(*np.zeros(len(negative))) >= 0)
    causes = []
    if is_tried or equation.cross_diffusion:
        local = trials.local(number, negative)
        causes += [loss_from_nothing(equation.reaction, local)] if is_tried and equation.reaction else []
        causes += [loss_from_nothing(term, local, either_sign=True) for term in equation.cross_diffusion.values()]
    for wall in (wall for wall in system.walls if number in wall.conditions):
        local = trials.local(number, negative, start.wall_points[wall.covers(start.wall_points)])
        causes.append(loss_from_nothing(wall.conditions[number].term, local))
    return next(filter(None, causes), None)


def _ceiling(system: System, number: int, start: Sampled) -> float:
    equation = system.equations[number]
    of_the_law = equation.law.ceiling if equation.law else math.inf
    if not start.values[number].max() < of_the_law:
        raise InputError(f"the pressure of {equation.name} must be finite and rising up to the start's highest value")
    if equation.potential or equation.velocity or equation.cross_diffusion or system.conditions(number):
        return of_the_law
    usual = np.where(start.means > 0, start.means, system.units)
    full = full_density(number, list(equation.taxis.values()), equation.reaction, usual)
    return min(full if start.values[number].max() <= full * (1 + 1e-9) else math.inf, of_the_law)
