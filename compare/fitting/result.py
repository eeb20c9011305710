"""The result of a fit."""

import math
from dataclasses import dataclass, field

from ...base.types import Array
from ...base.words import with_a_short_exponent
from ...model import Case
from ..result import Estimate, Result, aligned, counted, typeset
from .compared import Compared


@dataclass(frozen=True)
class FittedValue(Estimate):
    """An `Estimate` whose `error` is the numerical one, with what the noise of the data leaves in doubt.

    Attributes:
        standard_error: It is infinite if the data do not determine the value.
        interval: Its two ends at 95%. One that the data leave open is None.

    Example:
        >>> compare.fit(assay, ["parameters.D"]).parameters["parameters.D"].interval
    """

    standard_error: float
    """It is infinite if the data do not determine the value."""
    interval: tuple[float | None, float | None]
    """The 95% confidence interval, from the profile likelihood. An end that the data leave open is None."""

    def in_words(self) -> list[str]:
        """Return the value, its standard error, its interval and its numerical error as text."""
        is_known = 0 < self.standard_error < math.inf
        place = math.floor(math.log10(self.standard_error)) - 2 if is_known else None

        def number(value: float) -> str:
            size = math.floor(math.log10(abs(value) or 1))
            digits = 4 if place is None else min(max(size - place + 1, 3), 12)
            text = f"{value:.{max(digits - size - 1, 0)}f}" if -4 <= size < 6 else f"{value:.{digits - 1}e}"
            return typeset(with_a_short_exponent(text))

        def rough(value: float) -> str:
            text = f"{float(f'{value:.2g}'):g}" if value >= 10 else f"{value:#.2g}"
            return with_a_short_exponent(text) if math.isfinite(value) else "none"

        low, high = ("open" if end is None else number(end) for end in self.interval)
        return [number(self.value), rough(self.standard_error), f"{low} to {high}", rough(self.error)]


@dataclass(frozen=True, eq=False)
class LikelihoodProfile:
    values: Array
    rises: Array
    """The rises of the deviance, −2 ln L, above its minimum."""
    threshold: float
    """The rise at which the interval ends."""
    is_logarithmic: bool


@dataclass(frozen=True, eq=False)
class Fit(Result):
    """What `fit` has found.

    Attributes:
        parameters: A `FittedValue` for each key.
        rms: The root mean square of the residuals. `rows` is their number.
        aic: Akaike's criterion.
        correlations: Those of each two keys.
        notes: The warnings.
        case: The case with the fitted values.

    Example:
        >>> found = compare.fit(assay, ["parameters.D"])
        >>> compare.run(found.case)
    """

    parameters: dict[str, FittedValue]
    rms: float
    """The root mean square of the residuals, in the units of the data."""
    rows: int
    aic: float
    """Akaike's criterion. Of two models for the same data, that with the lower one is to be preferred."""
    correlations: dict[str, dict[str, float]]
    ending: str
    """It is "converged", "stalled" or "interrupted"."""
    trials: int
    notes: tuple[str, ...]
    case: Case = field(repr=False)
    """The case with the fitted values."""
    compared: list[Compared] = field(repr=False)
    profiles: dict[str, LikelihoodProfile] = field(repr=False)
    options: str = field(repr=False)
    """The options of the command that repeats the fit."""

    HEADER = ("key", "value", "standard error", "95% interval", "numerical error")

    @property
    def headline(self) -> str:
        what = f"{counted(len(self.parameters), 'key')} to {counted(self.rows, 'value')}"
        trials = counted(self.trials, "trial")
        if self.ending == "converged":
            return f"Fitted {what}, in {trials}."
        ending = "was interrupted" if self.ending == "interrupted" else "has stalled"
        return f"The fit of {what} {ending} after {trials}. These are its best values."

    @property
    def table(self) -> list[list[str]]:
        if self.ending == "interrupted":
            return [
                [self.case.units.label(key), typeset(f"{own.value:.6g}"), "", "", ""]
                for key, own in self.parameters.items()
            ]
        return [[self.case.units.label(key), *own.in_words()] for key, own in self.parameters.items()]

    @property
    def goodness(self) -> str:
        rms = with_a_short_exponent(f"{self.rms:.4g}")
        return f"The residuals have a root mean square of {rms}, and the AIC is {typeset(f'{self.aic:.2f}')}."

    def __str__(self) -> str:
        table = (f"  {line}" for line in aligned([self.HEADER, *self.table]))
        return "\n".join([self.headline, "", *table, "", self.goodness])
