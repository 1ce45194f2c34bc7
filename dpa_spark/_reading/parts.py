"""What a folder says beside its rows: values in the names of partitions, and headers in files."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from dpa_spark._reading.narrowing import other_part_error
from dpa_spark._tables.column_names import names_edges
from dpa_spark._tables.ids import as_plain_integers

#: A file that holds a header alone is no larger.
MAX_HEADER_BYTES = 1 << 14
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
_OF_VERTICES = {"node", "nodes", "nodelist", "vertex", "vertices", "labels", "communities"}
_OF_EDGES = {"edge", "edges", "edgelist", "links", "relationships", "pairs"}
_SEPARATORS = "[,;|\t \x01]+"

Partition = dict[str, str | None]


def partition_of(path: str) -> Partition:
    """As in `edges/src=007/part-0.parquet`."""
    pairs = (each.split("=", 1) for each in path.split("/")[:-1] if "=" in each)
    return {unquote(name): None if value == _NO_VALUE else unquote(value) for name, value in pairs}


def partition_columns(paths: Iterable[str]) -> dict[str, pa.ChunkedArray]:
    """A row for each file. Values are integers only if that changes none of them."""
    partitions = list(map(partition_of, paths))
    columns = {}
    for name in dict.fromkeys(name for each in partitions for name in each):
        text = pa.chunked_array([[each.get(name) for each in partitions]], pa.string())
        integers = as_plain_integers(text)
        columns[name] = text if integers is None else integers
    return columns


class Folder(NamedTuple):
    headers: dict[str, str]  # the files of rows, each with its header from another file, or ""
    of_nodes: Sequence[str] = ()  # those of Neo4j's nodes, their headers included


def with_headers(paths: Sequence[str], small: Mapping[str, bytes]) -> Folder:
    """Of text files. `small` has the content of those that may be headers.

    Neo4j's exports have one for each kind of edge and of node, and the files that share the start
    of its name go with it.
    """
    lines = {path: _header_in(path, content) for path, content in small.items()}
    headers = {path: line for path, line in lines.items() if line}
    others = [path for path in paths if path not in headers]
    if not (headers and others):
        return Folder(dict.fromkeys(paths, ""))
    by_start = {_start_of(path): line for path, line in headers.items()}
    wanted = [each for each in by_start.values() if names_edges(fields_of(each))]
    wanted = wanted or list(by_start.values())
    starts = {path: max(filter(path.startswith, by_start), key=len, default="") for path in others}
    found = {
        path: by_start[start] for path, start in starts.items() if by_start.get(start) in wanted
    }
    if not found:
        return Folder(dict.fromkeys(others, wanted[0]))
    nodes = [path for path in others if path not in found]
    for path in nodes:
        if ":ID" not in by_start.get(starts[path], ""):
            raise other_part_error(path, "goes with no header of edges")
    their_headers = [path for path, line in headers.items() if ":ID" in line]
    return Folder(found, [*their_headers, *nodes] if nodes else [])


def refuse_vertex_files(paths: Sequence[str]) -> None:
    """Without a header, only its name tells a list of vertices from one of edges."""
    words = {path: set(re.findall("[a-z]+", posixpath.basename(path).lower())) for path in paths}
    named = [path for path in paths if words[path] & _OF_VERTICES and not words[path] & _OF_EDGES]
    if 0 < len(named) < len(paths):
        raise other_part_error(named[0], "is named as a table of vertices is")


def below(header: str, text: str) -> str:
    """The start of a part as if it had its header, which it may have already."""
    first = re.split(r"\r\n|\r|\n", text, maxsplit=1)[0]
    has_its_own = set(fields_of(first)) == set(fields_of(header)) or names_edges(fields_of(first))
    return f"{header}\n{text}" if header and not has_its_own else text


def fields_of(line: str) -> list[str]:
    """Before the dialect is known."""
    return re.split(_SEPARATORS, line.replace('"', "").strip())


def _header_in(path: str, content: bytes) -> str | None:
    lines = content.decode("utf-8-sig", "replace").strip().splitlines()
    if len(lines) != 1 or len(content) > MAX_HEADER_BYTES:
        return None
    is_named = "header" in posixpath.basename(path).lower()
    return lines[0] if is_named or names_edges(fields_of(lines[0])) else None


def _start_of(path: str) -> str:
    folder, name = posixpath.split(path)
    start = name[: max(name.lower().find("header"), 0)].rstrip("_-.")
    return posixpath.join(folder, start)
