"""Parts the space into buckets, by k-means on a sample. A point lives in its nearest, and asks its
nearest few. Buckets lie in regions, so that it need not measure them all."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.hashing import hashes_of
from dpa_spark._neighbours.exact import NONE, means_by, nearest, nearest_in

#: Smaller buckets follow a neighbourhood more closely, and make slower products.
POINTS_PER_BUCKET = 320
#: The sample has so many points for each bucket, and the driver holds it.
SAMPLED_PER_BUCKET, MAX_SAMPLE = 20, 1 << 19
#: A spot that k-means cannot part is dealt into shards of this many mean buckets, by hash.
_LARGEST_SHARD = 12
_ROUNDS = 6
#: A point measures the buckets of so many regions, and of one more for every two that it asks.
_LEAST_REGIONS = 4


class Buckets(NamedTuple):
    regions: Array  # their centres
    centres: Array  # region by region
    region: Array  # of each bucket
    first_shard: Array  # of each bucket, and the end
    share: Array  # of the points that live before each shard

    @classmethod
    def of(cls, sample: Array, count: int, threads: int) -> Buckets:
        """About so many, from different points in the order of their keys."""
        regions = sample[: math.ceil(math.sqrt(count))]
        for _ in range(_ROUNDS):
            regions = _means(nearest(sample, regions, 1, threads).number[:, 0], sample)
        found = cls._in(regions, sample[:count])
        for _ in range(_ROUNDS):
            found = cls._in(regions, _means(found._nearest(sample, 1, threads)[:, 0], sample))
        sizes = np.bincount(found._nearest(sample, 1, threads)[:, 0], minlength=len(found.centres))
        shards = sizes * count // (_LARGEST_SHARD * len(sample)) + 1
        before = running_total((sizes // shards).repeat(shards))[:-1]
        return found._replace(first_shard=running_total(shards), share=before / (len(sample) + 1))

    @classmethod
    def _in(cls, regions: Array, centres: Array) -> Buckets:
        used, region = np.unique(nearest(centres, regions, 1).number[:, 0], return_inverse=True)
        order = np.argsort(region, kind="stable")
        return cls(regions[used], centres[order], region[order], np.zeros(0), np.zeros(0))

    def placed(self, points: Array, keys: Array, asks: int, threads: int) -> tuple[Array, Array]:
        """The shard in which each point lives, and a row of those that it asks, or NONE.

        It asks another shard of its bucket than its own, or a dense spot would fall apart.
        """
        buckets = self._nearest(points, asks, threads)
        first = self.first_shard[:-1].astype(np.int32)
        shards = np.diff(self.first_shard).astype(np.int32)
        living, asking = ((hashes_of(salt, keys) >> 33).astype(np.int32) for salt in (1, 2))
        home = first[buckets[:, 0]] + living % shards[buckets[:, 0]]
        asked = first[buckets] + asking[:, None] % shards[buckets]
        return home, np.where(buckets == NONE, NONE, asked)

    def blocks_of(self, shards: Array, blocks: int) -> Array:
        """A block gets shards that lie together, so a point asks few blocks."""
        return np.append((self.share * blocks).astype(np.int32), np.int32(NONE))[shards]

    def _nearest(self, points: Array, count: int, threads: int) -> Array:
        regions = nearest(points, self.regions, _LEAST_REGIONS + count // 2, threads).number
        return nearest_in(points, regions, self.centres, self.region, count, threads).number


def _means(labels: Array, points: Array) -> Array:
    return np.stack(list(means_by(labels, points).values()))
