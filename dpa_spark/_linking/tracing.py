"""The pairs of entities that stand for the groups in the graph: a few for each holding."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.pooling import joined, rows_of_items, scores_of, transposed
from dpa_spark._linking.candidates import REACH
from dpa_spark._linking.grouping import Grouping
from dpa_spark._linking.holdings import Holdings
from dpa_spark._linking.pairs import distinct, neighbours, packed, unpacked
from dpa_spark._linking.weights import probabilities_of

#: A less likely pair of two groups is no edge. Any other has at most this share of the density.
_MIN_WEIGHT, _BELOW_THE_DENSITY = 0.02, 0.99


def traced(
    held: Holdings, found: Grouping, is_crowd: Array, density: float, threads: int
) -> pa.Table:
    """src, dst, weight, and in `shared` a bit for each kind.

    The pairs that reach the density connect just the groups. One that joins its group only by what
    the others share has the density itself.
    """
    src, dst = _sharing(held, found.label, is_crowd)
    terms = found.weights.terms(held, found.survey, found.groups)
    terms = terms._replace(totals=held.totals, sizes=np.ones(held.entities, np.int32))
    scores = scores_of(src, dst, transposed(held.by_value, held.entities), terms, threads)
    weight = probabilities_of(scores.evidence + found.prior)

    is_inside = found.label[src] == found.label[dst]
    is_strong = is_inside & (weight >= density)
    weak = np.flatnonzero(is_inside & ~is_strong)
    order = np.r_[np.flatnonzero(is_strong), weak[np.argsort(-weight[weak], kind="stable")]]
    is_kept = is_strong | (~is_inside & (weight >= _MIN_WEIGHT) & (density > 0))
    is_kept[order[joined(src[order], dst[order], held.entities)[1]]] = True
    least, most = density or _MIN_WEIGHT, _BELOW_THE_DENSITY * density
    weight = np.where(is_inside, np.maximum(weight, least), np.minimum(weight, most))
    columns = {"src": src, "dst": dst, "weight": weight, "shared": scores.kinds}
    return pa.table({name: column[is_kept] for name, column in columns.items()})


def _sharing(held: Holdings, label: Array, is_crowd: Array) -> tuple[Array, Array]:
    value, entity = rows_of_items(held.by_value), held.by_value.items
    place = packed(value, label[entity])
    order = np.argsort(place, kind="stable")
    # In a crowd, only the members of one group are paired.
    keys = np.where(is_crowd[value], place[order], packed(value, np.zeros_like(value)))
    return unpacked(distinct(neighbours(keys, entity[order], REACH)))
