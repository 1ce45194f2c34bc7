"""GML. NetworkX's reader takes 2e-05 for 2, and refuses much that igraph and Gephi write."""

from __future__ import annotations

import html.entities
import re
from collections.abc import Iterator

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.formats.collecting import Collector
from dpa_spark._reading.formats.file_graph import FileGraph

_TOKEN = re.compile(r'''#[^\r\n]*|"[^"]*"|[\[\]]|[^\s\[\]"]+|"''')
_ENTITY = re.compile(r"&(?:#([0-9]{1,7})|#x([0-9a-fA-F]{1,6})|[0-9A-Za-z]{1,32});")


def read(content: bytes, origin: str) -> FileGraph:
    found = Collector()
    for kind, values in _items(content.decode(), origin):
        if kind == "edge":
            found.add_edge(values.pop("source", None), values.pop("target", None), values)
        elif (vertex := values.pop("id", None)) is None or vertex in found.vertices:
            raise _invalid(origin, "each node needs an id of its own")
        else:
            found.add_vertex(vertex, values)
    if found.vertices and (unknown := found.undeclared()):
        raise _invalid(origin, f"an edge ends at {shown(unknown[0])}, which is no node's id")
    found.weigh_by("value")
    return found.graph(("label", "name"))


def _items(text: str, origin: str) -> Iterator[tuple[str, dict[str, str]]]:
    """The nodes and edges of the graph, with their plain values."""
    path: list[str] = []
    values: dict[str, str] = {}
    key, graphs = None, 0
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#":
            continue
        if key is None and token == "]" and path:
            if len(path) == 2 and path[0] == "graph" and path[1] in ("node", "edge"):
                yield path[1], values
            path.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is None or token in ('"', "]"):
            line = text.count("\n", 0, match.start()) + 1
            raise _invalid(origin, f"{shown(token)} is out of place in line {line}")
        elif token == "[":
            path.append(key.lower())
            if path == ["graph"]:
                graphs += 1
            if len(path) <= 2:
                values = {}
            key = None
        else:
            if len(path) == 2:
                values.setdefault(key, _unquoted(token))
            key = None
    if path or key or graphs != 1:
        raise _invalid(origin, "it must hold one whole graph [ … ]")


def _unquoted(token: str) -> str:
    def character(entity: re.Match[str]) -> str:
        if not (entity[1] or entity[2]):
            return html.entities.html5.get(entity[0][1:], entity[0])
        number = int(entity[1]) if entity[1] else int(entity[2], 16)
        return chr(number) if number < 0xD800 or 0xDFFF < number < 0x110000 else entity[0]

    return _ENTITY.sub(character, token[1:-1]) if token[0] == '"' else token


def _invalid(origin: str, fault: str) -> InputError:
    return InputError(f"{origin} is not valid GML: {fault}. Check that it is whole.")
