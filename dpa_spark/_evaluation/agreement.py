"""NMI, AMI, ARI and pairwise F1 from counts of sizes, which stay small for any graph.

The definitions are scikit-learn's, which needs both labellings in memory.
"""

import math

import numpy as np

from dpa_spark._engines.kernels.compiled import kernel, subroutine
from dpa_spark._engines.kernels.signatures import Int64Rows
from dpa_spark._engines.matching import Sizes

#: The sum for the expected information stops at terms this unlikely, which a double cannot see.
_NEGLIGIBLE = 1e-18


def agreement(truth: Sizes, found: Sizes, overlaps: Sizes) -> dict[str, float]:
    true_pairs, found_pairs, shared = map(pairs_within, (truth, found, overlaps))
    return _beyond_chance(truth, found, overlaps) | {
        "pairwise_precision": shared / found_pairs if found_pairs else 1.0,
        "pairwise_recall": shared / true_pairs if true_pairs else 1.0,
        "pairwise_f1": 2 * shared / (true_pairs + found_pairs) if true_pairs + found_pairs else 1.0,
    }


def _beyond_chance(first: Sizes, second: Sizes, overlaps: Sizes) -> dict[str, float]:
    if sum(first.values()) == sum(second.values()) == sum(overlaps.values()):
        return {"nmi": 1.0, "ami": 1.0, "ari": 1.0}  # the same partition
    total = sum(size * count for size, count in overlaps.items())
    mean_entropy = (_entropy(first, total) + _entropy(second, total)) / 2
    mutual = max(0.0, 2 * mean_entropy - _entropy(overlaps, total))
    tables = (np.array(sorted(sizes.items()), np.int64) for sizes in (first, second))
    expected = _expected_mutual_information(*tables, total)

    pairs_first, pairs_second, shared = map(pairs_within, (first, second, overlaps))
    by_chance, pairs = pairs_first * pairs_second, math.comb(total, 2)
    return {
        "nmi": mutual / mean_entropy,
        "ami": (mutual - expected) / (mean_entropy - expected),
        "ari": 2
        * (shared * pairs - by_chance)
        / ((pairs_first + pairs_second) * pairs - 2 * by_chance),
    }


def _entropy(sizes: Sizes, total: int) -> float:
    return -math.fsum(
        count * size / total * math.log(size / total) for size, count in sizes.items()
    )


def pairs_within(sizes: Sizes) -> int:
    return sum(count * math.comb(size, 2) for size, count in sizes.items())


@kernel
def _expected_mutual_information(first: Int64Rows, second: Int64Rows, total: int) -> float:
    expected = 0.0
    for i in range(first.shape[0]):
        for j in range(second.shape[0]):
            term = _expected_term(float(first[i, 0]), float(second[j, 0]), float(total))
            expected += term * first[i, 1] * second[j, 1]
    return expected


@subroutine
def _expected_term(a: float, b: float, total: float) -> float:
    """The mean over the hypergeometric overlap of two sets, summed outwards from its mode."""
    mode = float(math.floor((a + 1) * (b + 1) / (total + 2)))
    mass, term = 1.0, _information(mode, a, b, total)
    for upwards in (True, False):
        shared, chance = mode, 1.0
        while chance > _NEGLIGIBLE:
            if upwards:
                chance *= (
                    (a - shared) * (b - shared) / ((shared + 1) * (total - a - b + shared + 1))
                )
                shared += 1
            else:
                chance *= shared * (total - a - b + shared) / ((a - shared + 1) * (b - shared + 1))
                shared -= 1
            mass += chance
            term += chance * _information(shared, a, b, total)
    return term / mass


@subroutine
def _information(shared: float, a: float, b: float, total: float) -> float:
    return shared / total * math.log(total * shared / (a * b)) if shared > 0 else 0.0
