"""The eigenvalues that decide stability, by a block Krylov method on the shifted inverse.

ARPACK starts from one vector, so it may miss the second of a double eigenvalue, and it cannot start from the
eigenvectors of the last state. A block can do both.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...base import SolveError
from ...base.types import Array, Mask, Operator

_DEPTH = 3
_MOST_RESTARTS = 14
# Beyond those that are wanted, this many vectors are carried along.
_SPARE = 6
_MOST_VECTORS = 120
# All eigenvalues within this many shifts of the shift are wanted. That takes in frequencies up to about the shift.
_RADIUS = 1.35
# An eigenvalue must be known to this share of its real part.
_SURE = 0.1
# An eigenvalue never needs to be known better than to this share of the shift.
_FINE = 1e-6
_ALIKE = 0.75


@dataclass(frozen=True, eq=False)
class Spectrum:
    rates: Array
    """The eigenvalues, as complex numbers."""
    vectors: Array
    """The eigenvectors, as (unknown, eigenvalue). Each has length 1 in the metric."""

    @property
    def unstable(self) -> int:
        return int(np.count_nonzero(np.real(self.rates) > 0))


def leading(inverse: Operator, shift: float, metric: Array, near: Spectrum | None) -> Spectrum:
    """`inverse` applies (J − shift M)⁻¹ M to columns. `near` is the spectrum of a state close by."""

    def wanted(rates: Array) -> Mask:
        return np.abs(rates - shift) <= _RADIUS * shift

    def allowed(rates: Array) -> Array:
        return np.where(wanted(rates), np.maximum(_SURE * np.abs(np.real(rates)), _FINE * shift), np.inf)

    start = _real_span(near.rates, near.vectors) if near else np.zeros((len(metric), 0))
    return _iterated(inverse, shift, metric, start, lambda rates: int(wanted(rates).sum()) + _SPARE, allowed)


def nearest(inverse: Operator, shift: complex, metric: Array, guess: Array, scale: float) -> Spectrum:
    """Find a few eigenvalues round a shift. The nearest of those whose vectors are like the guess comes first."""
    start = (
        guess[:, None]
        if shift.imag
        else np.column_stack([np.real(guess), np.imag(guess)])[:, : 1 + np.imag(guess).any()]
    )

    def allowed(rates: Array) -> Array:
        return np.where(np.arange(len(rates)) < 2, 1e-9 * scale, np.inf)

    found = _iterated(inverse, shift if shift.imag else shift.real, metric, start, lambda _: 4, allowed)
    overlaps = np.abs((metric * guess.conj()) @ found.vectors)
    order = np.argsort(overlaps < _ALIKE * overlaps.max(), kind="stable")
    return Spectrum(found.rates[order], found.vectors[:, order])


def _iterated(
    inverse: Operator,
    shift: complex,
    metric: Array,
    start: Array,
    count_for: Callable[[Array], int],
    allowed: Callable[[Array], Array],
) -> Spectrum:
    root = np.sqrt(metric)[:, None]
    random = np.random.default_rng(0)
    block = start * root
    count = max(count_for(np.zeros(0)), start.shape[1])
    for _ in range(_MOST_RESTARTS):
        # Fresh vectors keep a direction that the last state lacked from being missed.
        fresh = random.standard_normal((len(metric), max(count - block.shape[1], 2)))
        basis, images = _krylov(lambda v: root * inverse(v / root), np.hstack([block, fresh]))
        if not np.isfinite(images).all():
            break
        values, mixes = np.linalg.eig(basis.conj().T @ images)
        order = np.argsort(-np.abs(values), kind="stable")
        order = order[np.abs(values[order]) > 1e-9 * np.abs(values).max()]
        had = count
        count = min(count_for(shift + 1 / values[order]), _MOST_VECTORS)
        values = values[order[:count]]
        mixes = mixes[:, order[:count]]
        rates = shift + 1 / values.astype(complex)
        vectors = basis @ mixes
        mapped = images @ mixes
        errors = np.linalg.norm(mapped - vectors * values, axis=0) / np.abs(values) ** 2
        mapped = (mapped / np.linalg.norm(mapped, axis=0)).astype(complex)
        if (errors <= allowed(rates)).all() and count <= had + _SPARE / 2:
            return Spectrum(rates, mapped / root)
        block = mapped if isinstance(shift, complex) else _real_span(rates, mapped)
    raise SolveError("its eigenvalues did not converge")


def _real_span(rates: Array, vectors: Array) -> Array:
    return np.where(np.imag(rates) < 0, np.imag(vectors), np.real(vectors))


def _krylov(operator: Operator, block: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the block and its first images, and the image of that basis."""
    if (_DEPTH + 1) * block.shape[1] >= len(block):
        return np.eye(len(block)), operator(np.eye(len(block)))
    basis = np.linalg.qr(block)[0]
    images = latest = operator(basis)
    for _ in range(_DEPTH):
        for _ in range(2):  # The second pass removes the round-off of the first.
            latest = np.linalg.qr(latest - basis @ (basis.conj().T @ latest))[0]
        basis = np.hstack([basis, latest])
        images = np.hstack([images, latest := operator(latest)])
    return basis, images
