"""The test that tells steps that get nowhere from steps that are only short for a while."""

from ...base import SolveError

TOO_LARGE_AN_ERROR = "the error is above fem.tolerance"

# A run is given up once this many steps together have neither doubled its time nor made enough headway.
_WINDOW = 3000
# Enough headway is this share of the time that the run is to reach.
_LEAST_HEADWAY = 3e-6
# A run is given up at once if this many steps in a row were too short to change the time at all.
_MOST_IDLE = 50


class Stall:
    def __init__(self, is_watching: bool = True) -> None:
        self._is_watching = is_watching
        self._steps = 0
        self._since = 0.0
        self._last = 0.0
        self._idle = 0
        self.cause = TOO_LARGE_AN_ERROR
        """The reason why a step was last rejected."""

    def watch(self, t: float, until: float) -> None:
        if not self._is_watching:
            return
        self._idle = self._idle + 1 if t == self._last else 0
        self._last = t
        if self._idle > _MOST_IDLE:
            raise self.failure(t)
        if not self._steps:
            self._since = t
        self._steps = (self._steps + 1) % _WINDOW
        covered = t - self._since
        if not self._steps and covered < _LEAST_HEADWAY * until and t <= 2 * self._since:
            raise SolveError(
                f"at t = {t:.6g} the steps have stayed near {covered / _WINDOW:.1g}, so t = {until:g} is out of reach. "
                f"In a longer step {self.cause}. Lower time.end, or set time.settle"
            )

    def failure(self, t: float) -> SolveError:
        return SolveError(f"no step from t = {t:.6g} succeeds, however short: {self.cause}")
