"""A range of nodes, with all that the kernels need to give its rates."""

from ...base.types import Array
from . import kernels
from . import program as p
from .graph import Graph
from .inflow import Variant, buffers_of_a_block, inflow_kernel


class Block:
    def __init__(self, graph: Graph, tables: p.ProgramTables, first: int, last: int, inverse_volumes: Array) -> None:
        self.first = first
        self.last = last
        strips, edges, is_scattered = graph.part(first, last)
        self._variants = [Variant.of(rows, edges, is_scattered) for rows in tables.rows]
        self._for_fluxes = (first, last, strips, tuple(edges), buffers_of_a_block()), tables.of_the_fluxes
        self._for_reactions = (first, last, graph.volumes, inverse_volumes), tables.of_the_reactions

    def rate_of(self, field: int, state: Array, nodal: Array, out: Array) -> float:
        """Put a field's rate into `out`, which must hold zeros.

        Return the rate of the block's total, leaving aside the flows within the domain.
        """
        variant = self._variants[field]
        if variant.kind != p.STILL:
            inflow_kernel(variant)(*self._for_fluxes, field, state, nodal, out)
        return kernels.react(*self._for_reactions, field, state, nodal, out)
