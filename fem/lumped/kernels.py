"""The loops over a block's nodes that turn one field's inflow into its rate, and that into a stage of a step."""

import numpy as np

from ...base.types import Array
from ..compiling import compiled, summing
from . import program as p

# Smaller values are set to zero, since denormal numbers are a hundred times slower.
_NEGLIGIBLE = 1e-100


@summing
def react(block: tuple, tables: tuple, field: int, state: Array, nodal: Array, out: Array) -> float:
    """Turn the inflow in `out` into the rate. Return the rate of the block's total, leaving internal flows aside."""
    first, last, all_volumes, all_inverses = block
    all_rows, all_numbers, matrix, fixed = tables
    rows, numbers, linear = all_rows[field], all_numbers[field], matrix[field]
    partner = rows[p.PARTNER]
    of_own = linear[field]
    of_partner = linear[partner] * (partner != field)
    offset, inverse_tau = numbers[p.OFFSET], numbers[p.INVERSE_TAU]
    nodes = range(np.uint64(first), np.uint64(last))
    gain = 0.0
    for other in range(len(linear)):
        if linear[other] and other != field and other != partner:
            factor = linear[other]
            for i in nodes:
                gain += all_volumes[i] * factor * state[other, i]
                out[i] += all_volumes[i] * factor * state[other, i]
    if rows[p.SOURCE] or of_own or of_partner or offset:
        source = rows[p.SOURCE]
        for i in nodes:
            reaction = (of_partner * state[partner, i] + offset) + of_own * state[field, i] + nodal[source, i]
            gain += all_volumes[i] * reaction
            out[i] = (out[i] * all_inverses[i] + reaction) * inverse_tau
    else:
        for i in nodes:
            out[i] *= all_inverses[i] * inverse_tau
    gain *= inverse_tau
    for place in range(rows[p.FIRST_FIXED], rows[p.END_OF_FIXED]):
        node = fixed[place]
        if first <= node < last:  # The wall supplies whatever keeps this node at its fixed value.
            gain -= all_volumes[node] * out[node]
            out[node] = 0.0
    return gain


@compiled
def chebyshev_stage(first: int, last: int, field: int, weights: tuple, states: tuple, rate: Array) -> None:
    """Compute one field's next Runge–Kutta–Chebyshev stage at a block's nodes.

    `states` are the step's first state, its rate, and the last two stages, of which the older is overwritten.

    `rate` is that of the last stage, and is left as zeros. Working on changes from the first state keeps round-off
    out of the mass.
    """
    begun, first_rate, old, older = states
    of_old, of_older, of_rate, of_first_rate = weights
    for i in range(np.uint64(first), np.uint64(last)):
        y = begun[field, i]
        change = of_old * (old[field, i] - y) + of_older * (older[field, i] - y) + of_rate * rate[i]
        new = y + (change + of_first_rate * first_rate[field, i])
        older[field, i] = new if abs(new) > _NEGLIGIBLE else 0.0
        rate[i] = 0.0
