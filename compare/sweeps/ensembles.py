"""Means over the seeds of a sweep, with their standard errors: at the end of the runs, and over time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...base.types import Array
from ...model.cases.units import Units, with_unit
from ..result import Estimate, aligned, plain
from ..runs.interpolation import between_steps
from ..runs.record import History, Record
from ..runs.result import Run

SEED = "initial.seed"
# Beside the snapshots, a course has this many times in equal ratios, to show a power law.
_TIMES = 31
_DECADES = 3
# A straight line joins two steps if a cubic departs from it by under this share. Otherwise the state itself is read.
_STRAIGHT = 1e-3
# A departure under this share of a curve's greatest value does not count.
_FAINT = 1e-7
_ROWS_IN_WORDS = 12


def course_of(run: Run) -> dict[str, Any]:
    """Return the run's history at times that all the seeds share. A run that has settled stays as it ended."""
    history, time = run.history, run.case.time
    spaced = (float(f"{t:.10g}") for t in time.end * np.logspace(-_DECADES, 0, _TIMES)[:-1])
    times = np.array(sorted({*(float(f"{t:.10g}") for t in time.snapshot_times), *spaced}))
    within = times.clip(max=run.t)
    course = {}
    is_doubtful = np.zeros(len(times), bool)
    for name, values in _curves(history).items():
        is_known = np.isfinite(values) & (np.diff(history.t, append=np.inf) > 0)
        known = history.t[is_known], values[is_known]
        course[name] = np.interp(within, *known, np.nan, np.nan) if is_known.any() else np.nan * times
        if is_known.any():
            bends = np.abs(between_steps(*known, within) - course[name])
            is_doubtful |= bends > _STRAIGHT * np.abs(course[name]) + _FAINT * np.abs(known[1]).max()
    for index in np.flatnonzero(is_doubtful):
        for name, (value,) in _curves(_history_at(run, within[index])).items():
            # A speed cannot be read from one state.
            course[name][index] = value if np.isfinite(value) else course[name][index]
    counts = history.aggregates[np.searchsorted(history.t, times * (1 + 1e-9), "right") - 1]
    return plain({"t": times, "aggregates": counts} | course)


def _curves(history: History) -> dict[str, Array]:
    curves = {"W_excess": history.W_excess, "spread": history.spread, "A": history.rho_max - history.rho_min}
    for name, own in history.values.items():
        curves |= {f"values_{name}_{kind}": own[kind] for kind in ("min", "max", "total")}
    return curves | {f"measures_{name}": own for name, own in history.measures.items()}


def _history_at(run: Run, t: float) -> History:
    """Return a history of one row, from the state at that very time."""
    columns = run.record.columns
    return Record(columns, columns.first_row(run.solver_at(t), run.problem.gauges)).history()


def _at_the_end(row: Mapping[str, Any]) -> dict[str, Any]:
    found = {"aggregates": len(row["aggregates"]), "W_excess": row["W_excess"], "A": row["A"]}
    for name, own in row.get("values", {}).items():
        found |= {f"values_{name}_{kind}": each["value"] for kind, each in own.items()}
    return found | {f"measures_{name}": own["value"] for name, own in row.get("measures", {}).items()}


def _statistics(samples: Sequence[Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """Return the mean and the standard error of each quantity that has a finite value in some sample."""
    found = {}
    for name in (name for name in samples[0] if name != "t"):
        values = np.array([each.get(name) for each in samples], float)
        if np.isfinite(values).any():
            spread = values.std(axis=0, ddof=1) if len(values) > 1 else np.nan * values[0]
            found[name] = {"mean": values.mean(axis=0), "standard_error": spread / math.sqrt(len(values))}
    return plain(found)


def means_of(
    rows: Sequence[Mapping[str, Any]], courses: Sequence[Mapping[str, Any] | None], varied: Sequence[str]
) -> list[dict[str, Any]]:
    """Return the means over the seeds for each combination of the other keys. Points that have failed do not count."""
    others = [key for key in varied if key != SEED]
    groups: dict[tuple, list[int]] = {}
    for number, row in enumerate(rows):
        if "aggregates" in row:
            groups.setdefault(tuple(row[key] for key in others), []).append(number)
    means = []
    for values, numbers in groups.items():
        known = [course for course in (courses[number] for number in numbers) if course]
        means.append(
            dict(zip(others, values, strict=True))
            | {"seeds": len(numbers), "end": _statistics([_at_the_end(rows[number]) for number in numbers])}
            | {"in_time": {"t": known[0]["t"], **_statistics(known)} if len(known) == len(numbers) else None}
        )
    return means


def in_words(means: Sequence[Mapping[str, Any]], varied: Sequence[str], units: Units) -> list[str]:
    if not means:
        return []
    others = [key for key in varied if key != SEED]
    peak = next((name for name in means[0]["end"] if name.startswith("values_") and name.endswith("_max")), "A")
    names = [name for name in ("aggregates", peak, "W_excess") if all(name in each["end"] for each in means)]

    def cell(own: Mapping[str, Any]) -> str:
        mean, error = (math.nan if own[kind] is None else own[kind] for kind in ("mean", "standard_error"))
        return str(Estimate(mean, error))

    field = peak.removeprefix("values_").removesuffix("_max")
    titles = [with_unit(name, units.of(field) if name == peak else "") for name in names]
    table = [(*map(units.label, others), "seeds", *titles)]
    for each in means[:_ROWS_IN_WORDS]:
        table.append((*(str(each[key]) for key in (*others, "seeds")), *(cell(each["end"][name]) for name in names)))
    lines = [*aligned(table), *["…"] * (len(means) > _ROWS_IN_WORDS)]
    return ["\n  ".join(["At the end, the means over the seeds and their standard errors are:", *lines])]
