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
from dpa_spark._tables.repeats import Merged, Merging, Span

_BEYOND_ALL = float(2 << SUM_BITS)
#: Under a threshold, this share of a weight's bits is kept for its fractions of that threshold, and
#: the others for its multiples. More tells scores apart more finely, and caps the huge ones sooner.
_FRACTION_SHARE = 0.4
#: A capped veto still outweighs so many capped scores.
_VETO_FACTOR = 4
#: A sum of just min_weight must stay, so that counts a little less.
_TIE_SHARE = 2.0**-36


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
        counts["repeated_edges"] += self.merged_rows
        counts["zero_weights"] -= self.light_edges or 0  # as which the engine saw them
        return counts | light


def load(edges: Edges, engine: Engine, asked: Columns) -> Loaded:
    if asked.min_weight is not None and edges.size and not edges.is_weighted:
        raise InputError(
            "min_weight needs weights, and these edges have none. Name their column with --weight."
        )
    merged = Merged()
    if edges.is_weighted and (merging := _merging(edges, asked)):
        edges, merged = edges.one_row_a_pair(merging)
        _tell_of(merged, merging, asked)
    source = engine.normalise(edges)
    signed = source.graph
    if asked.density is None and signed.shape.lightest < 0 and asked.on_bad_rows == "stop":
        raise InputError(
            "Some negative edges are not below min_weight. Raise it to 0, or pass --density."
        )
    positive = _at_least(signed, 1)
    return Loaded(
        source if positive is signed else source.with_graph(positive),
        signed,
        None if asked.min_weight is None else merged.light,
        None if asked.density is None else signed,
        merged.saved_rows,
    )


def _merging(edges: Edges, asked: Columns) -> Merging | None:
    """None if the engine may just add up the rows of a pair."""
    is_linked = asked.has_links  # each pair then has one row, with its score
    is_plain_sum = asked.density is None and asked.repeats in (None, "sum")
    if asked.min_weight is None and (is_linked or is_plain_sum):
        return None
    span = edges.weight_span()
    bounds = _bounds(span, edges.size, asked)
    if bounds != (-span.heaviest, span.heaviest):
        _progress.note(f"Huge weights are capped, to between {bounds[0]:.2g} and {bounds[1]:.2g}.")
    if asked.repeats is None and _are_scores(span, asked):
        return Merging(bounds, "score", _light(asked))
    return Merging(bounds, asked.repeats or "sum", _light(asked))


def _are_scores(span: Span, asked: Columns) -> bool:
    """Else they may be counts, which users add up before min_weight."""
    return asked.min_weight is None or (span.lightest < 1 and span.highest <= 1)


def _bounds(span: Span, rows: int, asked: Columns) -> tuple[float, float]:
    """Weights become integers in steps of the heaviest, so a huge one would round the others."""
    if asked.density is None:  # min_weight needs no cap, and modularity takes weights as they are
        unit = span.highest or span.heaviest
    else:  # log-odds have the density 0, and come in units of 1
        unit = max(asked.density or 1, asked.min_weight or 0, span.lightest)
    cap = unit * 2 ** round((SUM_BITS - rows.bit_length()) * (1 - _FRACTION_SHARE))
    if span.heaviest <= cap:
        return -span.heaviest, span.heaviest
    return -_VETO_FACTOR * cap, cap


def _light(asked: Columns) -> tuple[float, float]:
    """Under a density a negative weight is a veto, and stays unless min_weight is negative."""
    if asked.min_weight is None:
        return 0.0, 0.0
    below = asked.min_weight - abs(asked.min_weight) * _TIE_SHARE
    keeps_vetoes = asked.density is not None and asked.min_weight >= 0
    return 0.0 if keeps_vetoes else -math.inf, below


def _tell_of(merged: Merged, merging: Merging, asked: Columns) -> None:
    # Under a density, any sum of rows may decide a merger.
    in_doubt = merged.carried if asked.density is None else merged.saved_rows
    if in_doubt and merging.how == "sum" and asked.repeats is None:
        raise InputError(
            "Some pairs have several rows, and the result depends on whether those are added up. "
            "For counts, pass --repeated-edges sum. For scores, pass --repeated-edges mean."
        )
    if merged.saved_rows and merging.how == "score":
        _progress.note(
            "A score that is listed several times counts once, by its mean. To add up such rows, "
            "pass --repeated-edges sum."
        )
    if asked.min_weight is not None:
        _progress.note(f"Dropped {counted(merged.light, 'edge')} below min_weight.")


def as_integer_weight(weight: float, source: Source) -> float:
    """In the unit of the graph's weights, but not yet rounded."""
    first, second = scale_factors(source.weight_exponent)
    return min(max(weight * first * second, -_BEYOND_ALL), _BEYOND_ALL)


def _at_least(graph: Graph, weight: int) -> Graph:
    has_lighter = graph.shape.edges and graph.shape.lightest < weight
    return graph.within(Limits(lightest=weight)) if has_lighter else graph
