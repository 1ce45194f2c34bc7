"""Text in which a line is a vertex: adjacency lists, Cytoscape's SIF, and matrices."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.formats.collecting import Collector
from dpa_spark._reading.formats.file_graph import FileGraph, listed_once, two_sides
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text import lists, matrices
from dpa_spark._reading.text.cells import is_number
from dpa_spark._reading.text.grammar import Row
from dpa_spark._reading.text.sniffing import all_rows
from dpa_spark._tables.column_names import known_ends

_TOTAL = re.compile(r"(?i)(?:grand )?totals?|all|sum")


def read_list(text: str, reading: Reading, origin: str, two_sided: bool) -> FileGraph:
    if lists.is_of_networkx(text):
        return _of_networkx(text, origin)
    rows = all_rows(lists.with_plain_neighbours(text), reading, origin)
    rows = rows[1:] if reading.header else rows
    return _graph(((row.start, row.values[0], row.values[1:]) for row in rows), two_sided)


def read_sif(text: str, reading: Reading, origin: str, two_sided: bool) -> FileGraph:
    """A vertex, a relation, and its targets. Names may hold spaces if the file has tabs."""
    given = {"delimiter": reading.delimiter or ("\t" if "\t" in text else " ")}
    rows = all_rows(text, reading.model_copy(update=given), origin)
    if rows and (reading.header or (reading.header is None and known_ends(rows[0].values))):
        rows = rows[1:]
    for row in rows:
        if len(row.values) == 2:
            raise InputError(
                f"{origin}, line {row.start + 1}: the relation {shown(row.values[1])} has no "
                "target. Fix the line, or pass --input-format csv if this is an edge list."
            )
    return _graph(((row.start, row.values[0], row.values[2:]) for row in rows), two_sided)


def read_matrix(text: str, reading: Reading, origin: str, two_sided: bool) -> FileGraph:
    rows = matrices.below_titles(all_rows(text, reading, origin))
    frame = matrices.frame_of([row.values for row in rows], len(rows), reading.header)
    if frame is None:
        raise InputError(f"{origin} holds no matrix. Check the file.")
    src, dst, weights, lines = _entries(rows[len(rows) - len(frame.body) :], frame, origin)
    left, right = frame.vertices()
    for labels in (left, right):
        if len(set(labels)) < len(labels) or "" in labels:
            raise InputError(f"{origin}: each row and each column needs a label of its own.")
    _refuse_totals(left, src, dst, weights, f"{origin}: the last row")
    _refuse_totals(right, dst, src, weights, f"{origin}: the last column")
    if not two_sided and set(left) != set(right) and _is_mirrored(src, dst, weights, frame):
        raise InputError(
            f"{origin} is a symmetric matrix, but its rows and its columns have different labels. "
            "Give them the same if they are the same vertices, or else pass --bipartite."
        )
    if two_sided or not _are_one_side(left, right):
        vertices = two_sides(pa.array(left, pa.string()), pa.array(right, pa.string()))
        dst, kept = dst + len(left), np.arange(src.size)
    else:
        row_of = {label: at for at, label in enumerate(dict.fromkeys(left + right))}
        dst = np.array([row_of[label] for label in right], np.int64)[dst]
        vertices, kept = pa.table({"id": list(row_of)}), listed_once(src, dst, weights)
    columns = {"src": vertices["id"].take(src), "dst": vertices["id"].take(dst)}
    edges = pa.table(columns | ({} if (weights == 1).all() else {"weight": weights}))
    return FileGraph(edges.take(kept), vertices, lines[kept].tolist())


def _are_one_side(left: list[str], right: list[str]) -> bool:
    """A cross table of two ends lacks some names on each side. Shared numbers say nothing."""
    names = [name for name in set(left) & set(right) if not is_number(name)]
    return set(left) == set(right) or 2 * len(names) > min(len(left), len(right))


def _is_mirrored(
    src: np.ndarray, dst: np.ndarray, weights: np.ndarray, frame: matrices.Frame
) -> bool:
    """Two sides hardly ever are, by chance."""
    if not frame.is_square or frame.width < 3 or (src == dst).all():
        return False
    entries = np.zeros((frame.width, frame.width))
    entries[src, dst] = weights
    return bool(np.allclose(entries, entries.T))


def _refuse_totals(
    labels: list[str], own: np.ndarray, other: np.ndarray, weights: np.ndarray, place: str
) -> None:
    if len(labels) < 2 or not _TOTAL.fullmatch(labels[-1]):
        return
    sums = np.bincount(other, np.where(own == len(labels) - 1, -weights, weights))
    if np.allclose(sums, 0, atol=1e-3 * weights.max(initial=0)):
        raise InputError(f"{place}, {shown(labels[-1])}, adds up the others. Delete it.")


def _entries(rows: list[Row], frame: matrices.Frame, origin: str) -> list[np.ndarray]:
    """The row, column, weight and line of each cell that is not 0."""
    found = []
    for at, (row, cells) in enumerate(zip(rows, frame.body, strict=True)):
        place = f"{origin}, line {row.start + 1}"
        if len(cells) > frame.width or (len(cells) < frame.width and not frame.may_have_gaps):
            raise InputError(f"{place} has {len(cells)} entries, not {frame.width}. Fix the row.")
        for column, cell in enumerate(cells):
            if cell in ("0", "0.0", "") or (value := matrices.entry(cell)) == 0:
                continue
            if value is None:
                raise InputError(f"{place}: the entry {shown(cell)} is not a number. Fix it.")
            found.append((at, column, value, row.start + 1))
    src, dst, weights, lines = np.array(found, float).reshape(-1, 4).T
    return [src.astype(np.int64), dst.astype(np.int64), weights.copy(), lines.astype(np.int64)]


def _of_networkx(text: str, origin: str) -> FileGraph:
    """It quotes nothing, and gives each vertex one line: so a broken name shows."""
    lines = re.split(r"\r?\n", text)[3:]
    rows = [(at, line.split(" ")) for at, line in enumerate(lines, 3) if line]
    graph = _graph(((at, vertex, others) for at, (vertex, *others) in rows), two_sided=False)
    if not len(graph.vertices) == len(rows) == len({ids[0] for _, ids in rows}):
        raise InputError(
            f"{origin} is an adjacency list in which not every vertex has one line, as happens "
            "when ids contain spaces. Save the graph with networkx.write_graphml."
        )
    return graph


def _graph(rows: Iterable[tuple[int, str, list[str]]], two_sided: bool) -> FileGraph:
    found = Collector()
    for line, vertex, neighbours in rows:
        if vertex:
            found.add_vertex(vertex, {})
        for neighbour in filter(None, neighbours):
            found.add_edge(vertex or None, neighbour, {}, line + 1)
    heads, graph = pa.array(list(found.vertices), pa.string()), found.graph()
    if not two_sided:
        return graph
    return FileGraph(graph.edges, two_sides(heads, graph.edges["dst"].unique()), graph.lines)
