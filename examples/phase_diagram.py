"""The fold, coexistence and the barrier over the two numbers on which steady states on a disk depend.

With the other parameters at 1, those are kappa (for kappa*rho0) and g0 (for g0*l^2/nu0).
Usage: python phase_diagram.py [points along each axis]
"""

import sys

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from pks import compare, model, output

count = int(sys.argv[1]) if sys.argv[1:] else 9
values = np.geomspace(0.1, 10, count)
# f0 = 0 spares each branch the search for an aggregate at one f0.
case, vary = model.load_case(None, {"model.f0": 0}), {"model.g0": values, "model.kappa": values}
result = compare.sweep(case, vary, "branch", store=output.SweepStore("pks-phase-diagram"))
output.save(result, "pks-phase-diagram")
if result.failed:
    sys.exit(f"{result.failed} points failed; see pks-phase-diagram/sweep.csv")


def grid(name):
    """Values and errors, by g0 and kappa."""
    return (np.reshape([row[name][part] for row in result.rows], (count, count)) for part in ("value", "error"))


threshold, _ = grid("threshold")
panels = {
    "fold": r"$1 - f_\mathrm{fold}/f_\mathrm{threshold}$",
    "coexistence": r"$1 - f_\mathrm{coexistence}/f_\mathrm{threshold}$",
    "barrier": "barrier in $W$",
}
figure = Figure(figsize=(11, 6.6), layout="constrained")
for (chart, cuts), (name, label) in zip(figure.subplots(2, 3).T, panels.items(), strict=True):
    value, error = grid(name)
    if name != "barrier":
        value, error = 1 - value / threshold, error / threshold
    figure.colorbar(chart.pcolormesh(np.log10(values), np.log10(values), value, norm="log"), ax=chart)
    chart.set(title=label, xlabel=r"$\log_{10} \kappa\rho_0$", ylabel=r"$\log_{10} g_0 l^2/\nu_0$")
    for row in sorted({0, count // 2, count - 1}):
        colour = colormaps["plasma"](0.8 * row / count)
        cuts.errorbar(values, value[row], error[row], marker=".", capsize=2, color=colour, label=f"{values[row]:.2g}")
    cuts.set(xscale="log", yscale="log", xlabel=r"$\kappa\rho_0$", ylabel=label)
    cuts.set_title(f"error bars: at most {(error / value).max():.0e} of the value", fontsize=9)
    cuts.legend(title=r"$g_0 l^2/\nu_0$", frameon=False)
figure.savefig("pks-phase-diagram/phase-diagram.png", dpi=110)
print("Wrote pks-phase-diagram/phase-diagram.png")
