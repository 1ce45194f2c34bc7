"""The columns of the vertices that settings name."""

from __future__ import annotations

from dpa_spark._errors import InputError
from dpa_spark._messages import listing, shown
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.results import pairs_of, values_as_text
from dpa_spark._tables.table import Named, Table


def attribute(edges: Edges, setting: str, column: str) -> tuple[Table, int]:
    """The table of the vertices, with id first, and the column's position in it."""
    attributes = edges.attributes()
    names = attributes.column_names()[1:] if attributes else []
    if not attributes or column.strip().casefold() not in (each.casefold() for each in names):
        raise InputError(
            f"{setting} names the column {shown(column)}, and the vertices have "
            f"{'only ' + listing(names) if names else 'no attributes'}. "
            "Pass --vertices, with a table that has id and that column."
        )
    return attributes, 1 + find_column(names, column, "The vertices")


def fixed_labels(edges: Edges, given: Named | None, column: str | None) -> Named | None:
    """With the graph's keys: those of a table, or of the column `verified`."""
    if column is None:
        return given and edges.keys.keyed(given)
    if given:
        raise InputError('"fixed" and "verified" both give labels. Drop one of them.')
    table, position = attribute(edges, "verified", column)
    is_whole = "int" in str(table.head(0).column(position).type)
    labels = pairs_of(0, position) if is_whole else values_as_text(position, column)
    return Named(table.changed(labels), f"The column {shown(column)}")
