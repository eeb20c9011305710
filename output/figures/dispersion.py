"""The dispersion relation of any system."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...base.types import Array
from ...model.system.homogeneous import Waves
from . import style

_LOOKS = ({"color": "0.6"}, {"color": "black"}, {"color": style.line_colour(5)})
_MOST_MARKS = 60


def relation(by_label: Mapping[str, Waves], highest: float, eigenvalues: Array | None = None) -> style.Figure:
    """Up to this wavenumber. The `eigenvalues` of the domain are marked on the middle curve."""
    waves = np.linspace(0, highest, 400)[1:]
    rates = {label: each.leading_rates(waves**2) for label, each in by_label.items()}
    oscillates = any(np.imag(each).any() for each in rates.values())
    heights = (3.7, 1.9) if oscillates else (4,)
    figure = style.figure(8, sum(heights))
    panels = figure.subplots(len(heights), squeeze=False, sharex=True, height_ratios=heights)[:, 0]
    looks = _LOOKS if len(rates) > 1 else [{"color": "black"}]
    for (label, own), look in zip(rates.items(), looks, strict=False):
        panels[0].plot(waves, np.real(own), label=label, **look)
        if oscillates:
            panels[1].plot(waves, np.abs(np.imag(own)), **look)
    if eigenvalues is not None:
        _mark(panels[0], [*by_label.values()][len(by_label) // 2], eigenvalues[eigenvalues <= highest**2])
    panels[0].axhline(0, color="0.8", linewidth=0.8, zorder=0)
    panels[0].set_ylabel("growth rate")
    panels[0].legend(frameon=False)
    panels[-1].set(xlabel="wavenumber $k$", xlim=(0, highest))
    if oscillates:
        panels[1].set_ylabel("angular frequency")
    return figure


def _mark(axes: Any, waves: Waves, eigenvalues: Array) -> None:
    if len(eigenvalues := np.unique(eigenvalues.round(12))) <= _MOST_MARKS:
        rates = np.real(waves.leading_rates(eigenvalues))
        axes.plot(
            np.sqrt(eigenvalues), rates, "o", color="black", markersize=4, label="the domain's modes", clip_on=False
        )
