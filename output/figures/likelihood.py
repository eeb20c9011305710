"""The profile likelihood of each fitted key."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...compare import Fit
from . import style

_MOST_COLUMNS = 3
# An axis is logarithmic if its values span this factor.
_WIDE = 20
# The panels reach up to this many times the threshold.
_TOP = 1.6


def profiles(fit: Fit) -> style.Figure:
    rows = -(-len(fit.profiles) // _MOST_COLUMNS)
    columns = -(-len(fit.profiles) // rows)
    figure = style.figure(max(3.4 * columns, 5), 2.8 * rows)
    for number, (key, profile) in enumerate(fit.profiles.items(), 1):
        axes = figure.add_subplot(
            rows, columns, number, xlabel=style.label(key, fit.case.units), ylabel="rise of −2 ln L"
        )
        values, first = np.unique(profile.values, return_index=True)
        rises = profile.rises[first]
        fitted = fit.parameters[key]
        if len(values) > 1:
            # The signed root of the rise is nearly linear in the coordinate, so the root is what is interpolated.
            along = np.log(values) if profile.is_logarithmic else values
            between = np.interp(np.linspace(0, len(along) - 1, 200), np.arange(len(along)), along)
            roots = PchipInterpolator(along, np.sign(values - fitted.value) * np.sqrt(rises))(between)
            axes.plot(np.exp(between) if profile.is_logarithmic else between, roots**2, color=style.COLOURS["fem"])
        axes.plot(values, rises, "o", color=style.COLOURS["fem"], markersize=4, clip_on=True, label="solved")
        axes.axhline(profile.threshold, color="black", linestyle="--", linewidth=0.8, label="95%")
        ends = [own if end is None else end for own, end in zip(values[[0, -1]], fitted.interval, strict=True)]
        axes.axvspan(*ends, color=style.COLOURS["fem"], alpha=0.1, linewidth=0, label="interval")
        axes.set_ylim(-0.03 * profile.threshold, _TOP * profile.threshold)
        if profile.is_logarithmic and values[-1] > _WIDE * values[0]:
            axes.set_xscale("log")
        else:
            axes.locator_params(axis="x", nbins=4)
    figure.axes[0].legend(frameon=False, fontsize=8, ncols=3, loc="upper center", columnspacing=0.8, handlelength=1.4)
    return figure
