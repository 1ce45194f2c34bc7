"""Splits each community by itself, so that it has the same parts in any task or thread.

Nothing depends on the order within a row, on the numbers of the vertices or on other communities.
"""

import numpy as np

from dpa_spark._algorithms.graph import Given
from dpa_spark._algorithms.rules import Potts, SearchRule, SplitRule
from dpa_spark._engines.kernels.arrays import Array, Csr
from dpa_spark._engines.kernels.distinct import distinct
from dpa_spark._engines.kernels.dividing import divide
from dpa_spark._engines.kernels.pieces import cut_into_pieces
from dpa_spark._engines.kernels.searching import search


def split(
    csr: Csr, label: Array, volume: Array, rule: SplitRule, given: Given, threads: int
) -> tuple[Array, int]:
    """As `Graph.split_communities`."""
    volume = np.require(volume, np.int64, ["C", "W"])
    if isinstance(rule, SearchRule):
        return search(csr, label, volume, rule, given.start, threads)
    if isinstance(rule, Potts):
        return divide(csr, label, rule, given, threads)
    return cut_into_pieces(csr, label, volume, rule, threads)


def split_among(
    vertices: Array,
    csr: Csr,
    label: Array,
    volume: Array,
    rule: SplitRule,
    given: Given,
    threads: int,
) -> tuple[Array, int]:
    """`split` for whole communities of a larger graph, whose rising numbers the rows have."""
    found, visits = split(csr, distinct(label)[1], volume, rule, given, threads)
    return vertices.take(found), visits
