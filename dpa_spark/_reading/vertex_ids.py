"""Says what the ids of an edge list name: one side or two, and the rows of a table."""

from __future__ import annotations

from dpa_spark import _progress
from dpa_spark._messages import listing, shown
from dpa_spark._platform.access import Platform
from dpa_spark._settings import Columns
from dpa_spark._tables.column_names import id_spaces, may_be_two_kinds
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.compound_keys import Sides
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Named


def with_sides_as_asked(edges: Edges, asked: Columns, platform: Platform) -> Edges:
    if len(set(spaces := id_spaces(edges.end_names))) > 1 and not asked.bipartite:
        _progress.note(f"The ends have their own id spaces, {listing(spaces)}: they are two sides.")
        return edges.on_two_sides(platform.scratch_folder)
    if asked.bipartite:
        return (
            edges if isinstance(edges.keys, Sides) else edges.on_two_sides(platform.scratch_folder)
        )
    if may_be_two_kinds(edges.end_names) and edges.ends_overlap():
        first, second = map(shown, edges.end_names)
        _progress.note(
            f"{first} and {second} share ids, and each is taken for one vertex. If they are "
            "different kinds of thing, pass --bipartite."
        )
    return edges


def with_given_vertices(edges: Edges, vertices: Named, platform: Platform) -> Edges:
    if name := platform.settings.id_column:  # other tables may lack it, as a result of ours does
        find_column(vertices.table.column_names(), name, vertices.origin)
    return edges.with_vertex_table(vertices, platform)
