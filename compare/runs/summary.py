"""A run in a few lines: what was solved and how, its fields, and the guarantees."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...base.words import listed
from ..result import Estimate, aligned, counted

if TYPE_CHECKING:
    from .result import Run

_METHODS = {
    "smooth": "adaptive finite elements of high degree",
    "galerkin": "finite elements of high degree in the pressure",
    "lumped": "linear finite elements",
    "series": "a series",
    "euler": "the paper's Fourier–Bessel scheme",
}
_ENDINGS = {"finished": "Solved to", "settled": "Settled at", "failed": "Stopped at"}
# Under these shares, a miss of the balance and a rise of W are round-off.
_BALANCED, _NO_RISE = 1e-9, 1e-10


def in_a_few_lines(run: "Run") -> str:
    size = counted(run.unknowns, "mode" if run.method == "spectral" else "unknown")
    method = _METHODS[run.scheme].removeprefix("adaptive " * (not run.solver.adapts))
    what = f"{_ENDINGS[run.ending]} t = {run.t:.6g}: {listed([*run.values])} {run.place}."
    how = f"By {method} (scheme {run.scheme}), with {size} for each field and {counted(run.steps, 'step')}."
    table = [("field", "least", "greatest", "total")]
    table += [(name, *(str(own[kind]) for kind in ("min", "max", "total"))) for name, own in run.values.items()]
    blocks = [[what, how], _indented(aligned(table)), _indented(aligned(_others(run))), [_guarantees(run)]]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _indented(lines: list[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _others(run: "Run") -> list[tuple[str, str]]:
    rows = [(name, str(value)) for name, value in run.measures.items()]
    if math.isfinite(run.W_excess):
        rows.append(
            ("W above the even state", str(Estimate(run.W_excess, run.errors.W_excess if run.errors else math.nan)))
        )
    if run.aggregates:
        heaviest = run.aggregates[0]
        centre = ", ".join(str(Estimate(float(f"{x:.3g}"), math.nan)) for x in heaviest.centre)
        which = ", the heaviest" * (len(run.aggregates) > 1)
        rows.append(("aggregates", f"{len(run.aggregates)}{which} of mass {heaviest.mass:.4g} at ({centre})"))
    return rows


def _guarantees(run: "Run") -> str:
    held = []
    if kept := [each.name for each in run.solver.solution().system.equations if each.stays_positive]:
        lowest = min(np.nanmin(run.history.values[name]["min"], initial=run.values[name]["min"].value) for name in kept)
        held.append(f"{listed(kept)} stayed ≥ 0" if lowest >= 0 else f"a density fell to −{-lowest:.2g}")
    if misses := [miss for miss in run.balance.values() if math.isfinite(miss)]:
        is_kept = max(misses) <= _BALANCED
        held.append("totals balanced to round-off" if is_kept else f"a total was off by {max(misses):.1e}")
    if math.isfinite(run.W_excess):
        is_kept = run.W_rise_relative <= _NO_RISE
        held.append("W did not rise" if is_kept else f"W rose by up to {run.W_rise:.1e}")
    return f"At every step: {'; '.join(held)}." if held else "No guarantee applies to these terms."
