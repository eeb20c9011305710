"""The outcome that a run file keeps: the results that are known only after the last step."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...compare import Estimate, Run
from ...compare.result import plain
from ...compare.runs.oscillation import Oscillation
from ...compare.runs.parting import Average
from ...compare.runs.result import Errors

_KEPT = ("W_excess", "rho_max", "A", "mass", "errors", "notes", "values", "measures", "averages")
_KEPT += ("distance_from_exact", "oscillation", "tolerance")


def outcome_of(run: Run, failure: str | None) -> dict[str, Any]:
    return plain({name: getattr(run, name) for name in _KEPT} | {"failure": failure})


def with_stored_bars(run: Run, outcome: Mapping[str, Any]) -> Run:
    """Add the stored error bars to a run that was rebuilt from its file.

    Among the fields' values, format 2 has an error bar only for the first field's peak.
    """

    def number(stored: float | None) -> float:
        return math.nan if stored is None else stored

    def estimate(stored: Mapping[str, Any]) -> Estimate:
        return Estimate(number(stored["value"]), number(stored["error"]))

    def with_bars(own: Mapping[str, Estimate], stored: Mapping[str, Any]) -> dict[str, Estimate]:
        return {name: Estimate(each.value, number(stored.get(name, {}).get("error"))) for name, each in own.items()}

    errors = Errors(**{name: number(error) for name, error in outcome["errors"].items()})
    values = outcome.get("values") or {"rho": {"max": {"error": errors.rho_max}}}
    averages = outcome.get("averages") or {}
    cycle = outcome.get("oscillation")
    return replace(
        run,
        errors=errors,
        oscillation=cycle and Oscillation(**{name: estimate(own) for name, own in cycle.items()}),
        notes=tuple(outcome["notes"]),
        values={name: with_bars(own, values.get(name, {})) for name, own in run.values.items()},
        averages={name: {kind: Average(**each) for kind, each in own.items()} for name, own in averages.items()}
        or None,
        # A speed comes from the course of the run, which a rebuilt one lacks.
        measures=run.measures | {name: estimate(own) for name, own in outcome.get("measures", {}).items()},
    )
