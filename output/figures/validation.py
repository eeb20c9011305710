"""The figures of the validation report."""

import numpy as np
from matplotlib.colors import Normalize

from ...compare.projection import aligned_fields, on_the_case_modes
from ...compare.runs.result import Run
from ...compare.validation.diagram_evidence import DiagramEvidence
from ...compare.validation.evidence import Evidence
from ...compare.validation.system_evidence import SystemEvidence
from ...fem import Solver
from . import style
from .branches import bifurcation_diagram
from .comparison import side_by_side
from .diagram import diagram
from .dispersion import relation
from .fields import density_panel, field_panel, spectrum, state


def compared_runs(evidence: Evidence) -> dict[str, Run]:
    """Return the runs that end in an aggregate if every method has one, or else the smooth runs."""
    if evidence.top and all(outcome.fate == "aggregate" for outcome in evidence.top.values()):
        return {method: outcome.run for method, outcome in evidence.top.items()}
    return {method: evidence.smooth_runs[method] for method in evidence.methods}


def headline(evidence: Evidence | SystemEvidence | DiagramEvidence) -> style.Figure:
    """Draw the main figure: the branches, the linear theory of a model without any, or the runs of any other case."""
    if isinstance(evidence, DiagramEvidence):
        return diagram(evidence.by_fem)
    if isinstance(evidence, SystemEvidence):
        return side_by_side(evidence.both) if evidence.both.other else state(evidence.both.fields())
    if evidence.obstacle:
        return _dispersion(evidence) if "fem" in evidence.rates else densities(evidence)
    return bifurcation_diagram(evidence.branches, evidence.outcomes, evidence.top_f0)


def waves(evidence: SystemEvidence) -> style.Figure:
    wave = evidence.wave
    figure = relation({"theory": evidence.waves}, 1.8 * wave.mode.eigenvalue**0.5)
    largest = np.abs(np.real(wave.amplitudes) / evidence.waves.sizes).argmax()
    for (method, found), size in zip(evidence.measured.items(), (11, 5), strict=False):
        rate = wave.rate.real + np.log(abs(found[largest] / wave.expected()[largest])) / wave.duration
        look = {"color": style.COLOURS[method], "markersize": size, "label": style.LABELS[method]}
        figure.axes[0].plot(wave.mode.eigenvalue**0.5, rate, "o", **look)
    figure.axes[0].legend(frameon=False)
    return figure


def _dispersion(evidence: Evidence) -> style.Figure:
    figure = style.figure(8, 3.8)
    model = evidence.problem.model
    axes = figure.subplots()
    wavenumbers = np.linspace(0, 1.8 * max(evidence.eigenvalue(method) for method in evidence.rates) ** 0.5, 200)[1:]
    for f0, line in zip(sorted(evidence.rates["fem"]), ("--", "-"), strict=False):
        rates = [model.replace(f0=f0).growth_rate(k * k) for k in wavenumbers.tolist()]
        axes.plot(wavenumbers, rates, color="0.25", linestyle=line, label=f"theory, $f_0$ = {f0:.4g}")
    for (method, rates), size in zip(evidence.rates.items(), (13, 8, 4), strict=False):
        k = evidence.eigenvalue(method) ** 0.5
        look = {"color": style.COLOURS[method], "markersize": size}
        axes.plot([k] * len(rates), list(rates.values()), "o", label=style.LABELS[method], **look)
    axes.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    axes.set(xlabel="wavenumber $k$", ylabel=r"growth rate $\eta$", xlim=(0, wavenumbers[-1]))
    axes.legend(frameon=False)
    return figure


def densities(evidence: Evidence) -> style.Figure:
    runs = compared_runs(evidence)
    disk = evidence.disk
    fem = runs["fem"].solver
    assert isinstance(fem, Solver)
    where = f"$f_0$ = {fem.model.f0:.5g}"
    if disk is None:
        figure = style.figure(7, 4.5)
        density_panel(figure, 111, fem.fields(), f"FEM, {where}")
        return figure
    spectral = runs["spectral"].solver
    ours, theirs = aligned_fields(fem, disk), aligned_fields(spectral, disk)
    modes = evidence.problem.case.spectral
    projection = on_the_case_modes(evidence.problem, spectral)
    assert projection is not None
    r, theta = disk.polar(ours.points)
    difference = (
        evidence.problem.model.rho0 + projection.basis.at(projection.aligned(), np.minimum(r, 1), theta) - ours.rho
    )
    figure = style.figure(12, 3.5)
    top = max(ours.rho.max(), theirs.rho.max())
    largest = np.abs(difference).max()
    top = None if ours.rho.min() > style.FAINT * top else top  # A faint pattern needs its own scale.
    density_panel(figure, 131, ours, f"FEM, {where}", top)
    density_panel(figure, 132, theirs, f"paper's scheme, P = {modes.P}, M = {modes.M}", top)
    field_panel(
        figure.add_subplot(133),
        ours,
        difference,
        "paper's scheme − FEM",
        r"$\Delta\rho$",
        "RdBu_r",
        Normalize(-largest, largest),
    )
    return figure


def loops(evidence: Evidence) -> style.Figure:
    figure = style.figure(10, 3.3 * len(evidence.methods))
    rows = figure.subplots(len(evidence.methods), 2, squeeze=False, sharey=True)
    for (method, outcomes), (loop, in_time) in zip(evidence.outcomes.items(), rows, strict=True):
        colour = style.COLOURS[method]
        ends = {
            direction: sorted(
                (run.f0, run.A * (run.fate == "aggregate"))
                for run in outcomes
                if run.direction == direction and not run.failure
            )
            for direction in ("up", "down")
        }
        if ends["down"]:
            ends = {"up": sorted([ends["down"][0], *ends["up"]]), "down": sorted([*ends["down"], *ends["up"][-1:]])}
        for direction, marker, line in (("up", "^", ":"), ("down", "v", "-")):
            label = "up from noise" if direction == "up" else "down from the aggregate"
            loop.plot(*np.reshape(ends[direction], (-1, 2)).T, marker=marker, linestyle=line, color=colour, label=label)
            for run in (outcome for outcome in outcomes if outcome.direction == direction):
                history = run.run.history
                in_time.plot(history.t, history.rho_max - history.rho_min, linestyle=line, color=colour, linewidth=1.2)
                in_time.annotate(
                    f"{run.f0:.5g}",
                    (history.t[-1], run.A),
                    (2, -2 if run.fate == "aggregate" else 6 if direction == "down" else -8),
                    textcoords="offset points",
                    fontsize=7,
                )
        loop.set(xlabel="$f_0$", ylabel=style.ORDER_PARAMETER, title=f"{style.LABELS[method]}: where runs end")
        in_time.set(xlabel="$t$", title="the same runs in time, marked by $f_0$")
        in_time.margins(x=0.15, y=0.08)
        loop.legend(frameon=False, fontsize=8)
    for loop, _ in rows[1:]:
        loop.sharex(rows[0, 0])
        loop.autoscale(axis="x")
    return figure


def W_in_time(evidence: Evidence) -> style.Figure:
    figure = style.figure(10, 3.3)
    W, lowest = figure.subplots(1, 2)
    for method, outcome in evidence.top.items():
        history = outcome.run.history
        look = {"color": style.COLOURS[method], "label": style.LABELS[method]}
        W.plot(history.t, history.W_excess, **look)
        lowest.plot(history.t, history.rho_min, **look)
        lowest.fill_between(history.t, np.minimum(history.rho_min, 0), color=style.NEGATIVE, alpha=0.35, linewidth=0)
    W.set(xlabel="$t$", ylabel=style.W_EXCESS)
    lowest.set(xlabel="$t$", ylabel=r"$\rho_\min$")
    W.legend(frameon=False)
    return figure


def modes(evidence: Evidence) -> style.Figure:
    figure = style.figure(10, 3.5)
    bars, in_time = figure.subplots(1, 2)
    runs = compared_runs(evidence)
    spectrum(bars, {style.LABELS[method]: (style.COLOURS[method], run.Q or {}) for method, run in runs.items()})
    bars.set_title(f"final states; the modes miss {runs['fem'].missed_share:.1%} of the FEM one", fontsize=10)
    fem = evidence.trajectories["fem"]
    last = fem.projections[-1].amplitudes
    names = sorted(last, key=lambda name: -abs(last[name]))[:3]
    for method, look in (("fem", "-"), ("spectral", "o")):
        trajectory = evidence.trajectories[method]
        values = np.abs([[projection.amplitudes[name] for name in names] for projection in trajectory.projections])
        lines = in_time.plot(trajectory.t[1:], values[1:], look, color=style.COLOURS[method], markersize=4)
        lines[0].set_label(style.LABELS[method])
    for name in names:
        in_time.annotate(name, (fem.t[-1], abs(last[name])), (6, -3), textcoords="offset points", fontsize=8)
    in_time.margins(x=0.1)
    in_time.set(xlabel="$t$", ylabel="$|Q_{pm}|$", yscale="log")
    in_time.set_title("the largest modes of a smooth run", fontsize=10)
    in_time.legend(frameon=False, fontsize=8)
    return figure
