"""The distance of a state from the solution that its case states."""

from collections.abc import Iterator

import numpy as np

from ...meshes import simplex
from ...model.cases.case import CORE
from ...model.formulas.expression import call
from ...model.states.solver import Solver
from ..problem import Problem
from ..schemes.choice import SCHEMES

# The quadrature is exact to this degree. Its points are not the scheme's, at which an error may be unusually small.
_EXACTNESS = {1: 20, 2: 11, 3: 6}
# Beyond this many points, only some of the cells are taken.
_MOST_POINTS = 60_000
# A run that is further than this from its solution gets a note.
_FAR = 0.01


def distance_from_exact(problem: Problem, solver: Solver) -> dict[str, dict[str, float]] | None:
    """Return the L² and maximum errors of each field with a formula, relative to the formula's norm unless it is 0."""
    case, region = problem.case, problem.region
    if not case.solution:
        return None
    mesh = SCHEMES[solver.scheme].present_mesh(solver) or region.coarsest_mesh
    mesh = region.mesh_of_samples if mesh.dimension == 1 and SCHEMES[solver.scheme].method != "fem" else mesh
    reference, rule = simplex.quadrature(mesh.dimension, _EXACTNESS[mesh.dimension])
    # The vertices have no weight, and are there for the maximum.
    reference = np.vstack([reference, np.zeros(mesh.dimension), np.eye(mesh.dimension)])
    rule = np.pad(rule, (0, mesh.dimension + 1))
    cells = np.arange(len(mesh.cells))[:: 1 + len(mesh.cells) * len(rule) // _MOST_POINTS]
    points, _ = mesh.map_each(cells.repeat(len(rule)), np.tile(reference, (len(cells), 1)))
    shares = rule * np.reshape(mesh.sweep(points), (len(cells), -1))
    weights = (mesh.cell_volumes[cells, None] * shares / shares.sum(axis=1, keepdims=True)).ravel()
    found = solver.solution().sample(points)
    local = problem.system.local(found, points.T, solver.t)
    formulas = case.formulas(region.polar | {"r": call("+", region.polar["r"], CORE)})
    distances = {}
    for equation, values in zip(problem.system.equations, found, strict=True):
        if equation.name in case.solution:
            exact = formulas.term(equation.name, case.solution[equation.name]).unchecked(local)
            errors = values - exact
            errors -= np.average(errors, weights=weights) if equation.loses_its_mean else 0
            distances[equation.name] = {
                "L2": float(np.sqrt(weights @ errors**2 / (weights @ exact**2 or weights.sum()))),
                "max": float(np.abs(errors).max() / (np.abs(exact).max() or 1.0)),
            }
    return distances


def on_the_distance(problem: Problem, distances: dict[str, dict[str, float]] | None) -> Iterator[str]:
    for equation in (each for each in problem.system.equations if distances and each.name in distances):
        name = equation.name
        if equation.loses_its_mean:
            yield f"{name} is set only up to a constant. It has the mean 0, and its distance leaves the means out"
        if distances and (distance := distances[name]["L2"]) > _FAR:
            yield (
                f"{name} ends {distance:.0%} from its stated solution. If its bars are narrower than that, the formula "
                "does not solve the case: it must be smooth, and periodic along a periodic axis"
            )
