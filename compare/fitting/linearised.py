"""The model as a linear function of the unknowns near one point: Gauss–Newton's step, and the covariance."""

import math
from functools import cached_property

import numpy as np
from scipy import optimize, special

from ...base.types import Array, Mask
from .noise import Noise

CONFIDENCE = 0.95
# Differences give the Jacobian to about this share, so a singular value under it counts as 0.
_SINGULAR = 1e-3
# An unknown has no effect if a change of 1 in its coordinate moves the model by under this share.
_NO_EFFECT = 1e-8
# An unknown takes part in a direction if it has this share of it.
_PART = 0.03
# The linear model is trusted this far in each coordinate.
_REACH = 3.0
# This weight keeps a step out of the directions that the data do not see.
_HELD = 1.0


class GaussNewton:
    def __init__(self, noise: Noise, predicted: Array, jacobian: Array, room: Array) -> None:
        """`room` has the shape (2, unknown), and says how far each coordinate may fall and rise."""
        self.noise = noise
        self.predicted = predicted
        self.jacobian = jacobian
        self._room = room
        self.scales = noise.scales(predicted)
        self.weights = self.scales * noise.slopes(predicted)
        self.residuals = self.scales * noise.residuals(predicted)
        self._weighted = self.weights[:, None] * jacobian
        norms = np.linalg.norm(self._weighted, axis=0)
        self.has_no_effect: Mask = norms <= _NO_EFFECT * np.linalg.norm(self.weights * predicted)
        self._norms = np.where(self.has_no_effect, 1.0, norms)
        scaled = np.where(self.has_no_effect, 0.0, self._weighted / self._norms)
        padding = np.zeros((max(len(norms) - len(scaled), 0), len(norms)))
        left, singular, right = np.linalg.svd(np.vstack([scaled, padding]), full_matrices=False)
        is_seen = singular > _SINGULAR
        self._basis = left[: len(scaled), is_seen]
        self._inverse = right[is_seen].T / singular[is_seen] / self._norms[:, None]
        """The matrix that maps a change along the `_basis` to the change of the coordinates."""
        self._unseen = right[~is_seen]
        self._square = np.vstack([singular[is_seen, None] * right[is_seen], _HELD * self._unseen]) * self._norms

    @cached_property
    def step(self) -> Array:
        """The step to the least squares of the linear model, within the bounds."""
        low, high = self._room.clip(-_REACH, _REACH)
        free = -self._inverse @ self._seen
        if ((low <= free) & (free <= high)).all():
            return free
        aim = np.concatenate([-self._seen, np.zeros(len(self._unseen))])
        bounds = low * self._norms, high * self._norms
        return optimize.lsq_linear(self._square / self._norms, aim, bounds, "bvls").x / self._norms

    @cached_property
    def _seen(self) -> Array:
        return self._basis.T @ self.residuals

    @property
    def gain(self) -> float:
        """The amount by which the `step` would lower the deviance."""
        left = self._seen + self._square[: len(self._seen)] @ self.step
        return float(self._seen @ self._seen - left @ left)

    @property
    def after_the_step(self) -> Array:
        """The linear model's prediction after the `step`."""
        return self.predicted + self.jacobian @ self.step

    def regular(self, scales: Array) -> Array:
        """Return the Jacobian for these scales, with a row more for each unknown, so that it has full rank."""
        held = np.zeros((len(self._norms),) * 2)
        held[: len(self._unseen)] = self._square[len(self._seen) :]
        seen = self._basis @ self._square[: len(self._seen)]
        return np.vstack([seen * (scales / self.scales)[:, None], held])

    def distance(self, step: Array) -> float:
        """Return the length of a step in standard errors."""
        return float(np.linalg.norm(self._square[: len(self._seen)] @ step))

    def shift_by(self, change: Array | float) -> Array:
        """Return the shift of the minimum that this change of the predictions causes."""
        return -self._inverse @ (self._basis.T @ (self.weights * change))

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the coordinates. It leaves out the directions that the data do not see."""
        return self._inverse @ self._inverse.T

    @property
    def blind_directions(self) -> Array:
        """The joint changes of several coordinates that leave the model as it is, of shape (direction, unknown)."""
        return np.where(self.is_confounded, self._unseen, 0.0) / self._norms

    @property
    def is_confounded(self) -> Mask:
        """Whether each unknown is confounded, which means that others can make up for any change of it."""
        return (np.linalg.norm(self._unseen, axis=0) > _PART) & ~self.has_no_effect

    def influence(self, combination: Array) -> Array:
        """Return the effect of each row's noise on this combination of the coordinates."""
        return self._basis @ (combination @ self._inverse)

    def standard_error(self, combination: Array) -> float:
        return float(np.linalg.norm(combination @ self._inverse)) * math.sqrt(self._freedom(combination)[0])

    def threshold(self, combination: Array) -> float:
        """Return the rise of the deviance at the interval's ends. For one variance it is that of the exact F test."""
        inflation, freedom = self._freedom(combination)
        if freedom == math.inf:
            return float(special.chdtri(1, 1 - CONFIDENCE))
        return inflation * freedom * math.log1p(special.fdtri(1, freedom, CONFIDENCE) / freedom)

    def _freedom(self, combination: Array) -> tuple[float, float]:
        """Return the factor by which the residuals understate the variance, and the degrees of freedom.

        The degrees of freedom follow Satterthwaite (1946).
        """
        noise = self.noise
        parts = np.bincount(noise.groups, np.square(self.influence(combination)))
        shares = parts / parts.sum() if parts.any() else noise.counts / noise.counts.sum()
        freedoms = np.maximum(noise.counts - np.bincount(noise.groups, np.square(self._basis).sum(axis=1)), 1)
        is_known = noise.is_known & (noise.mean_squares(self.predicted) <= 1)
        inflation = shares @ np.where(is_known, 1, noise.counts / freedoms)
        doubt = float(np.square(shares) @ (~is_known / freedoms))
        return float(inflation), 1 / doubt if doubt > 1e-9 else math.inf
