"""Which communities have changed enough since their last search to need another.

Each has a mark of 64 bits. 56 are a SimHash of its inner edges (Charikar 2002): the share of them
in which two marks differ is the angle between the two sets of edges, over π. So edges that were
only rewired show too. The other 8 are its share of the volume, on a logarithmic scale.

A mark stays as it was at the last search, so slow drift adds up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dpa_spark._algorithms.graph import Graph, Integers
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.propagation import ROUNDING
from dpa_spark._algorithms.work import Work

#: So many bits differ once about 2.5% of the inner edges have been replaced. Fewer notice smaller
#: parts, and search more communities for nothing.
DRIFTED_BITS = 4
#: To a doubling of the share. A drift of two steps, which is 4% to 9%, counts.
SHARE_STEPS = 16
#: A review spares no work. One is due after so many runs, or once the communities that have drifted
#: add up to this share of the volume. Lower values find sooner what no mark shows, and cost more.
REVIEW_RUNS, REVIEW_SHARE = 30, 0.25
#: Of a community that is yet to be searched.
NO_MARK = np.uint64(0)

Marks = NDArray[np.uint64]


class Marked(NamedTuple):
    """A graph's communities as they are."""

    graph: Graph
    internal: int  # as in `Score`
    marks: Marks
    shares: NDArray[np.floating]  # of the volume

    @classmethod
    def of(cls, graph: Graph, labels: Labels, id_hashes: Integers, work: Work) -> Marked:
        """An entry for each label up to the highest."""
        with work.step("drift", graph):
            internal, bits, volumes = graph.sketch(labels, id_hashes)
        shares = np.maximum(volumes, 1) / max(graph.shape.volume, 1)
        steps = np.floor(SHARE_STEPS * np.log2(shares)).astype(np.int64) & 0xFF
        return cls(graph, internal, bits << np.uint64(8) | steps.astype(np.uint64), shares)


def have_drifted(then: Marks, now: Marks) -> NDArray[np.bool_]:
    differing = np.unpackbits(((then ^ now) >> np.uint64(8)).view(np.uint8)).reshape(-1, 64)
    steps = (now - then).astype(np.uint8).view(np.int8).astype(int)
    return (then == NO_MARK) | (differing.sum(axis=1) >= DRIFTED_BITS) | (np.abs(steps) > 1)


def wear_of_a_run(drifted_share: float) -> float:
    """A review is due when these add up to 1."""
    return max(drifted_share / REVIEW_SHARE, 1 / REVIEW_RUNS + ROUNDING)
