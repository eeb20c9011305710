"""Uniform states of any system: where its reactions lead, and how small waves grow there."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from ...base.types import Array, Indices, Mask
from ..formulas.term import LENIENT, Term, uniform
from .derived import integrand_of
from .fluxes import sorted_terms
from .system import Equation

ODD_SHARE = 0.7309
"""Terms are tried at this multiple of a usual value. No round one will do, since n (1 − n) vanishes at 1."""
_MOST_STEPS = 400
# A step of the way to rest may change a field by this share.
_LARGEST_CHANGE = 0.5
# A field beyond this has run away.
_UNBOUNDED = 1e100
# A step is long enough to show rest once it lasts this many of the state's quickest times.
_LONG_STEP = 1e3
# The state is at rest once a long step changes it by under this share.
_AT_REST = 1e-13
# A change under this share also counts as rest if the changes have stopped falling.
_NEARLY_AT_REST = 1e-8
# A field under this share of its start has died out, unless its reaction keeps it there.
_EXTINCT = 1e-15
# A field that rests under this share of its start is far denser on its way there.
_DWINDLED = 0.1
# The first step is this share of the quickest time.
_FIRST_STEP = 0.1
# Until the quickest time is known, the step is too short to matter.
_UNKNOWN_STEP = 1e-30
# An absent field is tried at these multiples of its unit, until it changes a rate by the share `_MARKED`.
_HEIGHTS = np.geomspace(1, 1e24, 49)
_MARKED = 0.1
# Waves are tried at these multiples of the longest one's wavenumber.
_WAVES = np.geomspace(0.1, 1e5, 97)


def value_of(term: Term | None, state: Array) -> float:
    """The value of a term in a uniform state, or 0 if it has none."""
    value = term.at(*state) if term else 0.0
    return value if math.isfinite(value) else 0.0


def slopes_of(term: Term | None, state: Array) -> Array:
    """The derivatives of a term by each field, when that field changes alike at all places."""
    return _local_slopes(term and term.when_uniform, state)


def _local_slopes(term: Term | None, state: Array) -> Array:
    """The derivatives of a term by each field, with the term's integrals held fixed."""
    if term is None:
        return np.zeros(len(state))
    return np.array([value_of(term.by(name), state) if name in term.names else 0.0 for name in term.fields])


def _transport_of(equation: Equation, state: Array) -> Array:
    """The coefficient of each field's gradient in this field's flux. One that has no value is 0."""
    row = np.zeros(len(state))
    with np.errstate(all="ignore"):
        drive = sorted_terms(equation).drive(uniform(equation.fields, state) | LENIENT)
    for column, coefficient in drive.of_gradients.items():
        row[column] = np.squeeze(coefficient)
    return np.where(np.isfinite(row), row, 0.0)


def diffusivity(equation: Equation, state: Array) -> float:
    """The coefficient of a field's own gradient in its flux."""
    return float(_transport_of(equation, state)[equation.fields.index(equation.name)])


def transport_matrix(equations: Sequence[Equation], state: Array) -> Array:
    return np.array([_transport_of(equation, state) for equation in equations])


def spreading_rates(equations: Sequence[Equation], group: list[int], state: Array) -> Array:
    """The eigenvalues of the matrix of diffusion of some fields with τ > 0. They are complex."""
    taus = np.array([equations[field].tau for field in group])
    return np.linalg.eigvals(transport_matrix(equations, state)[np.ix_(group, group)] / taus[:, None]).astype(complex)


def reaction_matrix(equations: Sequence[Equation], state: Array) -> Array:
    return np.array([slopes_of(equation.reaction, state) for equation in equations])


class Linearised:
    """The equations linearised about a uniform state. Their arrays are (field, other field)."""

    def __init__(self, equations: Sequence[Equation], state: Array) -> None:
        self._taus = np.array([equation.tau for equation in equations])
        self.transport = transport_matrix(equations, state)
        self.reactions = reaction_matrix(equations, state)
        """The Jacobian of the reactions for a uniform disturbance."""
        has_integrals = any(each.reaction and each.reaction.integrals for each in equations)
        local = (_local_slopes(each.reaction, state) for each in equations)
        self._of_a_wave = np.array([*local]) if has_integrals else self.reactions.copy()
        self._kernels = {field: each.kernel for field, each in enumerate(equations) if each.kernel}
        self._sources = np.zeros_like(self.reactions)
        for field in self._kernels:
            self._sources[field] = _local_slopes(source_of(equations[field]), state)

    def leave_out(self, fields: Mask) -> None:
        for matrix in (self.transport, self.reactions, self._of_a_wave, self._sources):
            matrix[fields] = 0

    @property
    def are_live(self) -> Mask:
        """The fields that some wave changes."""
        return np.count_nonzero(np.hstack([self.transport, self.reactions, self._of_a_wave]), axis=1) > 0

    def matrices(self, eigenvalues: Array, chosen: Indices | slice = slice(None)) -> tuple[Array, Array]:
        """For each k², return the matrix of the chosen fields with τ > 0, and the map from them to the others."""
        full = self._of_a_wave - eigenvalues[:, None, None] * self.transport
        for field, kernel in self._kernels.items():
            full[:, field] += np.outer(kernel.transform(np.sqrt(eigenvalues)), self._sources[field])
        full[eigenvalues == 0] = self.reactions
        full, taus = full[:, chosen][:, :, chosen], self._taus[chosen]
        slow = np.flatnonzero(taus)
        fast = np.flatnonzero(taus == 0)
        following = -_inverses(full[:, fast][:, :, fast]) @ full[:, fast][:, :, slow]
        matrices = full[:, slow][:, :, slow] + full[:, slow][:, :, fast] @ following
        return matrices / taus[slow, None], following


def source_of(equation: Equation) -> Term:
    """The term that the kernel of this field acts on."""
    assert equation.reaction
    return integrand_of(equation.reaction.derived[-1], equation.fields)


def local_source(equation: Equation) -> Term | None:
    """The reaction of a field or, if it has a kernel, the term that the kernel acts on."""
    return source_of(equation) if equation.kernel else equation.reaction


def _inverses(matrices: Array) -> Array:
    """Invert the matrices. Only singular ones get their pseudo-inverse, since that depends on the fields' units."""
    is_regular = np.linalg.det(matrices) != 0
    inverses = np.empty_like(matrices)
    inverses[is_regular] = np.linalg.inv(matrices[is_regular])
    inverses[~is_regular] = np.linalg.pinv(matrices[~is_regular])
    return inverses


def rest(equations: Sequence[Equation], start: Array, free: Mask) -> Array | None:
    """The state to which the reactions take the `free` fields, or None if they never come to rest.

    It is found by implicit steps that grow without bound.
    """
    state = start.astype(float)
    dt = _UNKNOWN_STEP
    inertia = np.array([equation.tau or 1.0 for equation in equations])
    last = math.inf
    free = free & [equation.reaction is not None for equation in equations] & ~absent_fields(equations, start)
    for _ in range(_MOST_STEPS):
        gain = np.array([value_of(equation.reaction, state) for equation in equations])[free]
        if not gain.any():
            return state
        slopes = reaction_matrix(equations, state)[np.ix_(free, free)] / inertia[free, None]
        rates = np.linalg.eigvals(slopes)
        if dt == _UNKNOWN_STEP and rates.any():
            dt = _FIRST_STEP / np.abs(rates).max()
        # A longer step would go back to a state that repels.
        dt = min(4 * dt, 0.5 / max(rates.real[rates.imag == 0].max(initial=0), 1e-200))
        try:
            change = np.linalg.solve(np.eye(len(gain)) / dt - slopes, gain / inertia[free])
        except np.linalg.LinAlgError:  # Something is conserved, and the step has outgrown all else.
            return _without_the_extinct(equations, state, start)
        size = np.maximum(np.abs(state[free]), 1e-9 * np.abs(start[free]))
        with np.errstate(over="ignore"):
            loss = np.where(state[free] > 0, -change / np.maximum(state[free], 1e-300), 0).max()
            moved = float((np.abs(change) / (size + 1e-300)).max())
        state[free] += change * min(1.0, _LARGEST_CHANGE / max(loss, 1e-300))
        if not np.abs(state).max() < _UNBOUNDED:
            return None
        # Beside a bifurcation, round-off is magnified and the changes stop falling.
        if dt * np.abs(rates).max() > _LONG_STEP and (moved <= _AT_REST or last <= moved <= _NEARLY_AT_REST):
            return _without_the_extinct(equations, state, start)
        last = moved
    return None


def _without_the_extinct(equations: Sequence[Equation], state: Array, start: Array) -> Array:
    """Set the fields that die out to 0, since steps only ever halve them."""
    emptied = np.where(np.abs(state) < _EXTINCT * np.abs(start), 0.0, state)
    if (emptied == state).all():
        return state
    is_dying = np.diag(reaction_matrix(equations, emptied)) <= 0
    return np.where(absent_fields(equations, emptied) & is_dying, 0.0, state)


def absent_fields(equations: Sequence[Equation], state: Array) -> Mask:
    """The fields that are 0, and that no reaction makes from nothing, whatever becomes of the others."""
    # What follows at once from a gradient or a kernel is 0 only because the state is uniform.
    absent = (state == 0) & [bool(each.tau or not (each.reaction and each.reaction.derived)) for each in equations]
    while True:
        # Fields that are yet to be made get some value, which is no round number.
        later = np.where(absent, 0.0, np.where(state == 0, 1.0, state) * np.linspace(0.71, 1.37, len(state)))
        is_made = np.array(
            [bool(value_of(each.reaction, state) or value_of(each.reaction, later)) for each in equations]
        )
        if not (absent & is_made).any():
            return absent
        absent = absent & ~is_made


def at_rest_where_possible(equations: Sequence[Equation], start: Array, free: Mask) -> Array:
    """Work as `rest` does, but leave a field that never rests, such as a waste, at its start.

    Such a field then does not hold up the others.
    """
    uses = np.array(
        [[bool(each.reaction and other.name in each.reaction.names) for other in equations] for each in equations]
    )
    depends = np.isfinite(csgraph.shortest_path(uses & free & free[:, None]))
    state = start
    # Fields that depend on each other go together, after all that they depend on.
    for field in np.argsort(depends.sum(axis=1), kind="stable"):
        group = depends[field] & depends[:, field] & free
        if group.any() and group.argmax() == field and (settled := rest(equations, state, group)) is not None:
            state = settled
    return state


class UniformTheory:
    """The linear theory about the state to which the reactions lead.

    If there is no such state, or the terms vary, it only gives scales.
    """

    def __init__(self, equations: Sequence[Equation], means: Array, peaks: Array) -> None:
        """`means` and `peaks` are those of the start."""
        self._taus = np.array([equation.tau for equation in equations])
        self._is_density = np.array([equation.is_density for equation in equations])
        settled = rest(equations, means, np.ones(len(means), bool))
        state = means if settled is None else settled
        self._linear = Linearised(equations, state)
        self._reactions = self._linear.reactions
        self._transport = self._linear.transport
        # Where a density does not stay at this value, its pressure spreads it as it does where it is high.
        passing = np.flatnonzero(
            np.ones(len(means), bool) if settled is None else np.abs(settled) <= _DWINDLED * np.abs(means)
        )
        at_the_peaks = transport_matrix(equations, peaks)[passing, passing]
        self._transport[passing, passing] = np.maximum(self._transport[passing, passing], at_the_peaks)
        self._finest: dict[float, float] = {}

    def rates(self, eigenvalues: Array) -> np.ndarray:
        """The growth rates of modes with these k², as (wave, root). They are complex."""
        return np.linalg.eigvals(self._linear.matrices(eigenvalues)[0])

    def finest_wave(self, mean_square: float, extent: float) -> float:
        if extent not in self._finest:
            self._finest[extent] = max(self._shortest_growing_wave(extent), self._wave_of_a_front())
        return self._finest[extent]

    def _shortest_growing_wave(self, extent: float) -> float:
        """The highest growing wavenumber.

        It is 0 if no wave grows, or if waves of any length do, as in a field that does not move.
        """
        waves = _WAVES * math.pi / extent
        rates = self.rates(waves**2)
        growing = np.flatnonzero(np.real(rates).max(axis=1) > 1e-10 * np.abs(rates).max(axis=1))
        is_endless = growing.size and np.real(rates[-1]).max() > 0.5 * np.real(rates[growing[-1]]).max()
        return float(waves[growing[-1]]) if growing.size and not is_endless else 0.0

    def _wave_of_a_front(self) -> float:
        spreading = np.diag(self._transport)
        chosen = self._is_density & (spreading > 0)
        return float(np.sqrt(np.abs(np.diag(self._reactions))[chosen] / spreading[chosen]).max(initial=0) / 2)

    def relaxation_rate(self, eigenvalue: float) -> float:
        """The inverse of the sum of the fields' own relaxation times. A field that has none does not count."""
        own = np.maximum(np.abs(np.diag(self._reactions)), eigenvalue * np.abs(np.diag(self._transport)))
        total = float((self._taus[own > 0] / own[own > 0]).sum())
        return 1 / total if total else 0.0


def sizes_that_matter(equations: Sequence[Equation], state: Array, sizes: Array) -> Array:
    """Return the `sizes`, in which an absent field gets the least size at which it changes some field's rate."""
    found = sizes.copy()
    rates = np.diag(reaction_matrix(equations, state))
    for field in np.flatnonzero(absent_fields(equations, state)):
        for height in sizes[field] * _HEIGHTS:
            changed = np.diag(reaction_matrix(equations, np.where(np.arange(len(state)) == field, height, state)))
            if np.abs(changed - rates).max() > _MARKED * np.abs(rates).max():
                found[field] = height
                break
    return found
