"""Sorts out the light and the negative edges, once repeated rows are added up."""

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

    @property
    def negative_edges(self) -> int:
        return self.signed.shape.edges - self.source.graph.shape.edges

    def dropped(self) -> dict[str, int]:
        light = {} if self.light_edges is None else {"light_edges": self.light_edges}
        return asdict(self.source.dropped) | light


def load(edges: Edges, engine: Engine, asked: Columns) -> Loaded:
    if asked.min_weight is not None and edges.size and not edges.is_weighted:
        raise InputError(
            "min_weight needs weights, and these edges have none. Name their column with --weight."
        )
    source = engine.normalise(edges)
    given = signed = source.graph
    light_edges = None
    if asked.min_weight is not None:
        signed = _at_least(given, math.ceil(as_integer_weight(asked.min_weight, source)))
        if given.shape.lightest < 0 <= asked.min_weight:
            _progress.warn("min_weight drops the negative edges too. To keep them, lower it.")
        light_edges = given.shape.edges - signed.shape.edges
        _progress.note(f"Dropped {counted(light_edges, 'edge')} below min_weight.")
    positive = _at_least(signed, 1)
    source = source if positive is given else source.with_graph(positive)
    return Loaded(source, signed, light_edges, None if asked.density is None else signed)


def as_integer_weight(weight: float, source: Source) -> float:
    """In the unit of the graph's weights, but not yet rounded."""
    first, second = scale_factors(source.weight_exponent)
    return min(max(weight * first * second, -_BEYOND_ALL), _BEYOND_ALL)


def _at_least(graph: Graph, weight: int) -> Graph:
    has_lighter = graph.shape.edges and graph.shape.lightest < weight
    return graph.within(Limits(lightest=weight)) if has_lighter else graph
