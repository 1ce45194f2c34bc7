"""The columns of the vertices that settings name, and users' labels."""

from __future__ import annotations

from dpa_spark._engines.interface import Source
from dpa_spark._engines.matching import Matched
from dpa_spark._errors import InputError
from dpa_spark._messages import listing, shown
from dpa_spark._platform.access import Platform
from dpa_spark._tables.columns import partition_columns, position_of
from dpa_spark._tables.compound_keys import CompoundKeys
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.results import pairs_of, with_labels
from dpa_spark._tables.table import Named, Table


def attribute(edges: Edges, setting: str, column: str) -> tuple[Table, int]:
    """The table of the vertices, with id first, and the column's position in it."""
    attributes = edges.attributes()
    names = attributes.column_names()[1:] if attributes else []
    position = position_of(column, names)
    if not attributes or position is None:
        raise InputError(
            f"{setting} names the column {shown(column)}, and the vertices have "
            f"{'only ' + listing(names) if names else 'no attributes'}. "
            "Pass --vertices, with a table that has id and that column."
        )
    return attributes, 1 + position


def attribute_labels(edges: Edges, setting: str, column: str, platform: Platform) -> Named:
    """id, and a column's values as its community."""
    table, position = attribute(edges, setting, column)
    pairs = Named(table.changed(pairs_of(0, position)), f"The column {shown(column)}")
    return Named(with_labels(pairs, 1, platform), pairs.origin)


class VertexValues:
    """Of an attribute, or of the side or data set that the ids come with."""

    def __init__(self, edges: Edges, setting: str, column: str, platform: Platform) -> None:
        """It refuses a wrong name before the graph is built."""
        self._keys = edges.keys
        self._values: Table | None = None
        if not (isinstance(edges.keys, CompoundKeys) and column == edges.keys.qualifier):
            self._values = attribute_labels(edges, setting, column, platform).table

    def matched(self, source: Source) -> Matched:
        if self._values is not None:
            return source.match(Named(self._values, "The vertices"))
        assert isinstance(self._keys, CompoundKeys)
        return matched_qualifiers(self._keys, source)


def matched_qualifiers(keys: CompoundKeys, source: Source) -> Matched:
    """The side or the data set of each vertex."""
    return source.match(Named(keys.with_qualifiers(source.vertex_ids()), "The vertices"))


def with_plain_labels(partition: Named, platform: Platform) -> Named:
    """A user's table of id and community, in which NULL and -1 are no labels, and 7.0 is 7."""
    _, community = partition_columns(partition.table.column_names(), partition.origin)
    return Named(with_labels(partition, community, platform), partition.origin)


def known_labels(edges: Edges, given: Named | None, platform: Platform) -> Named | None:
    """With the graph's keys: those of a table, or of the column `verified`."""
    column = platform.settings.verified
    if column is None or platform.settings.has_events:  # whose graph keeps them apart
        return with_plain_labels(edges.keys.keyed(given), platform) if given else None
    if given:
        raise InputError('"fixed" and "verified" both give labels. Drop one of them.')
    return attribute_labels(edges, "verified", column, platform)
