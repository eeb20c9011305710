"""The warnings of a fit: keys that the data do not determine, and residuals that are not mere noise."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...base.types import Array
from ...base.words import listed
from ..result import Estimate
from .compared import Compared
from .linearised import GaussNewton
from .profiles import HalfProfile
from .result import FittedValue
from .start_effects import StartEffects
from .unknowns import Unknown

_CLOSELY_CORRELATED = 0.99
# An exponent is rounded to a multiple of a half if it is this near one.
_NEARLY = 0.02
# A pattern is reported if it lies over this many standard deviations from what chance would give.
_SIGNIFICANT = 3.0
# Noise is uneven if the rows that decide a value scatter this many times as widely as all do.
_UNEVEN = 1.25
# Given standard deviations are doubted if the residuals scatter more or less widely by this factor.
_OTHER_SCATTER = 1.2
# A value is at a bound if its coordinate is this near it.
_AT_A_BOUND = 1e-9
# A further error is reported if it is over this share of the standard error.
_NOTABLE = 0.3


def on_what_is_confounded(unknowns: Sequence[Unknown], u: Array, linearised: GaussNewton) -> Iterator[str]:
    directions = linearised.blind_directions
    projector = np.linalg.pinv(directions) @ directions if len(directions) else np.zeros((len(u),) * 2)
    left = set(np.flatnonzero(linearised.is_confounded).tolist())
    while left:
        group = [k for k in sorted(left) if abs(projector[min(left), k]) > 1e-3 or k == min(left)]
        left -= set(group)
        names = listed([unknowns[k].key for k in group])
        combination = _as_a_product(unknowns, u, linearised, group, projector[np.ix_(group, group)])
        yield f"the data cannot tell {names} apart{combination}. Fix one of them, or observe more"
    spreads = np.sqrt(linearised.covariance.diagonal())
    is_known = ~(linearised.is_confounded | linearised.has_no_effect)
    for one, other in itertools.combinations(np.flatnonzero(is_known).tolist(), 2):
        correlation = linearised.covariance[one, other] / (spreads[one] * spreads[other])
        if abs(correlation) > _CLOSELY_CORRELATED:
            names = f"{unknowns[one].key} and {unknowns[other].key}"
            yield f"the data can hardly tell {names} apart: their correlation is {correlation:.4f}"


def _as_a_product(
    unknowns: Sequence[Unknown], u: Array, linearised: GaussNewton, group: list[int], blind: Array
) -> str:
    """Describe the one combination of a group's values that the data do determine, if it is a product of powers."""
    weights, vectors = np.linalg.eigh(blind)
    values = np.array([unknowns[k].value(u[k]) for k in group])
    if (weights < 0.5).sum() != 1 or (values <= 0).any():
        return ""
    slopes = np.array([unknowns[k].slope(u[k]) for k in group])
    exponents = vectors[:, 0] * values / slopes
    exponents /= exponents[0]
    rounded = np.round(2 * exponents) / 2
    if np.abs(rounded - exponents).max() > _NEARLY or not rounded.all():
        return ""
    combination = np.zeros(len(u))
    combination[group] = rounded * slopes / values
    product = float(np.prod(values**rounded))
    names = [unknowns[k].key.rpartition(".")[2] if unknowns[k].key.count(".") == 1 else unknowns[k].key for k in group]
    powers = [name + f"^{abs(power):g}" * bool(abs(power) != 1) for name, power in zip(names, rounded, strict=True)]
    formula = "".join(f"{'*' if power > 0 else '/'}{own}" for own, power in zip(powers, rounded, strict=True))[1:]
    kind = "product" if (rounded > 0).all() else "ratio"
    estimate = Estimate(product, product * linearised.standard_error(combination))
    return f": they count only as the {kind} {formula} = {estimate}"


def on_an_interval(unknown: Unknown, u: float, sides: Sequence[HalfProfile]) -> Iterator[str]:
    key = unknown.key
    ends = zip(("lower", "upper"), (unknown.low, unknown.high), unknown.bounds, sides, strict=True)
    is_free = [side.end is None and not side.failure for side in sides]
    for word, given, bound, side in ends:
        if abs(u - bound) <= _AT_A_BOUND and math.isfinite(given):
            yield f"{key} is at its {word} bound of {given:g}, and the best fit may lie beyond. Widen its range"
        elif side.failure:
            reached = f"It lies beyond {unknown.value(side.coordinates[-1]):.4g}, where {side.failure}"
            yield f"the {word} end of the interval of {key} is not known. {reached}"
        elif side.end is None and not all(is_free):
            hint = ". To let it change sign, give it a range that holds 0" * (
                word == "lower" and unknown.is_logarithmic
            )
            yield f"the data set no {word} limit to {key}" + (" within its range" if math.isfinite(given) else hint)
    if all(is_free):
        yield f"the data do not determine {key}: they are met as well at any value that was tried"


def on_the_start(
    unknowns: Sequence[Unknown], u: Array, parameters: Mapping[str, FittedValue], effects: StartEffects
) -> Iterator[str]:
    def notable(shifts: Array, words: str) -> str:
        sizes = {each.key: each.slope(own) * shift for each, own, shift in zip(unknowns, u, shifts, strict=True)}
        large = (key for key, size in sizes.items() if abs(size) > _NOTABLE * parameters[key].standard_error)
        return listed([words.format(key=key, size=float(f"{sizes[key]:.1g}")) for key in large])

    said = "the intervals do not count the noise of the measured start"
    if effects.of_its_noise is None:
        yield said
    elif added := notable(effects.of_its_noise, "{size:g} to {key}"):
        yield f"{said}. It adds a standard error of roughly {added}"
    said = "the start joins its values by straight lines"
    if effects.of_a_smooth_one is None:
        yield f"{said}, and the intervals do not count what that misses"
    elif moved := notable(effects.of_a_smooth_one, "{key} by {size:+g}"):
        yield f"{said}, and a smooth curve would move {moved}. Measure it at more places, or fit a formula for it"


def on_the_residuals(compared: Sequence[Compared], linearised: GaussNewton, keys: Sequence[str]) -> Iterator[str]:
    noise = linearised.noise
    residuals = noise.standardised(linearised.after_the_step)
    parts = np.split(residuals, np.cumsum([len(each.model) for each in compared])[:-1])
    series: dict[tuple[str, str], list[tuple[Compared, Array]]] = {}
    for each, own in zip(compared, parts, strict=True):
        series.setdefault((each.source, each.frame.quantity), []).append((each, own))
    for (source, quantity), own in series.items():
        if found := _pattern_in(own):
            yield (
                f"{source}: the residuals of {quantity} have a pattern, as {found}. The model misses something, or "
                "the noise is not independent, so the intervals are too narrow"
            )
    yield from _on_uneven_noise(residuals, linearised, keys)
    scatters = np.sqrt(noise.mean_squares(linearised.after_the_step))
    for group, scatter, count in zip(noise.kinds, scatters, noise.counts, strict=True):
        chance = _SIGNIFICANT / math.sqrt(2 * count)
        # Counts near 0 scatter less than their deviance allows, and that is no fault.
        is_doubtful = group.is_known and (scatter > 1 or not group.are_counts)
        if is_doubtful and abs(math.log(max(scatter, 1e-300))) > max(math.log(_OTHER_SCATTER), chance):
            given = "the noise of counts" if group.are_counts else "its standard deviations"
            found = f"the residuals of {group.quantity} are {scatter:.2g} times {given}"
            then = "have been widened to match" if scatter > 1 else "rest on those, and may be too wide"
            yield f"{found}, and the intervals {then}"


def _pattern_in(frames: list[tuple[Compared, Array]]) -> str | None:
    """Describe a pattern in the residuals, if neighbours are correlated, as in the test of Durbin and Watson (1950)."""
    frames = sorted(frames, key=lambda each: each[0].frame.t)
    if frames[0][0].frame.places:
        in_space = [(own[:-1], own[1:]) for _, own in frames]
        in_time = [
            (own, later)
            for (one, own), (other, later) in itertools.pairwise(frames)
            if _has_the_same_places(one.frame.places, other.frame.places)
        ]
    else:
        whole = np.concatenate([own for _, own in frames])
        in_space, in_time = [], [(whole[:-1], whole[1:])]
    for words, pairs in (("in space", in_space), ("in time", in_time)):
        first, second = (np.concatenate([np.zeros(0), *(pair[k] for pair in pairs)]) for k in (0, 1))
        if size := np.linalg.norm(first) * np.linalg.norm(second):
            correlation = first @ second / size
            if correlation * math.sqrt(len(first)) > _SIGNIFICANT:
                return f"neighbours {words} have a correlation of {correlation:.2g}"
    return None


def _has_the_same_places(one: Mapping[str, Array], other: Mapping[str, Array]) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[axis], other[axis]) for axis in one)


def _on_uneven_noise(residuals: Array, linearised: GaussNewton, keys: Sequence[str]) -> Iterator[str]:
    """Compare each standard error with that of White (1980), which needs no model of the noise."""
    ratios = {}
    for key, own in zip(keys, np.eye(len(keys)), strict=True):
        shares = np.square(linearised.influence(own))
        if shares.any():
            shares /= shares.sum()
            ratio = shares @ np.square(residuals)
            if ratio > max(_UNEVEN**2, 1 + (_SIGNIFICANT + 1) * math.sqrt(2 * shares @ shares)):
                ratios[key] = math.sqrt(ratio)
    if ratios:
        advice = "Check the standard deviations" if linearised.noise.is_known.all() else "Give sd, or counts = true"
        yield (
            f"the noise is uneven, and largest in the values that decide {listed([*ratios])}. So the intervals are "
            f"too narrow, by a factor of up to {max(ratios.values()):.2g}. {advice}"
        )
