"""Judges the links to communities by their evidence.

The attributes are indexed as the rows and their neighbours are. `rows.links` mirrors this in SQL.
"""

from typing import Annotated

import numpy as np
from numba import typeof

from dpa_spark._algorithms.evidence import link_test
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.kernels.arrays import (
    Array,
    Csr,
    LabelTable,
    add_to,
    clear,
    degree_of,
    degrees,
    edges_of,
    find_slot,
    new_label_table,
    running_total,
    slot_mask,
    weight_of,
)
from dpa_spark._engines.kernels.compiled import kernel, step
from dpa_spark._engines.kernels.filling import filled
from dpa_spark._engines.kernels.signatures import Flags, Int32s, Int64s

_EvidenceByRow = Annotated[Evidence, typeof(Evidence(*np.empty((4, 0))))]
_OneEvidence = Annotated[Evidence, typeof(Evidence(0.0, 0.0, 0.0))]

_is_significant = step(link_test(np.sqrt))


def significant_edges(csr: Csr, first: int, cut: Array, volume: Array, evidence: Evidence) -> Array:
    """`first` is the index of row 0 among the attributes. The evidence is of the rows alone."""
    passes = np.empty(csr.neighbours.size, np.bool_)
    _test_edges(csr, first, cut, volume, evidence, passes)
    return passes


def further_communities(
    csr: Csr, own: Array, community: Array, volume: Array, volumes: Array, evidence: Evidence
) -> Csr:
    """For each row, the other communities that it belongs to, and its weight in each."""

    def fill(_: slice, found: Csr) -> None:
        table = new_label_table(int(degrees(csr).max(initial=0)))
        _test_communities(csr, own, community, volume, volumes, evidence, table, found)

    return filled(running_total(degrees(csr) // 2), True, fill, [], threads=1, scratch_folder=None)


@kernel
def _test_edges(
    csr: Csr,
    first: int,
    cut: Int64s,
    volume: Int64s,
    evidence: _EvidenceByRow,
    passes: Flags,
) -> None:
    for row in range(first, first + csr.offsets.size - 1):
        unit, chance, threshold = evidence.unit[row], evidence.chance[row], evidence.threshold[row]
        decisive = np.exp(threshold) / 2
        for edge in edges_of(csr, row - first):
            other = csr.neighbours[edge]
            found = float(weight_of(csr, edge)) * unit
            expected = float(cut[row]) * float(cut[other]) * chance
            # Most links are too light for the logarithm to matter.
            may_pass = found > 1.0 or found > expected * decisive
            by_modularity = float(volume[row]) * float(volume[other]) * evidence.penalty[row]
            may_pass &= float(weight_of(csr, edge)) > by_modularity
            passes[edge] = may_pass and _is_significant(found, expected, threshold)


@kernel
def _test_communities(
    csr: Csr,
    own: Int32s,
    community: Int32s,
    volume: Int64s,
    volumes: Int64s,
    evidence: _OneEvidence,
    table: LabelTable,
    found: Csr,
) -> None:
    filled, edges = 0, table.notes
    for row in range(own.size):
        mask, count = slot_mask(table, degree_of(csr, row)), 0
        for edge in edges_of(csr, row):
            other = community[csr.neighbours[edge]]
            slot = find_slot(table, mask, other)
            edges[slot] = edges[slot] + 1 if table.keys[slot] == other else 1
            count = add_to(table, count, slot, other, weight_of(csr, edge))
        for slot in table.used[:count]:
            other, weight = table.keys[slot], table.sums[slot]
            expected = float(volume[row]) * float(volumes[other]) * evidence.chance
            is_candidate = other != own[row] and edges[slot] > 1
            amount = float(weight) * evidence.unit
            if is_candidate and _is_significant(amount, expected, evidence.threshold):
                found.neighbours[filled], found.weights[filled] = other, weight
                filled += 1
        found.offsets[row + 1] = filled
        clear(table, count)
