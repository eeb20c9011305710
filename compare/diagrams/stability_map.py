"""The threshold in one key, for each value of another."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ...base import InputError, SolveError, limits
from ...base.types import Progress, silent
from ...model import Case
from ...model.cases.keys import canonical_key
from ...model.cases.unused_keys import unused_keys
from ..problem import Problem
from ..result import Result, aligned, plain
from .onset import Onset, onset
from .parameter import Parameter, Vary


@dataclass(frozen=True, eq=False)
class StabilityMap(Result):
    """Where the homogeneous state is unstable, in the plane of two keys.

    Attributes:
        key: The key in which each threshold is sought.
        across: The other key.
        rows: For each value of that, the value and the JSON keys of its threshold, or else `error`.

    Example:
        >>> found = compare.threshold(case, vary={"model.chi0": (1, 9)}, across={"model.g0": [0.5, 1, 2]})
        >>> [row["threshold"]["value"] for row in found.rows]
    """

    key: str
    across: str
    rows: list[dict[str, Any]]
    notes: tuple[str, ...]
    ends: tuple[float, float] = field(repr=False)
    case: Case = field(repr=False)
    onsets: list[Onset | None] = field(repr=False)

    def __str__(self) -> str:
        units = self.case.units
        table = [(units.label(self.across), f"threshold in {units.label(self.key)}", "unstable", "what sets in")]
        for row, found in zip(self.rows, self.onsets, strict=True):
            value = f"{row[self.across]:.6g}"
            if found is None:
                table.append((value, "failed", "", ""))
            elif found.threshold is None:
                table.append((value, "none", "throughout" if found.unstable_ranges else "nowhere", ""))
            else:
                table.append((value, str(found.threshold), str(found.unstable), f"{found.kind}, {found.mode}"))
        return "\n".join(aligned(table))


def stability_map(problem: Problem, vary: Vary, across: Vary, tolerance: float, progress: Progress) -> StabilityMap:
    key, values = _checked(across)
    if key in map(canonical_key, vary):
        raise InputError(f"--vary names {key} twice")
    if idle := unused_keys(problem.case.updated({key: values[-1]}), [key]).get(key):
        raise InputError(f"there is nothing to vary: {idle}")
    outcomes: list[Onset | InputError | SolveError] = []
    for done, value in enumerate(values):
        progress(f"{key} = {value:.6g}", done / len(values))
        try:
            outcomes.append(onset(Parameter(problem.updated({key: value}), vary), tolerance, silent))
        except (InputError, SolveError) as error:
            outcomes.append(error)
    onsets = [each if isinstance(each, Onset) else None for each in outcomes]
    if isinstance(outcomes[0], Exception) and not any(onsets):
        raise outcomes[0]
    rows = [
        {key: value} | (plain(each) if isinstance(each, Onset) else {"error": str(each)})
        for value, each in zip(values, outcomes, strict=True)
    ]
    # The table says where there is no threshold.
    said = [[*each.notes][: None if each.threshold else -1] if isinstance(each, Onset) else [each] for each in outcomes]
    notes = [f"at {key} = {value:.6g}, {note}" for value, own in zip(values, said, strict=True) for note in own]
    ((varied, ends),) = vary.items()
    low, high = sorted(ends)
    return StabilityMap(canonical_key(varied), key, rows, tuple(notes), (low, high), problem.case, onsets)


def _checked(across: Vary) -> tuple[str, Sequence[float]]:
    if len(across) != 1:
        raise InputError("a map of stability has two keys: one with a range, and one with values")
    ((given, values),) = across.items()
    try:
        numbers = [*map(float, values)]
    except (TypeError, ValueError):
        numbers = []
    if not numbers:
        raise InputError(f"the values of {given} must be numbers")
    limits.require_at_most(len(numbers), limits.SNAPSHOTS, f"the number of values of {given}", "Use fewer.")
    return canonical_key(given), numbers
