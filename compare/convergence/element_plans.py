"""What a convergence study refines in a scheme of finite elements: the mesh, the degree and the step."""

from functools import cache
from typing import NamedTuple

from ...fem.space import unknowns
from ...meshes import Mesh
from ...meshes.files.flips import flipped_to_delaunay
from ...meshes.refining.refine import refined
from ..problem import Problem
from ..runs.result import Run
from ..schemes.choice import SCHEMES
from .levels import Level, Refinement, StudyPlan


class _Habits(NamedTuple):
    degrees_for_meshes: tuple[int, ...]
    """These degrees are low, since the error of a high degree soon falls under that of the time steps."""
    degrees: range
    unknowns: dict[int, int]
    """By dimension, the finest mesh has about this many unknowns, unless the case's own run has more."""
    order_in_time: int | None
    """This is None if the scheme changes its method with the length of the step."""
    tolerances: tuple[float, float]
    """The tolerances of the time steps: about that of a normal run, and the tightest that is of use."""


_HABITS = {
    "galerkin": _Habits((1, 2), range(1, 6), {1: 500, 2: 12_000, 3: 12_000}, 2, (1e-4, 1e-9)),
    "smooth": _Habits((2, 3), range(2, 7), {1: 200, 2: 3_500, 3: 16_000}, 3, (4e-4, 1e-7)),
    "lumped": _Habits((1,), range(0), {1: 500, 2: 5_000, 3: 6_000}, None, (4e-4, 1e-6)),
}
# At the moving edge of a vacuum a step in the pressure is about ten times as dear, and far less accurate.
_AT_A_VACUUM = _HABITS["galerkin"]._replace(unknowns={1: 500, 2: 4_000, 3: 3_000}, tolerances=(1e-4, 3e-6))
# A density under this share of the mean is a vacuum.
_VACUUM = 1e-6
# The finest run may take this share of a scheme's `most_work`. Its steps are as short as that allows.
_OF_THE_MOST_WORK = {"galerkin": 4.0, "smooth": 0.15, "lumped": 0.1}
# The finest run's step tolerance is at most this share of a normal run's.
_TIGHTER = 0.1
_MOST_MESHES = 4
_FEWEST_STEPS = 16


def plan_for_elements(problem: Problem, scheme: str, first: Run) -> StudyPlan:
    """Plan the refinements of one scheme. `first` is the case's own run, which shows what the case needs."""
    has_a_vacuum = scheme == "galerkin" and first.lowest_density < _VACUUM * problem.model.rho0
    habits = _AT_A_VACUUM if has_a_vacuum else _HABITS[scheme]
    needed = first.history.unknowns.max() * (1 if scheme == "lumped" else 2) if first.scheme == scheme else 0
    most = max(habits.unknowns[problem.dimension], needed)
    tolerance = _tolerance(habits, scheme, most, first.steps, problem.dimension)

    @cache
    def level(mesh: Mesh, degree: int, key: str = "tolerance", value: float = tolerance) -> Level:
        settings = {"fem.dt": None, "fem.order": None, "fem.tolerance": None, f"fem.{key}": value}
        return Level(problem.updated(settings).on(mesh, degree), scheme)

    refinements = []
    meshes = []
    for degree in habits.degrees_for_meshes:
        meshes = _halved_meshes(problem, degree, most)
        meshes = [*map(flipped_to_delaunay, meshes)] if scheme == "lumped" else meshes
        name = "mesh size" if scheme == "lumped" else f"mesh size, P{degree}"
        sizes = [float(meshes[0].edge_lengths().mean()) / 2**k for k in range(len(meshes))]
        levels = [level(mesh, degree) for mesh in meshes]
        refinements.append(Refinement(name, "edge length", sizes, levels, degree + 1, 2 * degree))
    middle, degree = meshes[-2], habits.degrees_for_meshes[-1]
    if habits.degrees:
        affordable = (mesh for mesh in meshes[::-1] if unknowns(mesh, habits.degrees[-1]) <= most)
        mesh = next(affordable, meshes[0])
        steps = [1 / each for each in habits.degrees]
        refinements.append(Refinement("degree", "1/degree", steps, [level(mesh, each) for each in habits.degrees]))

    tolerances = [64 * tolerance, 8 * tolerance, tolerance]
    in_time = [*(level(middle, degree, "tolerance", each) for each in tolerances[:-1]), level(middle, degree)]
    if order := habits.order_in_time:
        count = max(_FEWEST_STEPS, first.steps // 3 if scheme == "galerkin" else first.steps)
        steps = [(problem.case.time.end or 1.0) / (count * 2**k) for k in range(4)]
        levels = [level(middle, degree, "dt", dt) for dt in steps]
        refinements.append(Refinement("time step", "Δt", steps, levels, order, order, is_in_space=False))
    else:
        refinements.append(Refinement("time step", "fem.tolerance", tolerances, in_time, is_in_space=False))
    return StudyPlan(scheme, refinements, in_time)


def _tolerance(habits: _Habits, name: str, size: float, steps: int, dimension: int) -> float:
    """Return the tightest affordable tolerance, given that a step's error goes as the cube of its length."""
    scheme = SCHEMES[name]
    usual, tightest = habits.tolerances
    # On a line the coarsest mesh is fine already, and steps are cheap.
    tightest *= _TIGHTER if name == "smooth" and dimension == 1 else 1
    affordable = _OF_THE_MOST_WORK[name] * scheme.most_work / (size + scheme.overhead)
    return max(usual * min((steps / affordable) ** 3, _TIGHTER), tightest)


def _halved_meshes(problem: Problem, degree: int, most: float) -> list[Mesh]:
    """Return three or more meshes, each twice as fine as the last, with up to about `most` unknowns."""
    base = problem.given_mesh or problem.shape_mesh(4 * problem.coarsest_size)
    parts = (most / unknowns(refined(base, 4), degree)) ** (1 / problem.dimension) * 4
    count = _MOST_MESHES if parts >= 2 ** (_MOST_MESHES - 1) else 3
    first = max(1, round(parts / 2 ** (count - 1)))
    return [refined(base, first * 2**k) for k in range(count)]
