"""The stability of the homogeneous state along a range, and the places where it changes."""

from functools import cache

import numpy as np
import scipy  # SciPy loads scipy.optimize, which is slow to import, on first use.

from .crossings import Crossing, Crossings, Path, root_of
from .domain_modes import DomainModes
from .fastest import Fastest, fastest_wave, growth
from .parameter import Parameter

# A hump that passes 0 by under this share of its height only touches it.
_TOUCHING = 1e-7
# The wave that grows first is picked this share of a scanned step past the threshold.
_BEYOND = 1e-8


class Scan:
    """The fastest growth at the given shares of the range, and at the top of each hump or dip between them."""

    def __init__(
        self, parameter: Parameter, modes: DomainModes, uniform: Path, shares: list[float], reach: float
    ) -> None:
        self._parameter = parameter
        self._modes = modes
        self._uniform = uniform
        self._fastest = cache(lambda s: fastest_wave(uniform(s).waves, modes, s, reach))
        rates = {s: self._rate(s) for s in shares}
        for before, middle, after in zip(shares, shares[1:], shares[2:], strict=False):
            # A narrow window of instability shows as a hump between two values, and one of stability as a dip.
            sign = -1 if rates[middle] > 0 else 1
            beside = sign * rates[before], sign * rates[after]
            if max(beside) < sign * rates[middle]:
                top = scipy.optimize.minimize_scalar(
                    lambda s, sign=sign: -sign * self._rate(s),
                    bounds=(before, after),
                    options={"xatol": 1e-5 * (after - before)},
                )
                # Where two states exchange their stability, a rate only touches 0.
                if top.fun < _TOUCHING * min(beside):
                    rates[float(top.x)] = self._rate(top.x)
        self._shares = sorted(rates)
        self._is_unstable = [rates[s] > 0 for s in self._shares]
        self._changes = np.diff(np.array(self._is_unstable, int))

    def _rate(self, s: float) -> float:
        return self._fastest(s).rate

    def unstable_ranges(self) -> list[tuple[float, float]]:
        parameter = self._parameter
        places = (root_of(self._rate, *self._shares[k : k + 2]) for k in np.flatnonzero(self._changes))
        ends = [parameter.low] if self._is_unstable[0] else []
        ends += map(parameter.value, places)
        ends += [parameter.high] if self._is_unstable[-1] else []
        return list(zip(ends[::2], ends[1::2], strict=True))

    def first_change(self) -> tuple[Crossing | None, bool]:
        """Find the first loss of stability, or else the first gain.

        The flag is True for a loss. If there is neither, the flag says whether the whole range is stable.
        """
        if not self._changes.any():
            return None, not self._is_unstable[0]
        is_a_loss = bool(self._changes.max() > 0)
        index = int(self._changes.argmax() if is_a_loss else self._changes.argmin())
        stable, unstable = self._shares[index : index + 2][:: 1 if is_a_loss else -1]
        place = root_of(self._rate, stable, unstable)
        first = self._fastest(beyond := place + _BEYOND * (unstable - place))
        # This wave may have come and gone again by the next of the scanned values.
        while unstable != beyond and self._growth(first, unstable) <= 0:
            unstable = beyond if abs(unstable - beyond) < abs(beyond - place) else (unstable + beyond) / 2
        crossings = Crossings(self._parameter, self._modes, self._uniform)
        if first.number is None:
            return crossings.of_a_wave(first.eigenvalue, stable, unstable), is_a_loss
        return crossings.of_a_mode(first.number, 0, stable, unstable), is_a_loss

    def _growth(self, wave: Fastest, s: float) -> float:
        eigenvalue = wave.eigenvalue if wave.number is None else self._modes.at(s).eigenvalues[wave.number]
        return float(growth(self._uniform(s).waves, np.array([eigenvalue]))[0])
