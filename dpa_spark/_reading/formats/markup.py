"""GraphML and GEXF, of any version.

NetworkX's readers refuse a file with both directed and undirected edges, and some of Gephi's
namespaces. They also expand entities, and pass over a second graph.
"""

from __future__ import annotations

import codecs
from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._reading.decoding import as_utf8
from dpa_spark._reading.formats.collecting import NAMING, Collector
from dpa_spark._reading.formats.file_graph import FileGraph
from dpa_spark._tables.ids import as_plain_integers

_TYPES = {"boolean": "bool", "int": "int64", "long": "int64", "float": "double", "double": "double"}
#: An attribute that each element is given. XML allows no such name.
_LINE = "#line"

Attributes = dict[str, str]
#: Of the attributes, by the tag of their owner and by their key.
Names = dict[tuple[str, str], str]


def read_graphml(content: bytes, origin: str, encoding: str | None) -> FileGraph:
    root = _parsed(content, origin, encoding)
    if root.find(".//hyperedge") is not None:
        raise InputError(f"{origin} has hyperedges. Replace each by a vertex and edges.")
    names = _graphml_names(root)
    found = _collected(root, lambda item: _graphml_values(item, names), origin)
    for key in root.iter("key"):
        if key.get("for", "all") in ("edge", "all") and (default := _text_of(key.find("default"))):
            found.defaults.setdefault(names["all", key.get("id", "")], default)
    return found.graph(NAMING if found.are_serial() else ())


def graphml_vertices(content: bytes, origin: str, encoding: str | None) -> pa.Table:
    """With all their attributes, in the types that the file declares."""
    root = _parsed(content, origin, encoding)
    names = _graphml_names(root)
    types = {
        key.get("attr.name"): _TYPES.get(key.get("attr.type", ""), "string")
        for key in root.iter("key")
        if key.get("for") != "edge"
    }
    vertices = {_id_of(node, origin): _graphml_values(node, names) for node in root.iter("node")}
    ids = pa.chunked_array([list(vertices)], pa.string())
    integers = as_plain_integers(ids)
    columns = {"id": ids if integers is None else integers}
    for name in dict.fromkeys(name for each in vertices.values() for name in each):
        text = pa.chunked_array([[each.get(name) for each in vertices.values()]], pa.string())
        if name != "label" or not text.equals(ids):  # as we write it for Gephi
            columns.setdefault(name, text.cast(types.get(name, "string")))
    return pa.table(columns)


def read_gexf(content: bytes, origin: str, encoding: str | None) -> FileGraph:
    root = _parsed(content, origin, encoding)
    names: Names = {}
    defaults: Attributes = {}
    for group in root.iter("attributes"):
        for attribute in group.findall("attribute"):
            owner, key = group.get("class", ""), attribute.get("id", "")
            names[owner, key] = attribute.get("title", key)
            if owner == "edge" and (default := _text_of(attribute.find("default"))):
                defaults.setdefault(names[owner, key], default)
    found = _collected(root, lambda item: _gexf_values(item, names), origin)
    found.defaults = defaults
    return found.graph()


def _graphml_names(root: Element) -> Names:
    names = {}
    for key in root.iter("key"):
        for owner in (key.get("for", "all"), "all"):
            names[owner, key.get("id", "")] = key.get("attr.name", key.get("id", ""))
    return names


def _graphml_values(item: Element, names: Names) -> Attributes:
    values: Attributes = {}
    for data in item.findall("data"):
        key = data.get("key", "")
        if text := _text_of(data):
            values.setdefault(names.get((item.tag, key)) or names.get(("all", key), key), text)
        for label in filter(None, map(_text_of, data.iter("NodeLabel"))):  # of yEd
            values.setdefault("label", label)
    return values


def _gexf_values(item: Element, names: Names) -> Attributes:
    values: Attributes = {}
    for group in (item, *item.findall("attvalues")):
        for each in group.findall("attvalue"):
            key, value = each.get("for", each.get("id", "")), each.get("value", "")
            name = names.get((item.tag, key), key)
            # A weight that changes with time is no single number, and is reported as such.
            values[name] = value if values.get(name, value) == value else "several values"
    return values


def _collected(root: Element, values_of: Callable[[Element], Attributes], origin: str) -> Collector:
    def attributes_of(item: Element) -> Attributes:
        in_its_tag = {key: item.attrib[key] for key in ("label", "weight") if key in item.attrib}
        return in_its_tag | values_of(item)

    found = Collector()
    for node in root.iter("node"):
        found.add_vertex(_id_of(node, origin), attributes_of(node))
    for edge in root.iter("edge"):
        line = int(edge.attrib[_LINE])
        found.add_edge(edge.get("source"), edge.get("target"), attributes_of(edge), line)
    return found


def _id_of(node: Element, origin: str) -> str:
    if "id" not in node.attrib:
        raise InputError(f"{origin}, line {node.get(_LINE)}: a node has no id. Give it one.")
    return node.attrib["id"]


def _text_of(element: Element | None) -> str | None:
    if element is None or not (element.text or "").strip():
        return None
    return element.text


def _parsed(content: bytes, origin: str, encoding: str | None) -> Element:
    """The tree of a file with one graph, without namespaces. Some programs do not declare theirs.

    Without an encoding, Expat takes the one that the file declares.
    """
    parser, tree = expat.ParserCreate("utf-8" if encoding else None), TreeBuilder()

    def start(name: str, attributes: Attributes) -> None:
        attributes[_LINE] = str(parser.CurrentLineNumber)
        tree.start(name.rpartition(":")[2], attributes)

    def refuse_entity(*_: Any) -> None:
        raise InputError(
            f"{origin} declares XML entities, which are never expanded. Remove its DOCTYPE."
        )

    parser.StartElementHandler, parser.EndElementHandler = start, tree.end
    parser.CharacterDataHandler, parser.EntityDeclHandler = tree.data, refuse_entity
    if encoding:
        content = b"".join(as_utf8([content], origin, encoding))
    try:
        parser.Parse(content.removeprefix(codecs.BOM_UTF8).lstrip(), True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(
            f"{origin} is not valid XML: {error}. Check that it is whole, and pass "
            "--encoding if it has another than it declares."
        ) from None
    root = tree.close()
    graphs = [root] if root.tag == "graph" else root.findall("graph")
    if not graphs:
        raise InputError(f"{origin} has no <graph>. Check that it is GraphML or GEXF.")
    if len(graphs) > 1:
        raise InputError(
            f"{origin}, line {graphs[1].get(_LINE)}: a second graph begins. "
            "Save each graph in a file of its own."
        )
    return root
