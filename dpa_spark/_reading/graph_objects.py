"""Other libraries' graphs as Arrow tables. None of those libraries is imported here."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._reading.formats.file_graph import listed_once, two_sides
from dpa_spark._reading.frames import column_of, is_instance, is_spark_frame, opened
from dpa_spark._settings import MATRIX_ROWS, Columns
from dpa_spark._tables.column_names import is_weight_name, known_ends, names_edges, paired_ends
from dpa_spark._tables.columns import SIDE, SIDES, position_of
from dpa_spark._tables.faults import FOR_VECTORS, NO_MATRIX
from dpa_spark._tables.ids import of_one_type


class GraphTables(NamedTuple):
    edges: Any
    vertices: Any = None
    #: By id, if the graph's own vertices are not all integers or all text.
    originals: Mapping[str, Hashable] | None = None


def tables_of(graph: Any, asked: Columns) -> GraphTables:
    """The edges are a table of any library."""
    if asked.vectors is True:
        return GraphTables(_of_vectors(graph, asked))
    if asked.has_rows:
        return GraphTables(graph if is_spark_frame(graph) else opened(graph, "The rows"))
    if is_instance(graph, "graphframes", "GraphFrame"):
        return GraphTables(graph.edges, graph.vertices)
    if is_instance(graph, "networkx", "Graph"):
        return _of_networkx(graph, asked)
    if is_instance(graph, "igraph", "Graph"):
        return _of_igraph(graph, asked)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(graph):
        return _of_sides(graph) if asked.bipartite and graph.ndim == 2 else _of_matrix(graph)
    if isinstance(graph, np.ndarray | list):
        return GraphTables(_of_rows(graph))
    if is_instance(graph, "pandas", "DataFrame") and _is_matrix(graph, asked):
        return _of_labelled_matrix(graph, asked.bipartite)
    if is_instance(graph, "pandas", "DataFrame") or is_instance(graph, "pandas", "Series"):
        graph = _with_pairs_of_the_index(graph, asked)
    return GraphTables(graph if is_spark_frame(graph) else opened(graph, "The edges"))


def _of_vectors(matrix: Any, asked: Columns) -> pa.Table:
    """The ids are the numbers of the rows, or a pandas frame's index or column of entities."""
    ids = None
    if is_instance(matrix, "pandas", "DataFrame"):
        has_ids = asked.entity in matrix.columns
        ids = column_of(matrix[asked.entity] if has_ids else matrix.index)
        matrix = matrix.drop(columns=asked.entity) if has_ids else matrix
    try:
        numbers = np.asarray(None if is_spark_frame(matrix) else matrix)
        if numbers.dtype != np.float32:
            numbers = numbers.astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        numbers = np.zeros(0)
    if numbers.ndim != 2 or not numbers.shape[1]:
        raise InputError(NO_MATRIX)
    rows = pa.FixedSizeListArray.from_arrays(pa.array(numbers.ravel()), numbers.shape[1])
    return pa.table(
        [np.arange(len(rows)) if ids is None else ids, rows], [asked.entity_column, MATRIX_ROWS]
    )


def _with_pairs_of_the_index(table: Any, asked: Columns) -> Any:
    """As `stack`, `value_counts` and `groupby` leave them. A series' numbers are the weights."""
    frame = table.to_frame() if table.ndim == 1 else table
    names, levels = list(map(str, frame.columns)), frame.index.nlevels
    is_one_value = levels == 2 and (table.ndim == 1 or names == ["0"])
    if is_one_value and frame.dtypes.iloc[0].kind in "biuf" and asked.weight is None:
        frame = frame.astype(float).set_axis(["weight"], axis=1)
    if asked.src is not None or asked.dst is not None or names_edges(names):
        return frame
    if levels != 2:
        is_numbered = all(map(str.isdecimal, names)) and levels > 2
        if table.ndim == 1 or is_numbered:
            raise InputError(
                "The index of the edges is not one of pairs. Make columns of it with "
                "reset_index(), and name the ends with src and dst."
            )
        return frame
    others = [name for name in names if not is_weight_name(name)]
    is_named = None not in frame.index.names and not asked.bipartite
    if paired_ends(names) or (len(others) > 1 and not is_named):
        raise InputError(
            "Both the index and two columns may hold the ends of the edges. Name the columns with "
            "src and dst, or make columns of the index with reset_index(), and name those."
        )
    ends = known_ends(list(map(str, frame.index.names))) or (0, 1)
    return frame.set_axis(frame.index.reorder_levels(ends).set_names(SIDES))


def _edge_attributes(
    graph: Any, ids: Mapping[Any, Any], kind: pa.DataType, asked: Columns
) -> pa.Table:
    """A NetworkX graph's edges, with a column for each attribute."""
    edges = list(graph.edges(data=True))
    names = dict.fromkeys(name for *_, attributes in edges for name in attributes)
    ends = [pa.array([ids[edge[end]] for edge in edges], kind) for end in (0, 1)]
    return _edge_table(ends, {name: [edge[2].get(name) for edge in edges] for name in names}, asked)


def _edge_table(
    ends: list[pa.Array], attributes: Mapping[Any, list[Any]], asked: Columns
) -> pa.Table:
    """As in those libraries, an edge without the attribute weighs 1. But it has no time."""
    columns = dict(zip(("src", "dst"), ends, strict=True))
    for name, values in attributes.items():
        is_time = position_of(str(asked.time), [str(name)]) is not None
        spell = float if all(each is None or isinstance(each, Real) for each in values) else str
        absent = None if is_time else spell(1.0)
        columns.setdefault(
            str(name), pa.array([absent if each is None else spell(each) for each in values])
        )
    return pa.table(columns)


def _ids_of(vertices: list[Any]) -> tuple[pa.Array, Mapping[str, Hashable] | None]:
    if all(isinstance(each, str) for each in vertices):
        return pa.array(vertices, pa.string()), None
    if all(isinstance(each, Integral) and -(2**63) <= int(each) < 2**63 for each in vertices):
        return pa.array([int(each) for each in vertices]), None
    for spell in (str, repr):
        originals = {spell(each): each for each in vertices}
        if len(originals) == len(vertices):
            return pa.array(list(originals)), originals
    raise InputError("Two vertices of the graph have the same name. Give each its own.")


def _of_networkx(graph: Any, asked: Columns) -> GraphTables:
    ids, originals = _ids_of(list(graph))
    edges = _edge_attributes(graph, dict(zip(graph, ids.to_pylist(), strict=True)), ids.type, asked)
    return GraphTables(edges, pa.table({"id": ids}), originals)


def _of_igraph(graph: Any, asked: Columns) -> GraphTables:
    named = "name" in graph.vs.attributes()
    ids, originals = _ids_of(graph.vs["name"] if named else list(range(graph.vcount())))
    if len(ids.unique()) < len(ids):
        raise InputError(
            'Two vertices have the same "name". Make the names unique, or delete them.'
        )
    ends = np.array(graph.get_edgelist(), np.int64).reshape(-1, 2).T
    attributes = {name: graph.es[name] for name in graph.es.attributes()}
    return GraphTables(
        _edge_table([ids.take(end) for end in ends], attributes, asked),
        pa.table({"id": ids}),
        originals,
    )


def _of_matrix(matrix: Any) -> GraphTables:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind == "c":
        raise InputError(
            f"An adjacency matrix is square and real, not {matrix.dtype} of shape {matrix.shape}."
        )
    entries = matrix.tocsr().tocoo()
    once = listed_once(entries.row, entries.col, entries.data.astype(np.float64))
    ends = {"src": entries.row[once].astype(np.int64), "dst": entries.col[once].astype(np.int64)}
    edges = pa.table(ends | {"weight": entries.data[once].astype(np.float64)})
    return GraphTables(edges, pa.table({"id": np.arange(matrix.shape[0])}))


def _of_sides(matrix: Any) -> GraphTables:
    entries = matrix.tocoo()
    ends = {"src": entries.row.astype(np.int64), "dst": entries.col.astype(np.int64)}
    ids = np.concatenate([np.arange(count) for count in matrix.shape])
    vertices = pa.table({"id": ids, SIDE: np.repeat(SIDES, matrix.shape)})
    return GraphTables(pa.table(ends | {"weight": entries.data.real.astype(np.float64)}), vertices)


def _is_matrix(frame: Any, asked: Columns) -> bool:
    """Whether its rows are labelled as its columns are, or are the other side."""
    names, (height, width) = [str(name) for name in frame.columns], frame.shape
    are_numbers = all(kind.kind in "biuf" for kind in frame.dtypes)
    if asked.src is not None or asked.dst is not None or not are_numbers or not width:
        return False
    if not (frame.index.is_unique and frame.columns.is_unique):
        return False
    is_numbered = is_instance(frame.index, "pandas", "RangeIndex")
    if height == width and set(map(str, frame.index)) == set(names):
        if names not in (["0", "1"], ["0", "1", "2"]):
            return True
        return not is_numbered and np.allclose(*(each.to_numpy(float) for each in (frame, frame.T)))
    is_edge_list = names_edges(names) or paired_ends(names) or any(map(is_weight_name, names))
    has_labels = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    return asked.bipartite and width > 2 and has_labels and not is_edge_list


def _of_labelled_matrix(frame: Any, two_sided: bool) -> GraphTables:
    entries = np.nan_to_num(frame.to_numpy(float, na_value=0), posinf=np.inf, neginf=-np.inf)
    if two_sided:
        labels = (pa.chunked_array([column_of(list(each))]) for each in frame.axes)
        left, right = (each.combine_chunks() for each in of_one_type(*labels))
        vertices, originals = two_sides(left, right), None
    else:
        column_at = {str(name): at for at, name in enumerate(frame.columns)}
        entries = entries[:, [column_at[str(name)] for name in frame.index]]
        left, originals = _ids_of(list(frame.index))
        right, vertices = left, pa.table({"id": left})
    src, dst = np.nonzero(entries)
    if not two_sided:
        once = listed_once(src, dst, entries[src, dst])
        src, dst = src[once], dst[once]
    edges = pa.table({"src": left.take(src), "dst": right.take(dst), "weight": entries[src, dst]})
    return GraphTables(edges, vertices, originals)


def _of_rows(rows: Any) -> pa.Table:
    """Rows of src, dst and perhaps weight."""
    if isinstance(rows, np.ndarray) and rows.dtype.names:
        return pa.table({name: column_of(rows[name]) for name in rows.dtype.names})
    if isinstance(rows, list):
        rows = np.array(rows or np.empty((0, 2)), dtype=object)
    if rows.ndim != 2 or rows.shape[1] not in (2, 3):
        raise InputError(
            f"An array of edges has two or three columns, not the shape {rows.shape}. "
            "Transpose it, or pass an adjacency matrix as a SciPy sparse array. If these are "
            f"vectors, {FOR_VECTORS}"
        )
    columns = [column_of(column) for column in np.asarray(rows).T]
    return pa.table(columns, ["src", "dst", "weight"][: len(columns)])
