"""The mode that grows first, and runs that start from it."""

import math

import numpy as np

from ...base.types import Array, Operator
from ...fem.space import Space
from ...model import Start
from ...model.modes import bessel
from ...model.modes.eigenmodes import eigenmodes
from ..problem import Problem
from ..runs.result import Run
from ..steady.threshold import critical_mode, weakest_wave
from .standard_runs import complete, from_noise


def measured_rate(problem: Problem, method: str, f0: float) -> tuple[Run, float]:
    """The rate at which the first mode grows in a run, once the faster root has died away."""
    problem = from_noise(problem, f0)
    model = problem.model
    eigenvalue, mode = first_mode(problem, method)
    rate = model.growth_rate(eigenvalue)
    transient = 10 / model.dispersion.separation(eigenvalue)
    end = transient + 1 / max(abs(rate), 1e-4 * model.relaxation_rate(eigenvalue))
    problem = with_one_mode(problem, eigenvalue, lambda points: 1e-5 * model.rho0 * mode(points))
    run = complete(problem, method, end, stops=[transient], budget=20_000)
    t, spread = run.history.t, run.history.spread
    first = int(np.searchsorted(t, transient))
    return run, math.log(spread[-1] / spread[first]) / float(t[-1] - t[first])


def with_one_mode(problem: Problem, eigenvalue: float, excess: Operator) -> Problem:
    """Return the problem that starts from this excess density, and from the attractant that it would keep up."""
    model = problem.model
    response = model.dispersion.response(eigenvalue)

    def fields(points: Array) -> tuple[Array, Array]:
        values = excess(points)
        return model.rho0 + values, model.homogeneous_c() + response * values

    return problem.updated({}, Start(fields, model.rho0))


def first_mode(problem: Problem, method: str) -> tuple[float, Operator]:
    """Return the eigenvalue and the mode that grows first as f0 rises.

    It is sought on the mesh of the runs, among the paper's modes, or else in theory.
    """
    model = problem.model
    has_a_threshold = model.chi0 and model.kinetics.are_uniform and model.kinetics.rest
    weakest = weakest_wave(model, problem.extent) if has_a_threshold else 0.0
    if method == "fem":
        space = Space(problem.mesh, problem.degree)
        eigenvalue, values = critical_mode(space, model, weakest)
        return eigenvalue, lambda points: space.at(values, points)
    if not problem.disk:
        listed = eigenmodes(problem.case.domain, 1.5 * math.sqrt(weakest))
        cost = model.threshold if weakest else float
        distinct = np.unique(listed.eigenvalues)[1:].tolist()
        found = listed.mode(listed.eigenvalues.tolist().index(min(distinct, key=cost)))
        return found.eigenvalue, found.values
    disk = problem.require_disk(method)
    modes = problem.case.spectral
    p = 1
    m = 1
    if weakest:
        highest = math.sqrt(weakest) * disk.radius
        P, M = (int(highest) + 3, int(highest / math.pi) + 3) if method != "spectral" else (modes.P, modes.M)
        eigenvalues = {
            (p, m + 1): (zero / disk.radius) ** 2 for p in range(P) for m, zero in enumerate(bessel.zeros(p, M))
        }
        p, m = min(eigenvalues, key=lambda mode: model.threshold(eigenvalues[mode]))

    def mode(points: Array) -> Array:
        r, theta = disk.polar(points)
        return bessel.radial(p, m, r) * np.cos(p * theta)

    return (bessel.zero(p, m) / disk.radius) ** 2, mode
