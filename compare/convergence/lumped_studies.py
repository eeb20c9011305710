"""The convergence of a case that runs by the lumped scheme."""

from ...fem.space import unknowns
from ...meshes.files.flips import flipped_to_delaunay
from ...meshes.refining.refine import refined
from ..estimates import from_refinement
from ..parallel import Pool, Task
from ..problem import Problem
from ..result import Estimate
from ..schemes.lumped import lumped_mesh
from .observed_order import Study, final_value, quantity_of, study

_TOLERANCES = (8e-4, 1e-4, 1.25e-5)


class LumpedStudies:
    """On three meshes, each twice as fine, of which the last is about that of a run."""

    def __init__(self, problem: Problem, pool: Pool) -> None:
        base = problem.given_mesh or problem.shape_mesh(problem.coarsest_size)
        finer = (unknowns(lumped_mesh(problem), 1) / unknowns(base, 1)) ** (1 / problem.dimension)
        self._meshes = [flipped_to_delaunay(refined(base, max(1, round(finer / 4)) * 2**k)) for k in range(3)]
        self._problem, self.begun = problem, [self.mesh_size, self.tolerance]
        self.notes = ["the case runs by the lumped scheme, so that is the one studied"]

        def run(level: int, tolerance: float) -> Task[float]:
            own = problem.updated({"fem.dt": None, "fem.tolerance": tolerance}).on(self._meshes[level], 1)
            return pool.submit(final_value, own, "fem", scheme="lumped")

        self._by_mesh = [run(level, _TOLERANCES[-1]) for level in range(3)]
        self._by_tolerance = [*(run(1, tolerance) for tolerance in _TOLERANCES[:-1]), self._by_mesh[1]]

    def _in_space(self) -> list[float]:
        return [task.result() for task in self._by_mesh]

    def _in_time(self) -> list[float]:
        return [task.result() for task in self._by_tolerance]

    def mesh_size(self) -> Study:
        sizes = [float(mesh.edge_lengths().mean()) for mesh in self._meshes]
        noise = 0.1 * from_refinement(self._in_time()).error
        return study(
            "mesh size, lumped", "edge length", quantity_of(self._problem), sizes, self._in_space(), 2, noise=noise
        )

    def tolerance(self) -> Study:
        return study(
            "time step, lumped", "fem.tolerance", quantity_of(self._problem), _TOLERANCES, self._in_time(), None
        )

    def estimate(self) -> Estimate:
        in_space = from_refinement(self._in_space())
        return Estimate(in_space.value, in_space.error + from_refinement(self._in_time()).error)
