import numpy as np
import pytest

from pks.model.states.aggregates import Relief, summits
from pks.model.states.basins import measure


def on_a_line(heights):
    rho, places = np.array(heights, float), np.arange(len(heights))
    neighbours = np.clip(places[:, None] + [-1, 1], 0, len(rho) - 1).ravel()
    relief = Relief(rho, 2 * np.arange(len(rho) + 1), neighbours)
    tops = summits(relief, rho.mean(), rho.min())
    found = measure(relief, tops, (1.0 * places[:, None], np.ones(len(rho)), rho), rho[tops])
    return [(aggregate.mass, aggregate.peak, pytest.approx(aggregate.centre[0])) for aggregate in found]


def test_ripples_are_no_aggregates():
    assert on_a_line([1, 1, 1]) == on_a_line([1, 1.3, 0.8, 1.2]) == []


def test_a_plateau_and_a_shallow_saddle_make_one():
    assert on_a_line([0, 4, 4, 4, 0]) == [(12, 4, 2)]
    assert on_a_line([0, 4, 3, 5, 0]) == [(12, 5, 25 / 12)]


def test_a_deep_saddle_parts_two_and_the_heavier_is_first():
    (heavier, its_peak, _), (lighter, other_peak, _) = on_a_line([6, 2, 1, 1.5, 5, 4])
    assert (its_peak, other_peak, heavier + lighter) == (5, 6, 19.5)
    assert 10.5 < heavier < 11.5  # they share the lowest place


def test_what_a_vacuum_parts_from_every_peak_belongs_to_none():
    assert on_a_line([9, 0, 0.5, 0]) == [(9, 9, 0)]
