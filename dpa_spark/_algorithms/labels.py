"""A label for each vertex. Labels lie in the driver, wherever the edges are."""

from __future__ import annotations

import hashlib
import io
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

#: The label of a vertex that a derived graph leaves out.
LEFT_OUT = -1
#: The hops of a vertex that never moves under the modularity rule.
PINNED = -1

Array = NDArray[Any]


class Pairs(NamedTuple):
    """How many vertices have each pair of labels, in the order of the pairs."""

    first: Array
    second: Array
    vertices: Array


class Labels(NamedTuple):
    """From 0 to n-1. Those that come from a propagation carry the rest of its state.

    As a mapping, they give each vertex its number in a derived graph, or LEFT_OUT.
    """

    label: Array  # int32
    diffusion: Array | None = None
    hops: Array | None = None
    divisor: Array | None = None
    lead: Array | None = None  # before the neighbours' `moved` is taken from it
    moved: Array | None = None  # in the vertex's last round

    @classmethod
    def of(cls, label: Array) -> Labels:
        return cls(label.astype(np.int32, copy=False))

    @classmethod
    def from_bytes(cls, content: bytes) -> Labels:
        return cls(**np.load(io.BytesIO(content)))

    def to_bytes(self) -> bytes:
        content = io.BytesIO()
        np.savez(content, **self.columns())
        return content.getvalue()

    @property
    def communities(self) -> int:
        return int(np.count_nonzero(np.bincount(self.label)))

    def only(self, is_kept: Array) -> Labels:
        """The other vertices are LEFT_OUT."""
        return Labels.of(np.where(is_kept, self.label, LEFT_OUT))

    def with_more(self, count: int) -> Labels:
        """For a graph that has so many more vertices, which are LEFT_OUT."""
        return Labels.of(np.r_[self.label, np.full(count, LEFT_OUT)])

    def checksum(self) -> str:
        digest = hashlib.blake2b()
        for column in self.columns().values():
            digest.update(np.ascontiguousarray(column).data)
        return digest.hexdigest()

    def pinned(self, pins: Labels) -> Labels:
        """As a start, in which the vertices that `pins` does not leave out will never move."""
        return Labels(self.label, hops=np.where(pins.label == LEFT_OUT, 0, PINNED).astype(np.int32))

    def waking(self, is_awake: Array) -> Labels:
        """As a start, in which the other vertices vote only after a neighbour's move."""
        return Labels(self.label, lead=-is_awake.astype(np.int64))

    def pairs(self, other: Labels) -> Pairs:
        """Of the vertices that `other` does not leave out."""
        keys = (self.label.astype(np.int64) << 32 | other.label)[other.label != LEFT_OUT]
        keys, counts = np.unique(keys, return_counts=True)
        return Pairs(keys >> 32, keys & 0xFFFFFFFF, counts)

    def prolonged(self, mapping: Labels) -> Labels:
        """From a derived graph to its parent."""
        # A mapping to LEFT_OUT indexes the appended last entry.
        return Labels(np.append(self.label, np.int32(LEFT_OUT)).take(mapping.label))

    def restricted(self, mapping: Labels, count: int) -> Labels:
        """To a derived graph of so many vertices, none of which may straddle two communities."""
        key = np.empty(count + 1, np.int32)
        key[mapping.label] = self.label
        return Labels(lowest_member(key[:-1], self.label.size))

    def overlaid(self, patch: Labels) -> Labels:
        """The communities of `patch`, and these where the patch is LEFT_OUT."""
        count = self.label.size
        key = np.where(patch.label == LEFT_OUT, self.label, patch.label + np.int64(count))
        return Labels(lowest_member(key, 2 * count))

    def ranked(self) -> Labels:
        """The communities from 0: the largest first, then by their lowest vertex."""
        count, is_member = self.label.size, self.label != LEFT_OUT
        lowest = np.where(is_member, lowest_member(self.label, count + 1), count)
        sizes = np.bincount(lowest)[:count]
        in_use, rank = np.flatnonzero(sizes), np.full(count + 1, LEFT_OUT, np.int32)
        rank[in_use[np.argsort(-sizes[in_use], kind="stable")]] = np.arange(in_use.size)
        return Labels(rank.take(lowest))

    def columns(self) -> dict[str, Any]:
        return {name: each for name, each in self._asdict().items() if each is not None}


def lowest_member(key: Array, keys: int) -> Array:
    """For each vertex, the lowest vertex with the same key."""
    lowest = np.empty(keys, np.int32)
    lowest.put(key[::-1], np.arange(key.size - 1, -1, -1, dtype=np.int32))  # the last one stays
    return lowest.take(key)
