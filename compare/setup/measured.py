"""A start from measured values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree, QhullError

from ...base import InputError
from ...base.types import Array
from ...meshes import cubature
from ...model import Case, Start
from ...model.data.experiments import Experiment
from ...model.data.frames import Frame
from .grids import AlongTheRadius, GridInterpolant, Interpolant, Scattered
from .region import Region

# Places are on a grid if they fill at least this share of one.
_FILLED = 0.6
# A note says so if the places span less than this share of the domain along some axis.
_COVERED = 0.9
_ANGLES = 180


def start_from_data(experiment: Experiment, case: Case, region: Region, own: Start, densities: Sequence[bool]) -> Start:
    """Return the start at the experiment's first time. Fields that it does not show keep their `own` start."""
    profiles = {}
    notes: list[str] = []
    try:
        for frame in in_the_domain(experiment, region):
            if frame.t == 0 and frame.places:
                name, values = _as_a_field(frame, case, region)
                is_density = densities[case.names.index(name)]
                field = replace(frame, quantity=name, values=values)
                profiles[name] = profile_of(field, region, is_density, notes, bool(experiment.pixels))
        if not profiles:
            raise InputError("start = true needs a field at places, at the first time")
    except InputError as error:
        raise InputError(f"data file '{experiment.entry.file}': {error}") from None
    return replace(
        with_profiles(own, case.names, profiles), notes=tuple(f"{experiment.name}: {note}" for note in notes)
    )


def fields_at_the_start(experiment: Experiment, case: Case, region: Region) -> list[str]:
    """Return the names of the fields that the experiment shows at its first time."""
    shown = (frame.quantity for frame in experiment.frames if frame.t == 0 and frame.places)
    terms = (case.formulas(region.polar).term("observe", each) for each in shown if each not in case.measures)
    return [name for term in terms for name in term.used_fields]


def in_the_domain(experiment: Experiment, region: Region) -> list[Frame]:
    """Return the frames with the pixels of pictures at their true places. Frames that shared their places still do."""
    if not experiment.pixels:
        return experiment.frames
    count = len(experiment.pixels)
    if count > (region.revolved or region.dimension):
        raise InputError(f"its pictures have {count} axes, and the domain has fewer")
    low, high = np.reshape(experiment.entry.extent, (-1, 2)).T if experiment.entry.extent else box_of(region, count)
    moved = {}
    for frame in experiment.frames:
        if id(frame.places) not in moved:
            shares = frame.places.items()
            moved[id(frame.places)] = {axis: low[k] + (high[k] - low[k]) * own for k, (axis, own) in enumerate(shares)}
    return [replace(frame, places=moved[id(frame.places)]) for frame in experiment.frames]


def box_of(region: Region, axes: int) -> tuple[Array, Array]:
    """Return the corners of the box that data with so many axes fill. A row fills a radius, and a picture the dish."""
    low, high = region.bounding_box
    return (np.full(axes, -high[0]), np.full(axes, high[0])) if region.revolved and axes > 1 else (low, high)


def _as_a_field(frame: Frame, case: Case, region: Region) -> tuple[str, Array]:
    """Return the field of which the frame's quantity is a linear function, and that field's values."""
    if frame.quantity in case.names:
        return frame.quantity, frame.values
    term = None if frame.quantity in case.measures else case.formulas(region.polar).term("observe", frame.quantity)
    if term and len(term.used_fields) == 1 and not term.derived and term.names.isdisjoint("xyz"):
        name = term.used_fields[0]
        if slope := term.by(name).constant:
            offset = term.unchecked({**dict.fromkeys(case.names, np.zeros(1)), "t": 0.0})[0]
            return name, (frame.values - offset) / slope
    raise InputError(f"no start follows from {frame.quantity}. It must be one field, or a linear function of one")


def profile_of(frame: Frame, region: Region, is_density: bool, notes: list[str], is_noisy: bool = False) -> Interpolant:
    """Interpolate the frame's values. Replicates count by their mean, and a picture that `is_noisy` is smoothed."""
    places, which = np.unique(np.column_stack([*frame.places.values()]), axis=0, return_inverse=True)
    values = np.bincount(which.ravel(), frame.values) / np.bincount(which.ravel())
    names = [*frame.places]
    if "r" in names and len(names) > 1:
        raise InputError("a start is along r alone, or else in x, y and z")
    axes = [0] if names == ["r"] else ["xyz".index(name) for name in names]
    if max(axes) >= (region.revolved or region.dimension):
        raise InputError(f"its places vary in {names[-1]}, and the domain has no such axis")
    _note_what_is_not_covered(places, names, region, notes)
    lines = [np.unique(column) for column in places.T]
    if len(values) >= _FILLED * math.prod(map(len, lines)):
        gridded = np.full([*map(len, lines)], np.nan)
        gridded[tuple(map(np.searchsorted, lines, places.T))] = values
        _fill_the_holes(gridded, lines, places, values)
        if is_noisy and gridded.ndim > 1:
            from ...model.data.denoising import denoised  # Its parts of SciPy are slow to import.

            gridded, noise = denoised(gridded, is_density)
            notes.extend([f"its first picture is smoothed, which takes away a noise of {noise:.2g}"] * bool(noise))
        return on_a_grid(gridded, dict(zip(axes, lines, strict=True)), region, is_density, notes, names == ["r"])
    try:
        return _radial_if_needed(Scattered(places, cleaned(values, is_density, notes), axes), region, notes)
    except QhullError:
        raise InputError("its places lie on one line. Give only the coordinate along it") from None


def _fill_the_holes(gridded: Array, lines: list[Array], places: Array, values: Array) -> None:
    """A place that is not listed gets the nearest value, so that a dish's rim does not fall to 0."""
    if (holes := np.nonzero(np.isnan(gridded)))[0].size:
        wanted = np.column_stack([line[own] for line, own in zip(lines, holes, strict=True)])
        gridded[holes] = values[KDTree(places).query(wanted)[1]]


def _note_what_is_not_covered(places: Array, names: list[str], region: Region, notes: list[str]) -> None:
    for name, own in zip(names, places.T, strict=True):
        low, high = span_of(region, name, len(names))
        if own.max() < low or own.min() > high:
            raise InputError(
                f"its {name} runs from {own.min():g} to {own.max():g}, outside the domain's {low:g} to {high:g}"
            )
        covered = min(own.max(), high) - max(own.min(), low)
        spacing = np.ptp(own) / max(len(np.unique(own)) - 1, 1)
        if covered + spacing < _COVERED * (high - low):
            notes.append(
                f"its {name} runs only from {own.min():g} to {own.max():g}, and beyond that the start is level"
            )
        elif covered + spacing < _COVERED * np.ptp(own):
            notes.append(f"its {name} runs from {own.min():g} to {own.max():g}, of which the domain holds only a part")


def span_of(region: Region, axis: str, axes: int) -> tuple[float, float]:
    """Return the two ends of the domain along an axis, for data with so many axes."""
    low, high = box_of(region, axes)
    if axis != "r":
        return float(low["xyz".index(axis)]), float(high["xyz".index(axis)])
    centre = region.centre[: len(low)]
    furthest = np.maximum(centre - low[: len(centre)], high[: len(centre)] - centre)
    return 0.0, float(furthest.max() if region.is_round else np.linalg.norm(furthest))


def cleaned(values: Array, is_density: bool, notes: list[str]) -> Array:
    """Set missing values, and the negative values of a density, to 0. The array is changed in place."""
    for faulty, what in ((np.isnan(values), "missing"), ((values < 0) & is_density, "negative")):
        if faulty.any():
            notes.append(f"{faulty.sum():,} {what} value(s) are taken as 0")
            values[faulty] = 0
    return values


def on_a_grid(
    values: Array, axes: dict[int, Array], region: Region, is_density: bool, notes: list[str], is_radial: bool = False
) -> Interpolant:
    grid = GridInterpolant(cleaned(values, is_density, notes), axes)
    if is_radial or (region.revolved and [*axes] == [0] and axes[0][0] >= 0):
        return AlongTheRadius(grid, region.centre)
    return _radial_if_needed(grid, region, notes, max(values.shape))


def _radial_if_needed(profile: Interpolant, region: Region, notes: list[str], rings: int = 200) -> Interpolant:
    if not region.revolved:
        return profile
    notes.append("the run is radial, so it takes the mean round each circle")
    radii = np.linspace(0, region.domain.radius, rings + 1)
    angles = 2 * np.pi * np.arange(_ANGLES) / _ANGLES
    points = radii[:, None, None] * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    means = profile(points.reshape(-1, 3)).reshape(len(radii), -1).mean(axis=1)
    return AlongTheRadius(GridInterpolant(means, {0: radii}), region.centre)


def with_profiles(own: Start, names: Sequence[str], profiles: Mapping[str, Interpolant], factor: float = 1.0) -> Start:
    """Return the start with these profiles in place of its `own` fields. The `factor` scales the first's profile."""
    starts = [
        _alone(profiles[name], 1.0 if k else factor) if name in profiles else None for k, name in enumerate(names)
    ]

    def fields(points: Array) -> tuple[Array | None, ...]:
        given = () if all(starts) else own.fields(points)
        return tuple(each.first(points) if each else (*given, *[None] * len(names))[k] for k, each in enumerate(starts))

    others = tuple(each or own.of_field(k) for k, each in enumerate(starts) if k)
    return replace(starts[0] or own, fields=fields, others=others, notes=())


def _alone(profile: Interpolant, factor: float) -> Start:
    def bounds(lower: Array, upper: Array) -> tuple[Array, Array]:
        assert profile.bounds
        low, high = profile.bounds(lower, upper)
        return factor * low, factor * high

    return Start(lambda points: (factor * profile(points),), bounds=bounds if profile.bounds else None)


def mean_over(region: Region, profile: Interpolant) -> float:
    """Return the mean of the profile's positive part over the domain."""
    found = cubature.integrate(region.coarsest_mesh, lambda points: np.maximum(profile(points), 0), profile.bounds)
    return found.total / region.volume
