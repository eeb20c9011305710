"""Initial states made from a table, a picture or an array."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...base import InputError, limits
from ...base.files import read_bytes
from ...base.types import Array
from ...compare import Problem
from ...compare.setup.grids import Interpolant
from ...compare.setup.measured import box_of, mean_over, on_a_grid, profile_of, span_of, with_profiles
from ...compare.setup.region import Region
from ...model import Start
from ...model.data.experiments import PICTURES, TABLES
from ...model.data.frames import Frame
from ...model.data.headers import Request
from ...model.data.pictures import array_of_numbers, brightness, checked_array
from ...model.data.spreadsheets import lines_of, table_of_numbers, without_margins
from ...model.data.tables import frames_of

_STRETCH_WORTH_A_NOTE = 1.05
# Coordinates are in other units, such as pixels, if the domain holds less than this share of their places.
_LEAST_INSIDE = 0.1


def start_from_measurement(source: Path | Array, problem: Problem, as_measured: bool) -> Start:
    """Make an initial state from a measurement. Without `as_measured`, the first field is scaled to the case's mean."""
    name = f"'{source}'" if isinstance(source, Path) else "array"
    notes: list[str] = []
    is_a_table = isinstance(source, Path) and source.suffix.lower() in TABLES
    limit = limits.TABLE_BYTES if is_a_table else limits.MESH_BYTES
    raw = read_bytes(source, "starting state", limit) if isinstance(source, Path) else b""
    try:
        found = _read(raw, source.suffix.lower(), problem, notes) if isinstance(source, Path) else checked_array(source)
        profiles = _by_name(found, problem, notes) if isinstance(found, list) else _as_the_first(found, problem, notes)
        start = _scaled(profiles, problem, as_measured, notes)
    except InputError as error:
        raise InputError(f"starting state {name}: {error}") from None
    return replace(start, notes=tuple(f"{source.name if isinstance(source, Path) else name}: {note}" for note in notes))


def _read(raw: bytes, kind: str, problem: Problem, notes: list[str]) -> Array | list[Frame]:
    if kind not in TABLES:
        return checked_array(brightness(raw, notes)) if kind in PICTURES else array_of_numbers(raw)
    lines = lines_of(raw)
    region = problem.region
    own_notes: list[str] = []
    request = Request(problem.case.names, region.revolved or region.dimension, times=(0.0,))
    frames = frames_of(lines, request, own_notes)
    # In a table without coordinates, a name such as C is only the letter of a picture's column.
    if frames and (frames[0].places or region.dimension == 1):
        notes += own_notes
        return frames
    values = table_of_numbers(lines, notes, is_a_profile=region.dimension == 1)
    if not _is_a_list_of_places(values):
        return checked_array(without_margins(values, notes))
    notes.append(f"its three columns are taken as x, y and {problem.case.names[0]}")
    x, y, own = checked_array(values[~np.isnan(values[:, 2])]).T
    return [Frame(problem.case.names[0], 0.0, {"x": x, "y": y}, own)]


def _is_a_list_of_places(values: Array) -> bool:
    """Tell whether the first two of three columns run through a grid of points, as no picture's columns would."""
    if values.shape[1] != 3 or not np.isfinite(values[:, :2]).all():
        return False
    across, up = (len(np.unique(column)) for column in values.T[:2])
    return min(across, up) > 1 and len(np.unique(values[:, :2], axis=0)) == across * up == len(values) > 4


def _by_name(frames: list[Frame], problem: Problem, notes: list[str]) -> dict[str, Interpolant]:
    first = min(frame.t for frame in frames)
    if any(frame.t > first for frame in frames):
        notes.append(f"it has several times, and the first is taken, t = {first:g}")
    profiles = {}
    for frame in (frame for frame in frames if frame.t == first):
        is_density = problem.are_densities[problem.case.names.index(frame.quantity)]
        if not frame.places:
            profiles[frame.quantity] = _filling_the_domain(frame.values, problem.region, is_density, notes)
            continue
        places = np.column_stack([*frame.places.values()])
        distinct = np.unique(np.column_stack([places, frame.values]), axis=0)[:, :-1]
        if (repeats := (np.diff(distinct, axis=0) == 0).all(axis=1)).any():
            place = ", ".join(f"{x:g}" for x in distinct[1:][repeats][0])
            raise InputError(f"it repeats the point ({place}) with another value. Keep one, or name a column t")
        profiles[frame.quantity] = profile_of(
            _in_our_units(frame, problem.region, notes), problem.region, is_density, notes
        )
    notes[:] = dict.fromkeys(notes)
    return profiles


def _in_our_units(frame: Frame, region: Region, notes: list[str]) -> Frame:
    """Stretch points that lie almost all outside the domain so that they fill it, as the pixels of a picture do."""
    spans = {axis: span_of(region, axis, len(frame.places)) for axis in frame.places}
    is_inside = [(low <= frame.places[axis]) & (frame.places[axis] <= high) for axis, (low, high) in spans.items()]
    if np.all(is_inside, axis=0).mean() >= _LEAST_INSIDE or len(spans) == 1:
        return frame
    notes.append("its places lie outside the domain, so they are taken as pixels and stretched to fill it")
    places = {}
    for axis, (low, high) in spans.items():
        own = frame.places[axis]
        count = len(np.unique(own))
        places[axis] = low + (high - low) * ((own - own.min()) / (np.ptp(own) or 1.0) * (count - 1) + 0.5) / count
    return replace(frame, places=places)


def _as_the_first(values: Array, problem: Problem, notes: list[str]) -> dict[str, Interpolant]:
    return {problem.case.names[0]: _filling_the_domain(values, problem.region, problem.are_densities[0], notes)}


def _filling_the_domain(values: Array, region: Region, is_density: bool, notes: list[str]) -> Interpolant:
    """Lay an array over the domain. Its values sit at the centres of equal boxes, indexed (z, row from the top, x)."""
    dimension = region.revolved or region.dimension
    if region.dimension == 1 and max(values.shape, default=0) == values.size:
        values = values.ravel()
    elif dimension > 1 and 2 <= values.ndim <= dimension:
        values = values[..., ::-1, :].T
    else:
        wanted = {1: "one row or column", 2: "rows and columns", 3: "rows and columns, or a stack of them"}[dimension]
        raise InputError(f"its shape is {values.shape}, and this domain needs {wanted}")
    low, high = (corner[: values.ndim] for corner in box_of(region, values.ndim))
    spacings = (high - low) / values.shape
    varying = spacings[np.greater(values.shape, 1)]
    if varying.size and varying.max() > _STRETCH_WORTH_A_NOTE * varying.min():
        notes.append(f"it is stretched {varying.max() / varying.min():.3g} times to fit the domain")
    axes = {axis: low[axis] + spacings[axis] * (np.arange(count) + 0.5) for axis, count in enumerate(values.shape)}
    return on_a_grid(values.copy(), axes, region, is_density, notes)


def _scaled(profiles: dict[str, Interpolant], problem: Problem, as_measured: bool, notes: list[str]) -> Start:
    case = problem.case
    first = case.names[0]
    own = problem.start_of_the_case(has_its_first=first in profiles)
    replaced = [name for name in profiles if name in case.starts and (as_measured or name != first or not case.fields)]
    notes += [f"it stands in for initial.{name}" for name in replaced]
    if as_measured or first not in profiles:
        return with_profiles(own, case.names, profiles)
    if not (mean := mean_over(problem.region, profiles[first])):
        raise InputError("it is zero all over the domain, so it has no mass")
    wanted = float(problem.system.means[0]) if case.fields else case.model.rho0
    if not wanted > 0:
        raise InputError(f"initial.{first} gives its mean, so that must be above 0. Or use --as-measured")
    notes.append(
        f"{first} is multiplied by {wanted / mean:.6g}, to have the case's mean of {wanted:.6g}. "
        "To keep its values, use --as-measured"
    )
    return replace(with_profiles(own, case.names, profiles, wanted / mean), mean=wanted)
