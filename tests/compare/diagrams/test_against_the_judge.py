"""Thresholds and special points of seeded cases, against a solver that shares nothing with pks."""

import numpy as np
import pytest
from judge import stability
from judge.onsets import onset

from pks import compare
from pks.model import load_case


def holds(estimate, truth):
    return abs(estimate.value - truth.value) <= estimate.error + truth.doubt


@pytest.mark.parametrize("seed", range(12))
def test_a_threshold_in_a_dish_of_any_size(seed):
    drawn = onset(seed, widths=(1, 3000))
    found = compare.threshold(load_case(None, drawn.case), vary={"parameters.p": drawn.ends})
    truth = stability.threshold(drawn.case, drawn.state_at, *drawn.ends)
    assert found.threshold is None if truth is None else holds(found.threshold, truth)


@pytest.mark.parametrize("seed", range(20, 24))
def test_every_crossing_of_a_homogeneous_state(seed):
    drawn = onset(seed, widths=(5, 20))
    found = compare.branch(load_case(None, drawn.case), vary={"parameters.p": drawn.ends}, depth=0)
    truths = stability.crossings(drawn.case, drawn.state_at, *drawn.ends)
    assert len(found.special_points) == len(truths) > 0
    assert all(holds(point.at, truth) for point, truth in zip(found.special_points, truths, strict=True))


@pytest.mark.thorough
@pytest.mark.parametrize("seed", [32, 34, 36])
def test_the_special_points_of_patterns_and_the_stability_between_them(seed):
    drawn = onset(seed, widths=(4, 6))
    found = compare.branch(load_case(None, drawn.case), vary={"parameters.p": drawn.ends})

    def guesses(*rows):
        for row in rows:
            fields = found.fields(row)
            order = np.argsort(fields.points[:, 0])
            yield (
                found.table["parameters.p"][row],
                fields.points[order, 0],
                np.array([*fields.values.values()])[:, order],
            )

    inner = [
        point for point in found.special_points if point.branch and point.state < found.branches[point.branch].states[1]
    ]
    assert inner
    for point in inner[:4]:
        truth = stability.special_point(drawn.case, [*guesses(point.state - 1, point.state + 1)], point.frequency)
        assert holds(point.at, truth)
        assert truth.doubt < 2e-3 * truth.value
    for curve in found.branches[1:]:
        for row in range(curve.states[0] + 2, curve.states[1], 9):
            least, most = stability.unstable_counts(drawn.case, [*guesses(row, row + 1)])
            assert least <= found.table["unstable"][row] <= most
