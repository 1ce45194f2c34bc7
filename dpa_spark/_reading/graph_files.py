"""Files in a format that is made for graphs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._errors import InputError
from dpa_spark._messages import counted
from dpa_spark._reading import scores
from dpa_spark._reading.formats import (
    adjacency,
    gml,
    markup,
    matrix_market,
    metis,
    ntriples,
    pajek,
    spreadsheet,
)
from dpa_spark._reading.formats.file_graph import FileGraph, max_file_bytes
from dpa_spark._reading.frames import opened
from dpa_spark._reading.local_reader import LocalReader, with_integer_ids
from dpa_spark._reading.narrowing import Use
from dpa_spark._reading.options import Reading
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import LocalEdges, checked_edges
from dpa_spark._tables.columns import choose_columns
from dpa_spark._tables.compound_keys import Sides

_XML: dict[str, Callable[[bytes, str, str | None], FileGraph]] = {
    "graphml": markup.read_graphml,
    "gexf": markup.read_gexf,
}
_PLAIN: dict[str, Callable[[bytes, str], FileGraph]] = {
    "metis": metis.read,
    "pajek": pajek.read,
    "gml": gml.read,
    "ntriples": ntriples.read,
}
_DELIMITED: dict[str, Callable[[str, Reading, str, bool], FileGraph]] = {
    "adjlist": adjacency.read_list,
    "sif": adjacency.read_sif,
    "matrix": adjacency.read_matrix,
}
GRAPH_FORMATS = ["mtx", *_XML, *_PLAIN, *_DELIMITED]


class GraphFile(LocalReader):
    def table(self, use: Use) -> pa.Table:
        """Only a result that was written as GraphML is a table too."""
        if self.format == "graphml" and len(self.files) == 1:
            content = self.first.read(max_file_bytes())
            with self._blaming_the_input():
                vertices = markup.graphml_vertices(content, self.origin, self.reading.encoding)
            if "community" in vertices.column_names:
                frame = opened(vertices, self.origin)
                return frame.taken(use(frame.names, self.origin))
        raise InputError(f"{self.origin} is a graph file, not a table. Use CSV or Parquet here.")

    def batches(self, asked: Columns) -> Iterator[LocalEdges]:
        if len(self.files) > 1:
            raise InputError(f"{self.origin} holds several graph files. Give one of them.")
        yield edges_of_graph(self._graph(asked.bipartite), asked, self.format, self.origin)

    def _graph(self, two_sided: bool) -> FileGraph:
        file, reading, origin = self.files[0], self.reading, self.origin
        if self.format in _XML:  # which declare their own encoding
            content = file.read(max_file_bytes())
            return _XML[self.format](content, origin, reading.encoding)
        if self.format == "mtx":
            return matrix_market.read(self._text(file), origin, two_sided)
        if self.format in _PLAIN:
            return _PLAIN[self.format](self._text(file, max_file_bytes()), origin)
        if spreadsheet.is_workbook(file):
            content = spreadsheet.sheet_as_csv(file, reading.sheet)
            reading = reading.model_copy(update={"delimiter": ","})
        else:
            content = self._text(file, max_file_bytes())
        return _DELIMITED[self.format](content.decode(), reading, origin, two_sided)


def edges_of_graph(graph: FileGraph, asked: Columns, kind: str, origin: str) -> LocalEdges:
    if asked.bipartite and not graph.has_sides:
        raise InputError(
            f"{origin} lists all its vertices under ids of one kind, so it has no two sides to "
            "keep apart. Drop --bipartite."
        )
    if graph.has_sides and not asked.bipartite:
        graph = graph.on_one_side()
    names, table = graph.edges.column_names, graph.edges
    chosen = choose_columns(names, asked, origin)
    scores.refuse_if_ignored(
        names,
        chosen,
        asked,
        origin,
        lambda some: map(scores.holds_scores, table.select(some).columns),
    )
    _progress.note(
        f"{origin}: {kind}, {counted(len(graph.vertices), 'vertex')}, "
        f"{'weighted' if 'weight' in chosen.roles else 'no weights'}."
    )

    def explain(row: int) -> tuple[str, None]:
        return f"{origin}, line {graph.lines[row]}" if graph.lines else origin, None

    columns = list(map(graph.edges.column, chosen.roles.values()))
    if "weight" in chosen.roles and graph.usual_weight:
        columns[2] = columns[2].fill_null(graph.usual_weight)
    are_declared = kind not in ("adjlist", "sif")
    edges = checked_edges(columns, chosen, asked, origin, explain, are_declared)
    edges = replace(edges, end_names=())
    if not asked.bipartite:
        return with_integer_ids(edges.with_vertices(graph.vertices, origin))
    typed = with_integer_ids(replace(edges, vertices=graph.vertices))
    keyed = Sides().with_keys(typed.vertices, origin)
    return replace(typed, vertices=None).on_two_sides(None).with_vertices(keyed, origin)
