"""The homogeneous steady state of any system, and the small waves on it."""

import math

import numpy as np
import scipy  # SciPy loads scipy.linalg on first use.

from ...base.types import Array, Mask
from ..formulas.expression import derived_in
from ..formulas.term import LENIENT, Term, uniform
from .derived import Operators, derive, with_gradients
from .system import Equation, System
from .uniform import ODD_SHARE, Linearised, absent_fields, local_source, rest, value_of

_SAMPLES = 40
_POINTS = 5
# To find a reaction's order in a gradient, the gradient is scaled down by this factor, and then by it again.
_FAINT = 1e-20
# The reaction is of the first order if its derivative by the gradient keeps this share of its size meanwhile.
_STILL_FELT = 1e-2
# A sum of reactions counts as 0 under this share of the sizes involved.
_ROUND_OFF = 1e-10
NEUTRAL = 1e-13
"""A rate under this share of the fastest of its wave is round-off."""
# Waves are tried from this multiple of the wavenumber of the domain's longest wave.
_LONGEST = 0.3
# Waves are tried at least up to this multiple of the wavenumber of the domain's longest wave.
_SHORTEST = 3e3
# Waves are also tried at least up to this multiple of the wavenumber at which transport overtakes the reactions.
_BEYOND_THE_REACTIONS = 100.0
_WAVES_IN_A_DECADE = 20


def conserved_totals(system: System) -> Array:
    """The weights w, as (total, field), for which Σ w τ ∫u is conserved: the reactions cancel and no wall is open."""
    closed = [k for k in range(len(system.names)) if system.taus[k] and not system.conditions(k)]
    random = np.random.default_rng(0)
    states = np.maximum(np.abs(system.means), system.units) * random.uniform(0.1, 2, (_SAMPLES, len(system.names)))
    reactions = [system.equations[k].reaction for k in closed]
    gains = np.array([_mean_gains(system, reactions, state, random) for state in states])
    gains = np.nan_to_num(gains, posinf=0, neginf=0)
    # A source that depends on the place may vanish wherever it was sampled.
    is_placed = [bool(each and each.names - {*system.names}) for each in reactions]
    gains = np.vstack([gains, np.diag(np.where(is_placed, np.abs(gains).max(axis=0) + 1e-100, 0.0))])
    sizes = np.abs(gains).max(axis=0, initial=0)
    sizes[sizes == 0] = 1
    found = scipy.linalg.null_space(gains / sizes, rcond=_ROUND_OFF).T if closed else np.zeros((0, 0))
    weights = np.zeros((len(found), len(system.names)))
    weights[:, closed] = np.where(np.abs(found) > _ROUND_OFF, found, 0) / sizes
    return weights


def _mean_gains(system: System, reactions: list[Term | None], state: Array, random: np.random.Generator) -> list[float]:
    """The mean of each reaction over a few points about this state.

    A reaction may vanish in every uniform state, and not in the others.
    """
    local = uniform(system.names, state, random.uniform()) | LENIENT
    if system.derived:
        values = state[:, None] * random.uniform(0.5, 1.5, (len(state), _POINTS))
        local |= dict(zip(system.names, values, strict=True))
        operators = Operators(lambda field: state[field] * random.standard_normal((3, _POINTS)), np.mean)
        local = derive(local, derived_in(*(each.expression for each in reactions if each)), system.names, operators)
    gains = [each.unchecked(local) if each else np.zeros(1) for each in reactions]
    # A reaction from which its own mean is taken leaves only round-off.
    return [float(own.mean()) * (abs(own.mean()) > _ROUND_OFF * np.abs(own).max()) for own in gains]


def cause_of_unevenness(system: System) -> str | None:
    if system.walls:
        return "the case has [[walls]]"
    if rising := [each.name for each in system.equations if each.level_rate and each.name in _felt(system, each)]:
        return f"{rising[0]} rises for ever, and a term depends on it"
    if placed := sorted(system.named - {*system.names}):
        return f"a term depends on {placed[0]}"
    for kernel in system.kernels.values():
        if kernel.meets_a_wall:
            return f"{kernel.key} is cut off at the walls"
        if not kernel.is_radial:
            return f"{kernel.key} tells directions apart"
    if any(equation.velocity for equation in system.equations):
        return "a flow carries a field"
    steep = (each.reaction for each in system.equations if each.reaction and _feels_a_faint_slope(system, each))
    return next((f"{term.key} is of the first order in a gradient" for term in steep), None)


def _felt(system: System, own: Equation) -> frozenset[str]:
    return frozenset().union(*(term.names for each in system.equations if each is not own for term in each.terms))


def _feels_a_faint_slope(system: System, equation: Equation) -> bool:
    """Whether a reaction is of the first order in a gradient, so that the domain's modes are not its waves."""
    term = local_source(equation)
    if not (term and term.gradients):
        return False
    state = ODD_SHARE * np.where(system.means, system.means, system.units)
    gradients = np.multiply.outer(system.units, [[0.6], [0.7], [0.8]])

    def slope(share: float) -> float:
        local = with_gradients(uniform(system.names, state), system.names, share * gradients)
        return max(float(np.abs(term.by(each)(local)).max()) for each in term.gradients)

    return slope(_FAINT**2) > _STILL_FELT * slope(_FAINT)


def lack_of_a_homogeneous_state(system: System) -> str | None:
    if cause := cause_of_unevenness(system):
        return cause
    return None if homogeneous_state(system) is not None else "from this start the reactions never come to rest"


def homogeneous_state(system: System) -> Array | None:
    """The state to which the reactions take the means of the start. A signal that only rises stays where it starts."""
    is_free = np.array([not (each.loses_its_mean or each.level_rate) for each in system.equations])
    return rest(system.equations, system.means, is_free)


class Waves:
    """Small waves on a homogeneous state. Each eigenvalue k² of the domain gives one rate for each field with τ > 0."""

    def __init__(self, system: System, state: Array, left_out: Mask | None = None) -> None:
        """The fields that are `left_out` are not disturbed."""
        self.state, self._system = state, system
        self._linear = Linearised(system.equations, state)
        if left_out is not None:
            self._linear.leave_out(left_out)
        self._reactions = self._linear.reactions
        self._transport = self._linear.transport
        # A field that no wave changes has the rate 0, which says nothing of stability.
        self._live = np.flatnonzero(self._linear.are_live)
        self._slow = self._live[system.taus[self._live] > 0]
        self._fast = self._live[system.taus[self._live] == 0]

    def _matrices(self, eigenvalues: Array) -> tuple[Array, Array]:
        return self._linear.matrices(eigenvalues, self._live)

    def rates(self, eigenvalues: Array) -> Array:
        """The complex growth rates, as (wave, root)."""
        return np.linalg.eigvals(self._matrices(eigenvalues)[0]).astype(complex)

    def sorted_rates(self, eigenvalues: Array) -> Array:
        """The growth rates as (wave, root), the greatest real part first.

        A rate that is exactly 0 at k = 0, as that of a conserved total is, does not count and is given as −∞.
        """
        rates = self.rates(eigenvalues)
        is_neutral = np.abs(rates) <= NEUTRAL * np.abs(rates).max(axis=1, keepdims=True, initial=0)
        rates[is_neutral & (eigenvalues == 0)[:, None]] = -np.inf
        idle = np.full((len(rates), np.count_nonzero(self._system.taus) - len(self._slow)), -np.inf)
        return np.hstack([np.sort(rates, axis=1)[:, ::-1], idle])

    def leading_rates(self, eigenvalues: Array) -> Array:
        return self.sorted_rates(eigenvalues)[:, 0]

    def leading_wave(self, eigenvalue: float, root: int = 0) -> tuple[complex, Array]:
        """A wave's rate and each field's complex amplitude, scaled so that the largest equals its field's size."""
        matrix, following = (each[0] for each in self._matrices(np.array([eigenvalue])))
        rates, vectors = np.linalg.eig(matrix)
        chosen = int(np.abs(rates - self.sorted_rates(np.array([eigenvalue]))[0, root]).argmin())
        amplitudes = np.zeros(len(self.state), complex)
        amplitudes[self._slow], amplitudes[self._fast] = vectors[:, chosen], following @ vectors[:, chosen]
        shares = amplitudes / self.sizes
        return complex(rates[chosen]), amplitudes / shares[np.abs(shares).argmax()]

    @property
    def sizes(self) -> Array:
        return np.maximum(np.abs(self.state), self._system.units)

    @property
    def _own_wavenumber(self) -> float:
        """The rough wavenumber beyond which the slowest diffusion outweighs the reactions, whatever the domain."""
        in_sizes = self.sizes / self.sizes[:, None]
        diffusions = np.abs(np.diag(self._transport))
        if not diffusions.any():
            return 0.0
        slowest = diffusions[diffusions > 0].min()
        strongest = np.abs(self._transport * in_sizes).max()
        return math.sqrt(np.abs(self._reactions * in_sizes).max() * strongest) / slowest

    def without_the_absent(self) -> "Waves":
        return Waves(self._system, self.state, absent_fields(self._system.equations, self.state))

    def invaders(self, eigenvalues: Array) -> Mask:
        """The absent fields, if a trace of them would grow in a mode with one of these eigenvalues."""
        absent = absent_fields(self._system.equations, self.state)
        return absent & (
            absent.any() and np.real(Waves(self._system, self.state, ~absent).leading_rates(eigenvalues)).max() > 0
        )

    def reach(self, extent: float) -> float:
        """A wavenumber beyond which waves only fare worse, or the highest that is tried."""
        longest = _LONGEST * math.pi / extent
        own = max([self._own_wavenumber, *(1 / kernel.reach for kernel in self._system.kernels.values())])
        shortest = max(_SHORTEST * math.pi / extent, _BEYOND_THE_REACTIONS * own)
        waves = np.geomspace(longest, shortest, math.ceil(_WAVES_IN_A_DECADE * math.log10(shortest / longest)))
        rates = np.real(self.sorted_rates(waves**2))
        # The hump of one root may lie under another, and pass it only between two of these waves.
        is_a_hump = np.append(False, ((rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:])).any(axis=1))
        last = np.flatnonzero(is_a_hump | (rates[:-1, 0] > 0)).max(initial=0)
        return float(waves[min(last + 2, len(waves) - 1)])

    def is_at_rest(self) -> bool:
        """Whether the reactions vanish in this state. They do not if a signal rises for ever."""
        gains = np.array([value_of(each.reaction, self.state) for each in self._system.equations])
        return bool((np.abs(gains) <= 1e-8 * np.abs(self._reactions) @ self.sizes).all())
