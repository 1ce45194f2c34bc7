"""GraphML and GEXF, of any version. Expat streams them, and we take only what a graph needs.

A tree of elements takes nearly twice the memory, and NetworkX refuses some tools' files.
"""

from __future__ import annotations

import codecs
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple
from xml.parsers import expat

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._reading.decoding import as_utf8
from dpa_spark._reading.formats.collecting import NAMING, Collector
from dpa_spark._reading.formats.file_graph import FileGraph
from dpa_spark._tables.ids import as_plain_integers

_TYPES = {"boolean": "bool", "int": "int64", "long": "int64", "float": "double", "double": "double"}

Attributes = dict[str, str]


class _Item(NamedTuple):
    """A node or an edge whose end tag is yet to come."""

    kind: str
    own: Attributes  # of its tag
    values: Attributes
    line: int


def read_graphml(content: bytes, origin: str, encoding: str | None) -> FileGraph:
    found = _Graphml(origin, encoding).parse(content)
    return found.graph(NAMING if found.are_serial() else ())


def graphml_vertices(content: bytes, origin: str, encoding: str | None) -> pa.Table:
    """With all their attributes, in the types that the file declares."""
    reader = _GraphmlVertices(origin, encoding)
    reader.parse(content)
    ids = pa.chunked_array([list(reader.vertices)], pa.string())
    integers = as_plain_integers(ids)
    columns = {"id": ids if integers is None else integers}
    for name in dict.fromkeys(name for each in reader.vertices.values() for name in each):
        text = pa.chunked_array(
            [[each.get(name) for each in reader.vertices.values()]], pa.string()
        )
        if name != "label" or not text.equals(ids):  # as we write it for Gephi
            columns.setdefault(name, text.cast(_TYPES.get(reader.types.get(name, ""), "string")))
    return pa.table(columns)


def read_gexf(content: bytes, origin: str, encoding: str | None) -> FileGraph:
    return _Gexf(origin, encoding).parse(content).graph()


class _Reader(ABC):
    root: ClassVar[str]

    def __init__(self, origin: str, encoding: str | None) -> None:
        """Without an encoding, Expat takes the one that the file declares."""
        self._origin, self._encoding, self._found = origin, encoding, Collector()
        self._parser = expat.ParserCreate("utf-8" if encoding else None)
        self._items: list[_Item] = []
        self._names: dict[tuple[str, str], str] = {}  # of the attributes, by kind and key
        self._on_end: list[Callable[[], object] | None] = []  # for each open element
        self._graphs = 0

    def parse(self, content: bytes) -> Collector:
        parser = self._parser
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.EntityDeclHandler = self._refuse_entity
        if self._encoding:
            content = b"".join(as_utf8([content], self._origin, self._encoding))
        try:
            parser.Parse(content.removeprefix(codecs.BOM_UTF8).lstrip(), True)
        except InputError:
            raise
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise InputError(
                f"{self._origin} is not valid XML: {error}. Check that it is whole, and pass "
                "--encoding if it has another than it declares."
            ) from None
        if not self._graphs:
            raise InputError(f"{self._origin} has no <graph>. Check that it is {self.root}.")
        return self._found

    @abstractmethod
    def _open(self, tag: str, own: Attributes) -> Callable[[], object] | None:
        """Takes the format's own elements, and returns what to do at their end."""

    def _start(self, name: str, own: Attributes) -> None:
        tag = name.rpartition(":")[2]
        action: Callable[[], object] | None = None
        self._graphs += tag == "graph" and not self._items
        if self._graphs > 1:
            raise InputError(
                f"{self._origin}, line {self._parser.CurrentLineNumber}: a second graph begins. "
                "Save each graph in a file of its own."
            )
        if tag in ("node", "edge"):
            self._items.append(_Item(tag, own, {}, self._parser.CurrentLineNumber))
            action = self._close_item
        else:
            action = self._open(tag, own)
        self._on_end.append(action)

    def _end(self, _: str) -> None:
        if action := self._on_end.pop():
            action()

    def _close_item(self) -> None:
        kind, own, values, line = self._items.pop()
        values = {name: own[name] for name in ("label", "weight") if name in own} | values
        if kind == "edge":
            self._found.add_edge(own.get("source"), own.get("target"), values, line)
        elif "id" in own:
            self._found.add_vertex(own["id"], values)
        else:
            raise InputError(f"{self._origin}, line {line}: a node has no id. Give it one.")

    def _text_into(self, values: Attributes, name: str) -> Callable[[], None]:
        parts: list[str] = []
        self._parser.CharacterDataHandler = parts.append

        def close() -> None:
            if self._parser.CharacterDataHandler and (text := "".join(parts)).strip():
                values.setdefault(name, text)
            self._parser.CharacterDataHandler = None

        return close

    def _refuse_entity(self, *_: Any) -> None:
        raise InputError(
            f"{self._origin} declares XML entities, which are never expanded. Remove its DOCTYPE."
        )


class _Graphml(_Reader):
    root = "GraphML"
    _edge_key: str | None = None

    def _open(self, tag: str, own: Attributes) -> Callable[[], object] | None:
        if tag == "data" and self._items:
            key, item = own.get("key", ""), self._items[-1]
            name = self._names.get((item.kind, key)) or self._names.get(("all", key), key)
            return self._text_into(item.values, name)
        if tag == "NodeLabel" and self._items:  # of yEd
            return self._text_into(self._items[-1].values, "label")
        if tag == "key":
            key, kind = own.get("id", ""), own.get("for", "all")
            self._names[kind, key] = self._names["all", key] = name = own.get("attr.name", key)
            self._edge_key = name if kind in ("edge", "all") else None
        elif tag == "default" and self._edge_key:
            return self._text_into(self._found.defaults, self._edge_key)
        elif tag == "hyperedge":
            raise InputError(f"{self._origin} has hyperedges. Replace each by a vertex and edges.")
        return None


class _GraphmlVertices(_Graphml):
    def __init__(self, origin: str, encoding: str | None) -> None:
        super().__init__(origin, encoding)
        self.vertices: dict[str, Attributes] = {}
        self.types: dict[str, str] = {}

    def _open(self, tag: str, own: Attributes) -> Callable[[], object] | None:
        if tag == "key" and own.get("for") != "edge":
            self.types[own.get("attr.name", "")] = own.get("attr.type", "")
        return super()._open(tag, own)

    def _close_item(self) -> None:
        kind, own, values, _ = self._items.pop()
        if kind == "node" and "id" in own:
            self.vertices[own["id"]] = values


class _Gexf(_Reader):
    root = "GEXF"
    _kind = _name = ""

    def _open(self, tag: str, own: Attributes) -> Callable[[], object] | None:
        if tag == "attvalue" and self._items:
            key, item = own.get("for", own.get("id", "")), self._items[-1]
            name, value = self._names.get((item.kind, key), key), own.get("value", "")
            # A weight that changes with time is no single number, and is reported as such.
            item.values[name] = value if item.values.get(name, value) == value else "several values"
        elif tag == "attributes":
            self._kind = own.get("class", "")
        elif tag == "attribute":
            key = own.get("id", "")
            self._names[self._kind, key] = self._name = own.get("title", key)
        elif tag == "default" and self._kind == "edge":
            return self._text_into(self._found.defaults, self._name)
        return None
