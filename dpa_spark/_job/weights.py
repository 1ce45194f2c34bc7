"""Makes one edge of the rows of a pair, and sorts out the light and the negative edges."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import NamedTuple

from dpa_spark import _progress
from dpa_spark._algorithms.arithmetic import SUM_BITS, scale_factors
from dpa_spark._algorithms.graph import Graph, Limits
from dpa_spark._engines.interface import Engine, Source
from dpa_spark._errors import InputError
from dpa_spark._messages import counted
from dpa_spark._settings import Columns
from dpa_spark._tables.edges import Edges

_BEYOND_ALL = float(2 << SUM_BITS)


class Loaded(NamedTuple):
    source: Source  # of the positive edges, on which the communities are found and measured
    signed: Graph  # with the others too; the same graph if there are none
    light_edges: int | None  # None without min_weight
    for_densities: Graph | None  # `signed`, if they are wanted
    merged_rows: int = 0  # before the engine saw them

    @property
    def negative_edges(self) -> int:
        return self.signed.shape.edges - self.source.graph.shape.edges

    def dropped(self) -> dict[str, int]:
        light = {} if self.light_edges is None else {"light_edges": self.light_edges}
        counts = asdict(self.source.dropped)
        return counts | {"repeated_edges": counts["repeated_edges"] + self.merged_rows} | light


def load(edges: Edges, engine: Engine, asked: Columns) -> Loaded:
    if asked.min_weight is not None and edges.size and not edges.is_weighted:
        raise InputError(
            "min_weight needs weights, and these edges have none. Name their column with --weight."
        )
    merged_rows = 0
    if asked.repeated_edges != "sum" and edges.is_weighted:
        edges, merged_rows = edges.one_row_a_pair(asked.repeated_edges)
    source = engine.normalise(edges)
    given = signed = source.graph
    light_edges = None
    if asked.min_weight is not None:
        signed = _at_least(given, math.ceil(as_integer_weight(asked.min_weight, source)))
        if given.shape.lightest < 0 <= asked.min_weight and asked.density is not None:
            _progress.warn("min_weight drops the negative edges too. To keep them, lower it.")
        light_edges = given.shape.edges - signed.shape.edges
        _progress.note(f"Dropped {counted(light_edges, 'edge')} below min_weight.")
    if asked.density is None and signed.shape.lightest < 0 and asked.on_bad_rows == "stop":
        raise InputError(
            "Some negative edges are not below min_weight. Raise it to 0, or pass --density."
        )
    positive = _at_least(signed, 1)
    source = source if positive is given else source.with_graph(positive)
    return Loaded(
        source, signed, light_edges, None if asked.density is None else signed, merged_rows
    )


def warn_of_doubled_scores(edges: Edges, asked: Columns) -> None:
    """An all-against-all search lists each pair twice, and a threshold would meet their sum."""
    names = [name for name in ("density", "min_weight") if getattr(asked, name)]
    is_chosen = "repeated_edges" in asked.model_fields_set or asked.entity is not None
    if names and not is_chosen and edges.is_weighted and edges.lists_both_directions():
        _progress.warn(
            f"Some pairs are listed in both directions, and their weights are added up before "
            f"{names[0]} applies. If they are scores, pass --repeated-edges mean or max. "
            "--repeated-edges sum silences this."
        )


def as_integer_weight(weight: float, source: Source) -> float:
    """In the unit of the graph's weights, but not yet rounded."""
    first, second = scale_factors(source.weight_exponent)
    return min(max(weight * first * second, -_BEYOND_ALL), _BEYOND_ALL)


def _at_least(graph: Graph, weight: int) -> Graph:
    has_lighter = graph.shape.edges and graph.shape.lightest < weight
    return graph.within(Limits(lightest=weight)) if has_lighter else graph
