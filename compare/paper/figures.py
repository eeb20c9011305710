"""The data of Figures 1 to 3."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ... import spectral
from ...base.types import Array, Progress, silent
from ...model import Case, Fields, Model
from ...spectral.bases.bessel import basis_of
from ..problem import Problem
from ..projection import Projection, aligned_fields
from ..protocols.hysteresis import follow
from ..protocols.standard_runs import attempt, from_run
from ..runs.result import Run
from ..schemes.choice import make_solver
from ..steady.branches import Diagram
from ..steady.minimum import Minimum, minimize
from .closed_forms import two_mode_W, z
from .setting import Setting, as_setting


@dataclass(frozen=True, eq=False)
class Landscape:
    """W_excess/V on rays from the origin to the edge of the physical region, as (ray, point)."""

    kappa: float
    f0: float
    R11: Array
    R21: Array
    W: Array
    minima: list[tuple[float, float]]


def two_mode_landscape(model: Model, radius: float) -> Landscape:
    """Compute the landscape of W for η21 − η11 = π/2. Where ρ ≥ 0 holds, so does c ≥ 0, by the maximum principle."""
    basis = basis_of(3, 1)
    scales = np.array([z(model, radius, p, 1) for p in (1, 2)])

    def edge(angle: float) -> Array:
        Q = np.zeros(basis.size)
        Q[[basis.index(1, 1), basis.index(2, 1)]] = np.cos(angle), -np.sin(angle)
        return model.rho0 * np.array([np.cos(angle), np.sin(angle)]) / (basis.highest(-Q) * scales)

    angles = np.linspace(0, np.pi / 2, 91)
    shares = np.linspace(0, 1, 61)
    R11, R21 = np.array([edge(angle) for angle in angles]).T[..., None] * shares
    W = two_mode_W(model, radius, R11, R21)
    minima = [(0.0, 0.0)] if (W[:, 1] > 0).all() else []
    # Along a ray W is quadratic plus a cubic that is never positive, so every other minimum lies on the edge.
    rim = np.pad(W[:, -1], 1, constant_values=np.inf)
    for ray in np.flatnonzero((rim[1:-1] < rim[:-2]) & (rim[1:-1] <= rim[2:]) & (W[:, -1] < W[:, -2])):
        bounds = angles[max(ray - 1, 0)], angles[min(ray + 1, len(angles) - 1)]
        found = optimize.minimize_scalar(
            lambda a: float(two_mode_W(model, radius, *edge(a))), bounds=bounds, options={"xatol": 1e-9}
        )
        best = edge(found.x if found.fun < W[ray, -1] else angles[ray])
        minima.append((float(best[0]), float(best[1])))
    return Landscape(model.kappa, model.f0, R11, R21, W, minima)


def figure1(case: Case | Problem | Setting | None = None) -> list[Landscape]:
    """The landscapes of W in the paper's first figure.

    Its four panels have κ = 0 below and above its threshold, then the case's κ where two minima coexist, and above.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.

    Example:
        >>> len(paper.figure1())
    """
    setting = as_setting(case)
    model, first = setting.model, setting.threshold
    uncoupled = first / (1 + model.kappa * model.rho0)
    panels = [two_mode_landscape(model.replace(kappa=0.0, f0=k * uncoupled), setting.radius) for k in (0.95, 1.05)]
    gap = 0.016
    while (
        len((bistable := two_mode_landscape(model.replace(f0=first * (1 - gap)), setting.radius)).minima) < 2
        and gap > 1e-6
    ):
        gap /= 2
    return [*panels, bistable, two_mode_landscape(model, setting.radius)]


@dataclass(frozen=True, eq=False)
class Figure2:
    f0: Array
    minima: dict[str, list[Minimum]]
    """The descent "from noise" and "from an aggregate", and the "constrained" minimiser from an aggregate."""
    converged: Diagram
    density: Fields
    """The descent's aggregate at the highest f0."""
    converged_density: Fields
    converged_Q: dict[str, float]


def figure2(case: Case | Problem | Setting | None = None, progress: Progress = silent) -> Figure2:
    """The minima of W against f0 in the paper's second figure, beside the converged steady states.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> output.plot(paper.figure2().converged_density)
    """
    return begin_figure2(as_setting(case))(progress)


def begin_figure2(setting: Setting) -> Callable[[Progress], Figure2]:
    """Hand the work to the setting's pool, and return a function that collects it."""
    f0s = np.array([setting.f0(f0) for f0 in (2.10, 2.13, 2.15, 2.165, 2.18, 2.21, 2.225, 2.24, 2.26)])
    kinds = {
        "from noise": ("descent", "initial"),
        "from an aggregate": ("descent", "aggregate"),
        "constrained": ("constrained", "aggregate"),
    }
    tasks = {
        name: [setting.pool.submit(minimize, setting.at(f0), method, start=start) for f0 in f0s.tolist()]
        for name, (method, start) in kinds.items()
    }

    def collect(progress: Progress) -> Figure2:
        settled = follow(setting.problem, "fem", setting.model.f0, 1e-3).run
        minima = {}
        assert settled.Q is not None
        for name, own in tasks.items():
            progress("Figure 2", len(minima) / len(tasks))
            minima[name] = [task.result() for task in own]
        density = _fields_of(setting, minima["from an aggregate"][-1].coefficients)
        converged = aligned_fields(settled.solver, setting.problem.require_disk("paper's"))
        return Figure2(f0s, minima, setting.converged.diagram(), density, converged, settled.Q)

    return collect


def _fields_of(setting: Setting, Q: Array) -> Fields:
    solver = make_solver(setting.problem, "spectral")
    assert isinstance(solver, spectral.Solver)
    solver.state = solver.system.stationary(Projection(solver.basis, Q, 0.0).aligned())
    return solver.fields()


@dataclass(frozen=True, eq=False)
class Figure3:
    up: dict[str, dict[float, Run]]
    """The runs up from noise, by method and f0."""
    down: dict[str, dict[float, Run]]


def figure3(case: Case | Problem | Setting | None = None, progress: Progress = silent) -> Figure3:
    """The runs of the paper's third figure, by its own scheme and by finite elements.

    A run that breaks down is shown as far as it gets.

    Args:
        case: A `Case` or a `Problem`. The default is the paper's case.
        progress: It is called with a line of text and the share that is done.

    Example:
        >>> paper.figure3(case.updated({"model.kappa": 2}))
    """
    return begin_figure3(as_setting(case))(progress)


def begin_figure3(setting: Setting) -> Callable[[Progress], Figure3]:
    """Hand the runs to the setting's pool, and return a function that collects them."""
    up = {}
    down = {}
    end = setting.time(150)
    submit = setting.pool.submit
    for method in ("spectral", "fem"):
        rising, falling = (
            map(setting.f0, (2.16, 2.19, 2.21, 2.23, 2.26)),
            map(setting.f0, (2.10, 2.13, 2.14, 2.16, 2.19)),
        )
        up[method] = {f0: submit(attempt, setting.at(f0), method, end) for f0 in rising}
        aggregate, _ = attempt(setting.problem, method, setting.time(50))
        down[method] = {f0: submit(attempt, from_run(setting.problem, f0, aggregate), method, end) for f0 in falling}

    def collect(progress: Progress) -> Figure3:
        runs = []
        for tasks in (up, down):
            progress("Figure 3", len(runs) / 2)
            runs.append({method: {f0: task.result()[0] for f0, task in own.items()} for method, own in tasks.items()})
        return Figure3(*runs)

    return collect
