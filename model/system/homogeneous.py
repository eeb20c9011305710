"""The homogeneous steady state of any system, and the small waves on it."""

import math

import numpy as np
import scipy  # it loads scipy.linalg on first use

from ...base.types import Array
from .system import System
from .uniform import reaction_matrix, rest, transport_matrix, value_of, wave_matrices

_SAMPLES = 40
# A share of the sizes involved under which a sum of reactions, or a rate, is 0.
_ROUND_OFF = 1e-10
# Waves are tried at these multiples of the longest one's wavenumber.
_WAVES = np.geomspace(0.3, 3e3, 81)


def conserved_totals(system: System) -> Array:
    """(total, field): weights w for which the reactions cancel and no wall is open, so that Σ w τ ∫u never changes."""
    closed = [k for k in range(len(system.names)) if system.taus[k] and not system.conditions(k)]
    random = np.random.default_rng(0)
    states = np.maximum(np.abs(system.means), system.units) * random.uniform(0.1, 2, (_SAMPLES, len(system.names)))
    reactions = [system.equations[k].reaction for k in closed]
    gains = np.array(
        [[each.at(*state, elsewhere=random.uniform()) if each else 0.0 for each in reactions] for state in states]
    )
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


def cause_of_unevenness(system: System) -> str | None:
    if system.walls:
        return "the case has [[walls]]"
    if placed := sorted(system.named - {*system.names}):
        return f"a term depends on {placed[0]}"
    return "a flow carries a field" if any(equation.velocity for equation in system.equations) else None


def lack_of_a_homogeneous_state(system: System) -> str | None:
    if cause := cause_of_unevenness(system):
        return cause
    return None if homogeneous_state(system) is not None else "from this start the reactions never come to rest"


def homogeneous_state(system: System) -> Array | None:
    """The one to which the reactions take the means of the start. A signal that only rises stays where it starts."""
    is_free = np.array([not (each.loses_its_mean or each.level_rate) for each in system.equations])
    return rest(system.equations, system.means, is_free)


class Waves:
    """Small waves on a homogeneous state. Each eigenvalue k² of the domain gives one rate for each field with τ > 0."""

    def __init__(self, system: System, state: Array) -> None:
        self.state, self._system = state, system
        self._reactions = reaction_matrix(system.equations, state)
        self._transport = transport_matrix(system.equations, state)
        self._slow = np.flatnonzero(system.taus)
        self._fast = np.flatnonzero(system.taus == 0)

    def _matrices(self, eigenvalues: Array) -> tuple[Array, Array]:
        return wave_matrices(self._reactions, self._transport, self._system.taus, eigenvalues)

    def rates(self, eigenvalues: Array) -> Array:
        """(wave, root), complex."""
        return np.linalg.eigvals(self._matrices(eigenvalues)[0]).astype(complex)

    def sorted_rates(self, eigenvalues: Array) -> Array:
        """(wave, root), the greatest real part first. One that is exactly 0, as that of a conserved total is, does not
        count, and is −∞."""
        rates = self.rates(eigenvalues)
        is_neutral = np.abs(rates) <= _ROUND_OFF * np.abs(rates).max(axis=1, keepdims=True)
        is_neutral &= (eigenvalues == 0)[:, None] | self._has_an_idle_field
        return np.sort(np.where(is_neutral, -np.inf, rates), axis=1)[:, ::-1]

    def leading_rates(self, eigenvalues: Array) -> Array:
        return self.sorted_rates(eigenvalues)[:, 0]

    @property
    def _has_an_idle_field(self) -> bool:
        """One that no wave changes."""
        return bool((~self._reactions.any(axis=1) & ~self._transport.any(axis=1)).any())

    def leading_wave(self, eigenvalue: float, root: int = 0) -> tuple[complex, Array]:
        """Its rate, and the complex amplitude of each field, of which the largest is its field's size."""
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

    def reach(self, extent: float) -> float:
        """A wavenumber beyond which waves only fare worse, or the highest that is tried."""
        waves = _WAVES * math.pi / extent
        rates = np.real(self.leading_rates(waves**2))
        is_a_hump = np.append(False, (rates[1:-1] > rates[:-2]) & (rates[1:-1] >= rates[2:]))
        last = np.flatnonzero(is_a_hump | (rates[:-1] > 0)).max(initial=0)
        return float(waves[min(last + 2, len(waves) - 1)])

    def is_at_rest(self) -> bool:
        """False if a signal rises for ever."""
        gains = np.array([value_of(each.reaction, self.state) for each in self._system.equations])
        return bool((np.abs(gains) <= 1e-8 * np.abs(self._reactions) @ self.sizes).all())
