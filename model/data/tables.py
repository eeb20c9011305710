"""Tables whose columns have names: long ones with a row for each value, and wide ones with a column for each time."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...base import InputError, limits
from ...base.types import Array
from ...base.words import listed
from ..cases.data import PLACES, ROLES
from .frames import Frame
from .headers import Request, known_names, labels_of, roles_of, without_units
from .spreadsheets import NUMBER, SUMMARY, decimal_mark, is_a_comment, is_a_word, number, plain, separator_of, split

_ROWS_ABOVE_A_HEADER = 200
_COMMENT = "\x01"

_Body = dict[int, list[str]]
"""The cells of each row, by its number in the file."""


class _Column(NamedTuple):
    quantity: str
    number: int
    label: dict[str, float]
    """The coordinate that the heading gives to all values of the column, such as their time."""


def frames_of(lines: list[str], request: Request, notes: list[str]) -> list[Frame] | None:
    """Read a table as frames, or return None if no row names the columns. Without any times, t is NaN."""
    separator = separator_of(lines, request.dimension == 1)
    rows = split([_COMMENT + str(k) if is_a_comment(line) else line for k, line in enumerate(lines)], separator)
    if (found := _header(rows, lines, separator, request)) is None:
        return None
    top, header = found
    body = _body(rows, top, header, separator, notes)
    roles = roles_of(header, request)
    axis, labels = _complete(roles, header, body, request, notes)
    used = sorted({*labels, *itertools.chain(*roles.values())})
    body = _rows_of_numbers(body, used, header, notes)
    mark = decimal_mark([[*labels.values()], *([row[k] for k in used] for row in body.values())])
    cells = {k: np.array([number(row[k], mark) for row in body.values()]) for k in used}
    _drop_idle_places(roles, cells, request.dimension)
    if labels:
        quantity = request.observe or request.names[0]
        columns = [_Column(quantity, k, {axis: number(label, mark)}) for k, label in labels.items()]
    else:
        columns = _value_columns(roles, request)
    _require_no_doubt(header, body, roles, cells, bool(labels), request)
    if unused := [cell.strip() for k, cell in enumerate(header) if k not in used and cell.strip()]:
        is_named = any(role not in ROLES for role in request.columns)
        notes.extend([f"its column(s) {listed(unused)[:200]} are not used"] * (not is_named))
    return _by_time(columns, roles, cells, np.array([*body]), request, notes)


def _require_no_doubt(
    header: list[str],
    body: _Body,
    roles: dict[str, list[int]],
    cells: dict[int, Array],
    is_wide: bool,
    request: Request,
) -> None:
    """Refuse a table whose leftover columns suggest that those in `cells` have been misread."""
    left = [k for k in range(len(header)) if k not in cells and any(NUMBER.fullmatch(row[k]) for row in body.values())]
    if is_wide and (nameless := [k for k in left if k and not header[k].strip()]):
        raise InputError(f"its column {nameless[0] + 1} has numbers but no heading. Give each replicate its own")
    means = [header[k].strip() for k in left if re.match("mean|av(g|erage)", plain(header[k]))]
    named_n = (k for role, own in roles.items() if role not in request.columns for k in own if plain(header[k]) == "n")
    if means and any((np.nan_to_num(cells[k]) % 1 == 0).all() for k in named_n):
        raise InputError(
            f'its column n may be the size of a sample. Say which is meant, as in columns = {{ n = "{means[0]}" }}'
        )


def _header(rows: list[list[str]], lines: list[str], separator: str, request: Request) -> tuple[int, list[str]] | None:
    """Find the body's first row and the header, which is the row or comment with the most known names."""
    candidates = []
    for top, row in enumerate(rows[:_ROWS_ABOVE_A_HEADER], 1):
        if row and row[0].startswith(_COMMENT):
            text = without_units(lines[int(row[0][1:])].lstrip('"#% \t'))
            candidates += [(top, cells) for own in (" ", separator) for cells in split([text], own)]
        elif len(row) > 1 and all(NUMBER.fullmatch(plain(cell)) for cell in row):
            break
        else:
            candidates.append((top, without_units(lines[top - 1]).split() if separator == " " else row))
    width = max((len(_filled(row)) for row in rows[-20:] if any(NUMBER.fullmatch(plain(c)) for c in row)), default=0)

    def merit(candidate: tuple[int, list[str]]) -> tuple[int, bool]:
        """Rank a candidate for the header. A title may mention a name too, but is not as wide as the table."""
        cells = candidate[1]
        is_wide_enough = len(cells) >= width - 1 and (len(cells) > 1 or width == 1)
        return known_names(cells, request) * is_wide_enough, len(cells) == width

    top, header = max(candidates, key=merit, default=(0, []))
    if merit((top, header))[0]:
        return top, header
    asked = [name for own in request.columns.values() for name in own]
    if asked and all(isinstance(name, int) for name in asked):
        return 0, [""] * width
    return None


def _filled(row: Sequence[str]) -> Sequence[str]:
    return row[: max((k + 1 for k, cell in enumerate(row) if cell.strip()), default=0)]


def _body(rows: list[list[str]], top: int, header: list[str], separator: str, notes: list[str]) -> _Body:
    """The rows under the header, each padded to its width."""
    names = [*map(plain, _filled(header))]
    body = {}
    for line, row in enumerate(rows[top:], top + 1):
        cells = [*map(plain, _filled(row))]
        if not cells or row[0].startswith(_COMMENT) or cells == names:
            continue
        if summary := next(filter(SUMMARY.fullmatch, cells), None):
            notes.append(f"row {line} is left out, as it is labelled '{summary}'")
        else:
            body[line] = cells
    numeric = {line: row for line, row in body.items() if any(map(NUMBER.fullmatch, row))}
    firsts = [row[0] for row in numeric.values()]
    is_counted = any(firsts == [*map(str, range(first, first + len(firsts)))] for first in (0, 1))
    if is_counted and {*map(len, numeric.values())} == {len(header) + 1} and (len(header) > 1 or separator != ","):
        header.insert(0, "")  # R gives no name to the column that numbers the rows.
    for line, row in numeric.items():
        if len(row) > len(header) or (separator == " " and len(row) < len(header) and not any(map(is_a_word, row))):
            hint = ". If its commas are decimal, save it with semicolons between the cells" * (separator == ",")
            raise InputError(f"row {line} has {len(row)} cells under {len(header)} names{hint}")
    return {line: row + [""] * (len(header) - len(row)) for line, row in body.items()}


def _complete(
    roles: dict[str, list[int]], header: list[str], body: _Body, request: Request, notes: list[str]
) -> tuple[str, dict[int, str]]:
    """Find the values if no column is named after a quantity.

    For a wide table, return the axis and the labels of its columns. Otherwise add the one column that is left to the
    roles.
    """
    if any(role not in ROLES for role in roles):
        return "", {}
    taken = {*itertools.chain(*roles.values())}
    axis, labels = labels_of(header, taken)
    if labels:
        axis = axis or _axis_of_the_labels(roles, request)
        if axis in roles:
            raise InputError(f"both a column and the numbers that head the others give {axis}")
        return axis, labels
    numeric = [k for k in range(len(header)) if any(NUMBER.fullmatch(row[k]) for row in body.values())]
    left = [k for k in numeric if k not in taken and header[k].strip()]
    if not left and request.dimension == 1 and "y" in roles:
        left = roles.pop("y")
    quantity = request.observe or request.names[0]
    if len({plain(header[k]) for k in left}) != 1:
        found = (
            f"any of {listed([header[k].strip() for k in left])[:200]} may hold the values"
            if left
            else "it has no values"
        )
        raise InputError(f"{found}. Name a column after a field or a measure: {', '.join(request.names)}")
    if not request.observe:
        notes.append(f"its column '{header[left[0]].strip()}' is taken as {quantity}")
    roles[quantity] = left
    return "", {}


def _axis_of_the_labels(roles: dict[str, list[int]], request: Request) -> str:
    is_at_one_time = "t" in roles or len(request.times) == 1
    if is_at_one_time and request.dimension > 1 and ("x" in roles) != ("y" in roles):
        return "x" if "y" in roles else "y"
    return "x" if "t" in roles and roles.keys().isdisjoint(PLACES) else "t"


def _rows_of_numbers(body: _Body, used: list[int], header: list[str], notes: list[str]) -> _Body:
    """Keep the rows of numbers. Text such as units and remarks may stand before or after them, but not among them."""
    has_numbers = [line for line, row in body.items() if any(NUMBER.fullmatch(row[k]) for k in used)]
    if not has_numbers:
        raise InputError("it has no numbers under its names")
    kept = {}
    for line, row in body.items():
        word = next((k for k in used if is_a_word(row[k])), None)
        if not has_numbers[0] <= line <= has_numbers[-1]:
            notes.extend([f"row {line} is left out, as it has text"] * (word is not None))
        elif word is not None:
            under = f" under '{header[word].strip()}'" * bool(header[word].strip())
            raise InputError(f"row {line} has '{row[word][:30]}'{under}, where a number should be")
        else:
            kept[line] = row
    return kept


def _drop_idle_places(roles: dict[str, list[int]], cells: dict[int, Array], dimension: int) -> None:
    """Drop needless coordinates. Programs write all three, and people add r to x and y."""
    for axis in (axis for axis in "xyz"[dimension:] if axis in roles):
        values = cells[roles.pop(axis)[0]]
        if len(np.unique(values[np.isfinite(values)])) > 1:
            raise InputError(f"its places vary in {axis}, and the domain has no such axis")
    if "x" in roles and ("y" in roles or dimension == 1):
        roles.pop("r", None)
    if "r" in roles and not roles.keys().isdisjoint("xy"):
        raise InputError("it has both r and one of x and y. Keep one, or give both x and y")


def _value_columns(roles: dict[str, list[int]], request: Request) -> list[_Column]:
    """List the columns of values. Several of one quantity are replicates, unless each has a time of its own."""
    times = request.times
    columns = []
    for quantity, own in roles.items():
        if quantity in ROLES:
            continue
        if len(times) > 1 and "t" in roles:
            raise InputError("both a column and `times` give the times. Keep one")
        if len(times) > 1 and len(own) != len(times):
            raise InputError(f"it has {len(own)} column(s) of {quantity} for the {len(times)} times")
        columns += [_Column(quantity, k, {"t": times[n]} if len(times) > 1 else {}) for n, k in enumerate(own)]
    return columns


def _by_time(
    columns: list[_Column],
    roles: dict[str, list[int]],
    cells: dict[int, Array],
    lines: Array,
    request: Request,
    notes: list[str],
) -> list[Frame]:
    deviations = roles.get("sd", [])
    is_shared = len(deviations) == 1 and len({column.quantity for column in columns}) == 1
    if deviations and not is_shared and len(deviations) != len(columns):
        raise InputError(f"it has {len(deviations)} column(s) of standard deviations for {len(columns)} of values")
    parts: dict[str, list[dict[str, Array]]] = {}
    gaps = 0
    for place, column in enumerate(columns):
        own = {role: cells[roles[role][0]] for role in (*PLACES, "t") if role in roles}
        own |= {"sd": cells[deviations[0 if is_shared else place]]} if deviations else {}
        label = ({} if "t" in own else {"t": (*request.times, np.nan)[0]}) | column.label
        is_there = ~np.isnan(cells[column.number])
        gaps += int((~is_there & np.isfinite([*own.values(), lines]).all(axis=0)).sum())
        own = {role: values[is_there] for role, values in (own | {"value": cells[column.number]}).items()}
        _require_sound(own, lines[is_there])
        own |= {role: np.full(is_there.sum(), value) for role, value in label.items()}
        parts.setdefault(column.quantity, []).append(own)
    notes.extend([f"{gaps:,} gap(s) are left out"] * bool(gaps))
    return [frame for quantity, own in parts.items() for frame in _frames(quantity, own)]


def _require_sound(columns: dict[str, Array], lines: Array) -> None:
    for role, values in columns.items():
        if (is_faulty := ~np.isfinite(values)).any():
            what = "an infinite value" if role == "value" else f"a value, but no {role}"
            raise InputError(f"row {lines[is_faulty][0]} has {what}")
        if role == "sd" and (values <= 0).any():
            raise InputError(f"row {lines[values <= 0][0]} has a standard deviation that is not above 0")


def _frames(quantity: str, parts: list[dict[str, Array]]) -> list[Frame]:
    whole = {role: np.concatenate([part[role] for part in parts]) for role in parts[0]}
    times, which = np.unique(whole["t"], return_inverse=True)
    limits.require_at_most(len(times), limits.SNAPSHOTS, "the number of its times", "Round them, or leave some out.")
    places = [axis for axis in PLACES if axis in whole]
    order = np.lexsort([*(whole[axis] for axis in places), which])
    frames = []
    for t, rows in zip(times.tolist(), np.split(order, np.cumsum(np.bincount(which))[:-1]), strict=False):
        deviations = whole["sd"][rows] if "sd" in whole else None
        frames.append(
            Frame(quantity, t, {axis: whole[axis][rows] for axis in places}, whole["value"][rows], deviations)
        )
    return frames
