"""Known labels, matched with the graph."""

from __future__ import annotations

import pyarrow.compute as pc

from dpa_spark import _progress
from dpa_spark._engines.interface import Source
from dpa_spark._errors import InputError
from dpa_spark._job.mismatch import are_too_few, mismatch, tell_of
from dpa_spark._messages import counted, masked, shown
from dpa_spark._report.masking import are_named_by_identifiers
from dpa_spark._settings import Settings
from dpa_spark._tables.columns import partition_columns
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.results import pairs_of
from dpa_spark._tables.selecting import distinct_rows, present
from dpa_spark._tables.table import Named


class Fixed:
    def __init__(self, given: Named, source: Source, keys: Keys, settings: Settings) -> None:
        table, origin = given
        pairs = table.changed(pairs_of(*partition_columns(table.column_names(), origin)))
        pairs = distinct_rows(pairs.changed(present("community")))
        self.known = known = source.match(Named(pairs, origin))
        self.pins = known.labels_where(matched=True)
        matched = source.graph.shape.vertices - known.missing
        rows = pc.sum(known.sizes()["size"]).as_py() or 0
        is_whole = settings.period is None  # else this is only one period of the graph
        if not rows:
            _progress.warn(f"{origin} fixes nothing: no row has a label. Check its columns.")
        elif are_too_few(matched, rows, source.graph.shape.vertices):
            tell_of(mismatch(given, matched, source, keys), is_fatal=not matched and is_whole)
        if is_whole and (unknown := rows - matched):
            _progress.warn(f"{origin} has {counted(unknown, 'id')} that the graph lacks.")
        if settings.max_size:
            sizes = known.overlaps(self.pins).sort_by(
                [("count", "descending"), ("known", "ascending")]
            )
            for row in sizes.slice(0, 1).to_pylist():
                if row["count"] > settings.max_size:
                    is_hidden = are_named_by_identifiers(dict(settings))
                    label = masked(row["known"]) if is_hidden else row["known"]
                    raise InputError(
                        f"{origin} fixes {row['count']:,} vertices to {shown(label)}, which "
                        f"is more than max_size. Raise max_size, or fix fewer."
                    )
