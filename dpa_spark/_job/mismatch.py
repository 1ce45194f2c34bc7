"""Says when a user's table is surely not what was meant, such as one that fits another graph."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._algorithms.graph import Integers
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._engines.interface import Source
from dpa_spark._errors import InputError
from dpa_spark._messages import counted, listing
from dpa_spark._settings import Settings
from dpa_spark._tables.columns import position_of
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.results import pairs_of
from dpa_spark._tables.table import Named

#: Of the table's ids or the graph's, whichever are fewer. Higher catches more tables that do not
#: belong, and warns of more that do.
HARDLY_ANY = 0.05
_SAMPLE = 3


def are_too_few(shared: int, *counts: int) -> bool:
    return shared < HARDLY_ANY * min(counts)


def mismatch(
    given: Named, shared: int, source: Source, keys: Keys, numbers: Integers | None = None
) -> str:
    """`numbers` are the vertices to take the graph's sample from."""
    if numbers is None:
        numbers = np.arange(min(_SAMPLE, source.graph.shape.vertices))
    samples = given.table.head(_SAMPLE)["id"], pa.chunked_array([source.ids_of(numbers[:_SAMPLE])])
    theirs, ours = (
        listing([str(keys.masked(label)) for label in keys.labels_of(each).to_pylist()])
        for each in samples
    )
    found = f"only {counted(shared, 'vertex')}" if shared else "no vertex"
    return (
        f"{given.origin} names {found} of the edges. It has ids such as {theirs}, and the edges "
        f"have {ours}. Write them alike, or name its column of ids with --id-column."
    )


def tell_of(fault: str, is_fatal: bool) -> None:
    if is_fatal:
        raise InputError(fault)
    _progress.warn(fault)


def check_vertex_table(
    given: Named, rows: int, source: Source, keys: Keys, settings: Settings
) -> None:
    """Its ids are vertices by now, but in a period. So those that the edges lack are isolated."""
    graph = source.graph
    isolated = graph.degree_counts().get(0, 0)
    linked = graph.shape.vertices - isolated
    if not (settings.period or are_too_few(max(rows - isolated, 0), rows, linked)):
        return
    ids = given.table.changed(pairs_of(*[given.table.column_names().index("id")] * 2))
    listed = source.match(Named(ids, given.origin)).labels_where(matched=True)
    with_edges = np.flatnonzero(graph.degrees())
    shared = int(np.count_nonzero(listed.label[with_edges] != LEFT_OUT))
    if are_too_few(shared, rows, linked):
        # It may list just the isolated vertices. But then its columns would bind and say nothing.
        named = filter(None, [settings.distinct, settings.verified, *settings.profile])
        is_used = any(position_of(each, given.table.column_names()) is not None for each in named)
        is_fatal = is_used and not (shared or settings.period)
        tell_of(mismatch(given, shared, source, keys, with_edges), is_fatal)
