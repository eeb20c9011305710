"""The dispersion relation of any system."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...base.types import Array
from ...base.words import without_its_section
from ...compare import Onset
from ...model.cases.units import Units, with_unit
from ...model.system.homogeneous import Waves
from . import style

_LOOKS = ({"color": "0.6"}, {"color": "black"}, {"color": style.line_colour(5)})
_MOST_MARKS = 60
_POINTS = 400


def relation(
    by_label: Mapping[str, Waves], highest: float, eigenvalues: Array | None = None, units: Units | None = None
) -> style.Figure:
    """Plot the dispersion relation up to wavenumber `highest`. The domain's `eigenvalues` mark the middle curve."""
    units = units or Units()
    waves = np.linspace(0, highest, _POINTS)[1:]
    frequencies = [np.abs(np.imag(each.leading_rates(waves**2))) for each in by_label.values()]
    heights = (3.7, 1.9) if np.any(frequencies) else (4,)
    figure = style.figure(8, sum(heights))
    panels = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    growth_panel(panels[0], by_label, highest, eigenvalues, units)
    if np.any(frequencies):
        for own, look in zip(frequencies, _looks(len(by_label)), strict=False):
            panels[1].plot(waves, own, **look)
        per_time = style.literal(units.inverse("t"))
        panels[1].set(xlabel=panels[0].get_xlabel(), ylabel=with_unit("angular frequency", per_time))
        panels[0].set_xlabel("")
    return figure


def _looks(count: int) -> Sequence[dict[str, str]]:
    return _LOOKS if count > 1 else [{"color": "black"}]


def growth_panel(
    axes: Any, by_label: Mapping[str, Waves], highest: float, eigenvalues: Array | None, units: Units
) -> None:
    waves = np.linspace(0, highest, _POINTS)[1:]
    for (label, own), look in zip(by_label.items(), _looks(len(by_label)), strict=False):
        axes.plot(waves, np.real(own.leading_rates(waves**2)), label=label, **look)
    axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    if eigenvalues is not None:
        _mark(axes, [*by_label.values()][len(by_label) // 2], eigenvalues[eigenvalues <= highest**2])
    per_length, per_time = (style.literal(units.inverse(name)) for name in "xt")
    axes.set(
        xlabel=with_unit("wavenumber $k$", per_length), ylabel=with_unit("growth rate", per_time), xlim=(0, highest)
    )
    axes.legend(frameon=False)


def curves_of(onset: Onset) -> tuple[dict[str, Waves], float, Array | None, Units]:
    """Return the arguments with which `relation` draws an onset."""
    drawn = onset.relations
    name = style.symbol(without_its_section(onset.key))
    unit = style.literal(drawn.units.of(onset.key))
    by_label = {f"{name} = {value:.6g} {unit}": waves for value, waves in drawn.waves.items()}
    return by_label, drawn.highest, drawn.eigenvalues, drawn.units


def _mark(axes: Any, waves: Waves, eigenvalues: Array) -> None:
    if len(eigenvalues := np.unique(eigenvalues.round(12))) <= _MOST_MARKS:
        rates = np.real(waves.leading_rates(eigenvalues))
        # A conserved total has no even mode, so the rate at k = 0 may lie far under the curves.
        is_shown = rates >= axes.get_ylim()[0]
        marks = np.sqrt(eigenvalues[is_shown]), rates[is_shown]
        axes.plot(*marks, "o", color="black", markersize=4, label="the domain's modes", clip_on=False)
