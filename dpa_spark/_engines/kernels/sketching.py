"""The SimHash of each community's inner edges. It goes by the hashes of the ids, not by numbers."""

import numpy as np

from dpa_spark._engines.kernels.arrays import Array, Csr, edges_of, weight_of
from dpa_spark._engines.kernels.building import Groups, group_by
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.filling import stretches
from dpa_spark._engines.kernels.hashing import extend_hash
from dpa_spark._engines.kernels.signatures import Float32s, Int32s, Int64Rows, Int64s, UInt64s
from dpa_spark._platform.threads import in_parallel, map_threads

_BITS = 64


def sided_weights(csr: Csr, key: Array, threads: int) -> Array:
    """For each vertex, its weight to its community and that to its own side of it.

    A key is twice the label, plus the side.
    """
    weights = np.empty((csr.offsets.size - 1, 2), np.int64)

    def add_up(part: slice) -> None:
        _sum_by_side(csr, key, part.start, weights[part])

    in_parallel(add_up, len(weights), csr.neighbours.size, threads)
    return weights


def sim_hashes(
    label: Array, weights: Array, degree: Array, id_hashes: Array, threads: int
) -> Array:
    """Of each label up to the highest, from the `sided_weights`."""
    groups = group_by(label, int(label.max(initial=-1)) + 1)
    bits = np.empty(groups.offsets.size - 1, np.uint64)

    def project(part: slice) -> None:
        sums = np.empty(_BITS, np.float32)
        _project(groups, part.start, weights, degree, id_hashes, sums, bits[part])

    map_threads(project, stretches(groups.offsets, threads), threads)
    return bits


@kernel
def _sum_by_side(csr: Csr, key: Int32s, first: int, weights: Int64Rows) -> None:
    for index in range(len(weights)):
        inner, same_side, own = 0, 0, key[first + index]
        for edge in edges_of(csr, first + index):
            difference = key[csr.neighbours[edge]] ^ own
            inner += weight_of(csr, edge) * (difference >> 1 == 0)
            same_side += weight_of(csr, edge) * (difference == 0)
        weights[index, 0], weights[index, 1] = inner, same_side


@kernel
def _project(
    groups: Groups,
    first: int,
    weights: Int64Rows,
    degree: Int64s,
    id_hashes: Int32s,
    sums: Float32s,
    bits: UInt64s,
) -> None:
    """Each bit is the sign of a sum of the members' leanings, which have hashed signs."""
    for index in range(bits.size):
        for bit in range(_BITS):
            sums[bit] = 0.0
        for at in range(groups.offsets[first + index], groups.offsets[first + index + 1]):
            vertex = groups.members[at]
            inner, same_side = float(weights[vertex, 0]), float(weights[vertex, 1])
            # So scaled, all members count alike, and no hub or heavy edge hides the others.
            leaning = (2.0 * same_side - inner) / max(inner, 1.0) * np.sqrt(float(degree[vertex]))
            plus, signs = np.float32(leaning), extend_hash(0, id_hashes[vertex])
            for bit in range(_BITS):
                sums[bit] += plus if signs >> bit & 1 else -plus
        found = np.uint64(0)
        for bit in range(_BITS):
            found |= np.uint64(sums[bit] > 0.0) << np.uint64(bit)
        bits[index] = found
