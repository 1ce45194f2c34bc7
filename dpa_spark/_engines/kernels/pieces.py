"""Cuts each community into Leiden's pieces."""

import numpy as np

from dpa_spark._algorithms.rules import Pieces
from dpa_spark._engines.kernels.arrays import Array, Csr, edges_of, look_ahead, weight_of
from dpa_spark._engines.kernels.choosing import Mover, best_of
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.grouping import Grouped, name_parts, shuffle, split_each
from dpa_spark._engines.kernels.louvain import Workspace
from dpa_spark._engines.kernels.signatures import Int64s


def cut_into_pieces(
    csr: Csr, label: Array, volume: Array, rule: Pieces, threads: int
) -> tuple[Array, int]:
    def cut_some(grouped: Grouped, room: Workspace) -> int:
        _cut_all(csr, volume, grouped, rule, room)
        return 0

    return split_each(csr, label, cut_some, threads)


@kernel
def _cut_all(csr: Csr, volume: Int64s, grouped: Grouped, rule: Pieces, room: Workspace) -> None:
    """One sweep does not pay for a copy of the edges, so it reads them where they lie."""
    piece, piece_volume, tally = room.graph.label, room.moving.community_mass, room.moving.tally
    for index in range(grouped.starts.size - 1):
        first = grouped.starts[index]
        members = grouped.members[first : grouped.starts[index + 1]]
        shuffle(grouped, first, members, rule.salt)
        for at, vertex in enumerate(members):
            piece[at], piece_volume[at] = at, volume[vertex]
        for at, vertex in enumerate(members):
            look_ahead(csr, members, at, grouped.place)
            if piece_volume[at] != volume[vertex]:  # it has been joined
                continue
            count = np.uint64(0)
            for edge in edges_of(csr, vertex):
                other = np.uint64(grouped.place[csr.neighbours[edge]] - first)
                if other < np.uint64(members.size):
                    tally.seen[count] = theirs = piece[other]
                    count += np.uint64(tally.weight[theirs] == 0)
                    tally.weight[theirs] += weight_of(csr, edge)
            mover = Mover(at, 1, rule.penalty * float(volume[vertex]), piece[at], 0.0)
            piece[at] = best_of(tally, count, mover, piece_volume, None).label
            piece_volume[at] = 0
            piece_volume[piece[at]] += volume[vertex]
        name_parts(grouped, members, piece, room)
