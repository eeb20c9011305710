"""Figures 1 to 3 of Bae and Baek (2019)."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import AsinhNorm

from ...compare.paper.figures import Figure2, Figure3, Landscape
from . import style
from .branches import draw_branch, fit_height
from .fields import density_panel, spectrum


def _letter(axes: Any, letter: str, text: str = "") -> None:
    axes.set_title(f"({letter}) {text}", loc="left", fontsize=10)


def figure1(panels: list[Landscape]) -> style.Figure:
    figure = style.figure(7.6, 6)
    for axes, letter, panel in zip(figure.subplots(2, 2).flat, "abcd", panels, strict=True):
        # W along R11 is a hundred times smaller than along R21, and it is what the figure is about.
        fine = max(abs(panel.W.min()), abs(panel.W[0]).max()) / 3
        norm = AsinhNorm(fine, panel.W.min(), panel.W.max())
        levels = norm.inverse(np.linspace(0, 1, 25))
        image = axes.contourf(panel.R11, panel.R21, panel.W, levels, norm=norm, cmap="viridis")
        image.set_edgecolor("face")
        axes.plot(panel.R11[:, -1], panel.R21[:, -1], color="black", linewidth=0.8)
        axes.plot(
            *np.transpose(panel.minima),
            "o",
            color="red",
            markeredgecolor="white",
            markersize=8,
            clip_on=False,
            zorder=5,
        )
        axes.set(
            xlabel="$R_{11}$", ylabel="$R_{21}$", xlim=(0, 1.05 * panel.R11.max()), ylim=(0, 1.05 * panel.R21.max())
        )
        _letter(axes, letter, rf"$\kappa$ = {panel.kappa:.3g}, $f_0$ = {panel.f0:.4g}")
        bar = figure.colorbar(
            image, ax=axes, label=rf"$({style.W_EXCESS.strip('$')})/V$", ticks=levels[::6], format="%.2g"
        )
        bar.minorticks_off()
    return figure


def figure2(data: Figure2) -> style.Figure:
    figure = style.figure(10, 6.6)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(4, 3))[:, 0]
    looks = {
        "from noise": ("descent from noise", "^", style.COLOURS["spectral"], "white"),
        "from an aggregate": ("descent from an aggregate", "v", style.COLOURS["spectral"], style.COLOURS["spectral"]),
        "constrained": ("constrained minimum", ".", style.COLOURS["constrained"], style.COLOURS["constrained"]),
    }
    for axes, letter, quantity, label in zip(
        top.subplots(1, 2), "ab", ("W_excess", "A"), (style.W_EXCESS, style.ORDER_PARAMETER), strict=True
    ):
        axes.axhline(0, color="0.7", linewidth=0.8)
        draw_branch(axes, data.converged, quantity, style.COLOURS["fem"], "converged")
        for name, (text, marker, colour, fill) in looks.items():
            values = [getattr(minimum, quantity) for minimum in data.minima[name]]
            axes.plot(data.f0, values, marker, color=colour, markerfacecolor=fill, markersize=8, label=text)
        margin = 0.05 * np.ptp(data.f0)
        axes.set(
            xlabel="$f_0$", ylabel=label, xlim=(min(data.f0[0], data.converged.f0.min()) - margin, data.f0[-1] + margin)
        )
        fit_height(axes)
        _letter(axes, letter)
    top.axes[0].legend(frameon=False, fontsize=9)
    bars = bottom.add_subplot(1, 3, 1)
    descent = data.minima["from an aggregate"][-1].Q
    spectrum(
        bars, {"descent": (style.COLOURS["spectral"], descent), "converged": (style.COLOURS["fem"], data.converged_Q)}
    )
    bars.tick_params(axis="x", labelsize=8)
    _letter(bars, "c", f"$f_0$ = {data.f0[-1]:.4g}")
    highest = max(data.density.rho.max(), data.converged_density.rho.max())
    density_panel(bottom, 132, data.density, "(d) descent", highest)
    density_panel(bottom, 133, data.converged_density, "(e) converged", highest)
    return figure


def figure3(data: Figure3) -> style.Figure:
    figure = style.figure(10, 4.3)
    panels = {"a": ("up from noise", data.up), "b": ("down from the aggregate", data.down)}
    for axes, (letter, (title, runs)) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        colours = matplotlib.colormaps["plasma"](np.linspace(0, 0.8, len(runs["fem"])))
        for method, line in (("spectral", "-"), ("fem", "--")):
            for colour, (f0, run) in zip(colours, runs[method].items(), strict=True):
                history = run.history
                label = f"{f0:.4g}" if method == "spectral" else None
                axes.plot(history.t, history.rho_max - history.rho_min, line, color=colour, linewidth=1.3, label=label)
        axes.set(xlabel="$t$")
        axes.margins(x=0)
        axes.legend(
            title="$f_0$ (solid: Euler, dashed: converged)",
            ncols=5,
            frameon=False,
            fontsize=9,
            title_fontsize=9,
            loc="upper center",
            bbox_to_anchor=(0.5, -0.14),
            columnspacing=1,
        )
        _letter(axes, letter, title)
    figure.axes[0].set_ylabel(style.ORDER_PARAMETER)
    return figure
