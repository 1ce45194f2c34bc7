"""The outliers that a run has seen, by the user's ids and weights."""

from __future__ import annotations

from typing import Any

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._algorithms.arithmetic import scale_factors
from dpa_spark._algorithms.graph import Integers
from dpa_spark._algorithms.outliers import Outliers
from dpa_spark._engines.interface import Source
from dpa_spark._messages import counted, shown
from dpa_spark._tables.keys import Keys

NAMED = 10


def name_outliers(outliers: Outliers, source: Source, keys: Keys) -> dict[str, Any]:
    """For the summary. The log gets a line for each kind."""
    first, second = scale_factors(-source.weight_exponent)

    def ids(numbers: Integers) -> list[int | str]:
        named = keys.labels_of(pa.chunked_array([source.ids_of(numbers)]))
        return [each if isinstance(each, int) else str(each) for each in named.to_pylist()]

    heaviest, hubs, cap = [], [], None
    if outliers.cap:
        src, dst, weights = source.graph.heaviest(outliers.cap, NAMED)
        edges = zip(ids(src), ids(dst), (weights * first * second).tolist(), strict=True)
        heaviest = [{"src": one, "dst": other, "weight": weight} for one, other, weight in edges]
        cap = outliers.cap * first * second
        one, other = (shown(heaviest[0][end]) for end in ("src", "dst"))
        _progress.note(
            f"Outliers: {counted(outliers.heavy_edges, 'edge')}, such as {one} to {other}, "
            f"counted with a weight of {cap:g} at most. That caps "
            f"{outliers.capped_share:.1%} of all weight; --keep-outliers takes it as it is."
        )
    if outliers.hubs.size:
        vertices = zip(ids(outliers.hubs[:NAMED]), outliers.hub_degrees.tolist(), strict=False)
        hubs = [{"id": vertex, "degree": degree} for vertex, degree in vertices]
        _progress.note(
            f"Outliers: {counted(outliers.hubs.size, 'hub')}, such as {shown(hubs[0]['id'])}, "
            "placed after the other vertices."
        )
    return {
        "heavy_edges": outliers.heavy_edges,
        "weight_cap": cap,
        "capped_share": outliers.capped_share,
        "heaviest": heaviest,
        "hubs": outliers.hubs.size,
        "largest_hubs": hubs,
    }
