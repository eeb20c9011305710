"""A whole diagram: its first branch, those that leave it, and their special points with error bars."""

from ...base import InputError, SolveError
from ...base.threads import one_blas_thread
from ...base.types import Progress
from ...model.system.homogeneous import lack_of_a_homogeneous_state
from ..parallel import Pool
from .assembling import assembled, part_of
from .exploring import Explorer, Followed, both_ways
from .homogeneous_part import HomogeneousPart
from .parameter import Parameter
from .result import Bifurcations
from .settled import first_state
from .tabulating import mesh_for_states

_DEEPEST = 4


def diagram(
    parameter: Parameter,
    method: str,
    tolerance: float,
    depth: int,
    workers: int | None,
    progress: Progress,
    only_the_first: bool = False,
) -> Bifurcations:
    """`only_the_first` follows a single one of the branches that leave the homogeneous state."""
    if not 0 <= depth <= _DEEPEST:
        raise InputError(f"the depth must be from 0 to {_DEEPEST}, not {depth}")
    starts_unevenly = parameter.given.given_start or lack_of_a_homogeneous_state(parameter.middle.system)
    with one_blas_thread(), Pool(workers) as pool:
        progress("finding the first branch", 0.0)
        homogeneous = None if starts_unevenly else HomogeneousPart(parameter, method, tolerance)
        if homogeneous:
            setting = homogeneous.setting
            first = Followed(homogeneous.trace(), 0, None, "homogeneous")
        else:
            setting, departure = first_state(parameter, method, progress)
            first = Followed(both_ways(setting, departure, pool), 0, None, "through the settled state")
            if not first.trace.marks:
                raise SolveError(f"the settled state cannot be followed: {first.trace.loss}")
        explorer = Explorer(setting, first, pool, progress)
        if depth:
            leads = homogeneous.leads() if homogeneous else [*explorer.leads_of(0)]
            explorer.explore(leads[:1] if only_the_first else leads, depth)
        branches = explorer.branches
        mesh = mesh_for_states(setting, max((mark.level for each in branches for mark in each.trace.marks), default=0))
        numbered = [(number, each) for number, each in enumerate(branches) if number or not homogeneous]
        tasks = [pool.submit(part_of, setting, number, each.trace, mesh, tolerance) for number, each in numbered]
        parts = [homogeneous.part(mesh)] if homogeneous else []
        for task in tasks:
            progress(f"refining the special points of branch {len(parts)}", 0.6 + 0.38 * len(parts) / len(branches))
            parts.append(task.result())
    return assembled(setting, method, tolerance, branches, parts, mesh, explorer.notes)
