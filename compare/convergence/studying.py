"""The orders of each quantity, observed on the levels of a scheme's plan."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...base import InputError, SolveError
from ..estimates import from_refinement
from ..parallel import Pool
from ..problem import Problem
from ..result import Estimate
from ..twice.probe import Probe
from .levels import Level, LevelOutcome, Refinement, StudyPlan, leading_quantity, outcome_of
from .observed_order import Study, study

# A change under this share of a quantity's size is round-off.
_ROUND_OFF = 1e-12
# Each norm has its name in words, and its noise as a multiple of that of the mean square.
_NORMS = {"L2": ("L²", 1), "max": ("maximum", 3)}


class _Levels(NamedTuple):
    """The levels of a refinement that did not fail."""

    refinement: Refinement
    steps: list[float]
    outcomes: list[LevelOutcome]
    noisy: list[LevelOutcome]
    """This holds two outcomes that differ only in their time steps, or is empty."""

    def of_a_number(self, key: str, order: float | None, size: float | None = None) -> Study:
        values = [each.numbers[key] for each in self.outcomes]
        round_off = _ROUND_OFF * (size or max(map(abs, values), default=0.0))
        noise = round_off + float(np.ptp([each.numbers[key] for each in self.noisy] or [0.0]))
        return study("", self.refinement.parameter, key, self.steps, values, order, noise=noise)


class Studying:
    """The study of one plan. All its levels are handed to the pool at once."""

    def __init__(self, problem: Problem, plan: StudyPlan, probe: Probe, pool: Pool, size: float) -> None:
        """The leading quantity is a difference of terms, and `size` is the size of those terms."""
        self.plan = plan
        self.notes = list[str]()
        self._problem = problem
        self._probe = probe
        self._size = size
        self._leading = leading_quantity(problem)
        levels = dict.fromkeys([*plan.in_time, *(level for each in plan.refinements for level in each.levels)])
        self._tasks = {level: pool.submit(outcome_of, level, probe) for level in levels}

    def _outcomes(self, levels: list[Level], name: str | None = None) -> dict[int, LevelOutcome]:
        """Return the outcomes of the levels that do not fail, by number.

        Too coarse a level may not hold an aggregate.
        """
        found = {}
        for number, level in enumerate(levels):
            try:
                found[number] = self._tasks[level].result()
            except (InputError, SolveError) as error:
                self.notes += [f"{name}, level {number + 1}: {str(error).split('. ')[0]}"] if name else []
        return found

    def studies(self, refinement: Refinement) -> list[Study]:
        """Return a study for each quantity. The first has the plain name of the refinement."""
        name = f"{refinement.name}, {self.plan.scheme}"
        found = self._outcomes(refinement.levels, name)
        steps = [refinement.steps[number] for number in found]
        noisy = [*self._outcomes(self.plan.in_time).values()][-2:] if refinement.is_in_space else []
        levels = _Levels(refinement, steps, [*found.values()], noisy if len(noisy) == 2 else [])
        first, *others = [*self._of_the_leading(levels), *self._of_the_fields(levels), *self._of_the_measures(levels)]
        named = [replace(first, name=name), *(replace(each, name=f"{each.quantity}: {name}") for each in others)]
        costs = {"work": [each.work for each in found.values()], "seconds": [each.seconds for each in found.values()]}
        return [replace(each, scheme=self.plan.scheme, refinement=refinement.name, **costs) for each in named]

    def _of_the_leading(self, levels: _Levels) -> Iterator[Study]:
        """Study the leading quantity, unless the case has an exact solution, which says more."""
        if not self._problem.case.solution:
            yield levels.of_a_number(self._leading, levels.refinement.order_of_an_integral, self._size)

    def _of_the_measures(self, levels: _Levels) -> Iterator[Study]:
        for gauge in self._problem.gauges:
            # The error at a point, or of a sharp weight, depends on where that lies in its cell.
            is_erratic = levels.refinement.is_in_space and (not gauge.is_an_integral or gauge.is_rough)
            order = None if is_erratic else levels.refinement.order_of_an_integral
            yield levels.of_a_number(f"measure {gauge.name}", order)

    def _of_the_fields(self, levels: _Levels) -> Iterator[Study]:
        refinement, steps, outcomes, noisy = levels
        for field, name in enumerate(self._problem.case.names):
            # A kernel smooths the error of what it acts on, so its field may converge faster than the scheme's order.
            order = None if field in self._problem.system.kernels else refinement.order
            sizes = [float(self._probe.norms(each.samples[field])) for each in outcomes]
            size = max(sizes, default=0.0) or 1.0
            noise = _ROUND_OFF + sum(self._changes(noisy, field, size))
            of_this = partial(study, "", refinement.parameter, steps=steps, expected=order)
            # On a fixed mesh the distance from the exact solution is mostly that of the mesh.
            if refinement.is_in_space and name in self._problem.case.solution:
                for norm, (word, factor) in _NORMS.items():
                    errors = [each.distances[name][norm] for each in outcomes]
                    yield of_this(f"{word} error of {name}", values=errors, exact=True, noise=factor * noise)
            else:
                yield of_this(f"{name} in L²", values=sizes, changes=self._changes(outcomes, field, size), noise=noise)

    def _changes(self, outcomes: list[LevelOutcome], field: int, size: float) -> list[float]:
        pairs = itertools.pairwise(each.samples[field] for each in outcomes)
        return [float(self._probe.norms(fine - coarse)) / size for coarse, fine in pairs]

    def estimate(self) -> Estimate:
        """Estimate the leading quantity by the refinement in space that bounds it best, and add the error in time."""

        def along(levels: list[Level]) -> Estimate:
            values = [each.numbers[self._leading] for each in self._outcomes(levels).values()]
            return from_refinement(values or [np.nan])

        found = [along(each.levels) for each in self.plan.refinements if each.is_in_space]
        best = min(found, key=lambda each: each.error)
        # A bar that is narrow by chance is widened until it meets the others.
        apart = max(abs(best.value - each.value) - each.error for each in found if each is best or each.error < np.inf)
        error = max(best.error, apart) + along(self.plan.in_time).error + _ROUND_OFF * self._size
        return Estimate(best.value, error)
