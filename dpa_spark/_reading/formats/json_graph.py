"""One JSON document: node-link data of NetworkX, D3 and Cytoscape, or a table from pandas."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.formats.collecting import Collector
from dpa_spark._reading.formats.file_graph import FileGraph
from dpa_spark._tables.column_names import known_ends

_EDGE_LISTS = ("links", "edges", "relationships")
_KEYS = ("id", "key", "name")
#: Arrow's reader recurses, and crashes on deep nesting. No table is nested so deep.
_MAX_DEPTH = 100
_PLAIN_BYTES = bytes(set(range(256)) - set(b'[]{}"'))

Item = dict[str, Any]


def is_one_document(head: bytes) -> bool:
    """As against JSON lines, each of which is a row."""
    first, _, rest = head.strip().partition(b"\n")
    try:
        row = json.loads(first)
    except (ValueError, RecursionError):
        return not re.match(rb'\s*\{"[^\n]*\}\s*$', rest.partition(b"\n")[0])
    return not rest and (not isinstance(row, dict) or _has_parts(row))


def check_lines(content: bytes, origin: str) -> None:
    """Arrow's reader crashes on a row that is null, and on deep nesting."""
    if b"null" in content and re.search(rb"(?m)(?:^|\r)[ \t]*null", content):
        raise InputError(f"{origin} has a line that is null, not an object. Delete it.")
    unescaped = re.sub(rb"\\.", b"", content) if b"\\" in content else content
    marks = np.frombuffer(unescaped.translate(None, _PLAIN_BYTES), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(is_quote | np.logical_xor.accumulate(is_quote))]
    steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > _MAX_DEPTH:
        raise InputError(
            f"{origin} nests values more than {_MAX_DEPTH} deep, or leaves its brackets open. "
            "Check that it is whole, and keep only the columns of the edges."
        )


def parsed(content: bytes, origin: str) -> Any:
    try:
        return json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{origin} is not valid JSON: {error}. Check that it is whole.") from None


def graph_of(document: Any, origin: str) -> FileGraph | None:
    """None if it is no node-link data."""
    if not (parts := _nodes_and_edges(document)):
        return None
    nodes, edges = (_items(each, origin) for each in parts)
    found, vertices = Collector(), _ids(nodes)
    for vertex, node in zip(vertices, nodes, strict=True):
        if vertex in found.vertices:
            raise InputError(f"{origin}: two nodes have the id {shown(vertex)}. Rename one.")
        found.add_vertex(vertex, _plain(node, "id"))
    keys = list(edges[0]) if edges else ["source", "target"]
    if not (positions := known_ends(keys)):
        raise InputError(f'{origin}: its edges have no "source" and "target". Rename their ends.')
    src, dst = (keys[at] for at in positions)
    ends = _resolved([edge.get(end) for edge in edges for end in (src, dst)], vertices)
    for edge, first, second in zip(edges, ends[::2], ends[1::2], strict=True):
        found.add_edge(first, second, _plain(edge, src, dst))
    found.weigh_by("value")  # D3's word
    return found.graph()


def rows_of(document: Any, origin: str) -> list[Item]:
    """Of a table, in any of pandas' orientations."""
    if isinstance(document, dict) and isinstance(document.get("data"), list):
        names, document = document.get("columns"), document["data"]
        if isinstance(names, list) and _all(document, list):
            document = [dict(zip(map(str, names), row, strict=False)) for row in document]
    elif isinstance(document, dict) and document and _all(document.values(), dict):
        inner = list(next(iter(document.values())))
        if known_ends(inner) and not known_ends(list(document)):
            document = list(document.values())
        else:
            rows: dict[str, Item] = {}
            for name, column in document.items():
                for key, value in column.items():
                    rows.setdefault(key, {})[name] = value
            document = list(rows.values())
    elif isinstance(document, dict) and _all(document.values(), list):
        heights = {len(column) for column in document.values()}
        if len(heights) == 1:
            return [
                dict(zip(document, row, strict=True))
                for row in zip(*document.values(), strict=True)
            ]
    if isinstance(document, list) and _all(document, list) and {*map(len, document)} in ({2}, {3}):
        document = [dict(zip("012", row, strict=False)) for row in document]
    if not (isinstance(document, list) and _all(document, dict)):
        raise InputError(
            f"{origin} is JSON, but neither a table nor node-link data. Save it with "
            "networkx.node_link_data, or with one edge a line."
        )
    return document


def _has_parts(row: Item) -> bool:
    is_table = bool(row) and _all(row.values(), dict | list)
    return is_table or bool(_nodes_and_edges(row))


def _nodes_and_edges(document: Any) -> tuple[Any, Any] | None:
    for wrapper in ("elements", "graph"):  # of Cytoscape, and of the JSON Graph Format
        if isinstance(document, dict) and "nodes" not in document:
            document = document.get(wrapper, document)
    if isinstance(document, list) and document and _all(document, dict):
        if not _all((each.get("data") for each in document), dict):
            return None
        edges = [each for each in document if {"source", "target"} <= each["data"].keys()]
        return [each for each in document if "target" not in each["data"]], edges
    if not isinstance(document, dict):
        return None
    nodes = document.get("nodes", [])
    if isinstance(nodes, dict) and _all(nodes.values(), dict):
        nodes = [{**node, "id": key} for key, node in nodes.items()]
    if isinstance(lists := document.get("adjacency"), list) and isinstance(nodes, list):
        return nodes, _of_adjacency(nodes, lists, bool(document.get("directed")))
    lists = [document[key] for key in _EDGE_LISTS if isinstance(document.get(key), list)]
    return (nodes, lists[0]) if lists else None


def _of_adjacency(nodes: list[Any], lists: list[Any], is_directed: bool) -> Any:
    """NetworkX lists an undirected edge at both ends."""
    if len(nodes) != len(lists) or not (_all(nodes, dict) and _all(lists, list)):
        return None
    edges, done = [], set()
    for node, neighbours in zip(nodes, lists, strict=True):
        if not _all(neighbours, dict):
            return None
        edges += [
            {**each, "source": node.get("id"), "target": each.get("id")}
            for each in neighbours
            if is_directed or _as_id(each.get("id")) not in done
        ]
        done.add(_as_id(node.get("id")))
    return edges


def _items(listed: Any, origin: str) -> list[Item]:
    if not isinstance(listed, list):
        raise InputError(f"{origin}: its nodes and its edges must be lists. Check the file.")
    items = []
    for item in listed:
        if isinstance(item, list):
            item = dict(zip(("source", "target", "weight"), item, strict=False))
        elif not isinstance(item, dict):
            item = {"id": item}
        for wrapper in ("data", "attributes", "properties", "metadata"):
            if isinstance(item.get(wrapper), dict):
                item = item[wrapper] | item
        items.append(item)
    return items


def _ids(nodes: list[Item]) -> list[str]:
    for key in _KEYS:
        ids = [vertex for node in nodes if (vertex := _as_id(node.get(key))) is not None]
        if len(ids) == len(nodes) and (key != "name" or len(set(ids)) == len(ids)):
            return ids
    return list(map(str, range(len(nodes))))


def _resolved(ends: list[Any], vertices: list[str]) -> list[str | None]:
    """Older D3 and NetworkX name an end by its position among the nodes."""
    ids = [_as_id(end.get("id", end.get("name")) if isinstance(end, dict) else end) for end in ends]
    are_positions = all(type(end) is int and 0 <= end < len(vertices) for end in ends)
    return [vertices[end] for end in ends] if are_positions and set(ids) - {*vertices} else ids


def _as_id(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return str(int(value)) if isinstance(value, float) and value.is_integer() else json.dumps(value)


def _plain(item: Item, *left_out: str) -> dict[str, str]:
    return {
        name: str(value)
        for name, value in item.items()
        if name not in left_out and not isinstance(value, dict | list | None)
    }


def _all(values: Iterable[Any], kind: Any) -> bool:
    return all(isinstance(each, kind) for each in values)
