"""Gathers vertices and edges one at a time, for the formats that give them attributes."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import pyarrow as pa

from dpa_spark._reading.formats.file_graph import FileGraph
from dpa_spark._tables.column_names import is_weight_name

#: The attributes in which tools keep a vertex's name.
NAMING = ("name", "label", "id")
#: Each attribute of the edges becomes a column, for --weight to choose from.
_MAX_ATTRIBUTES = 64


class Collector:
    def __init__(self) -> None:
        self.vertices: dict[str, dict[str, str]] = {}
        self.defaults: dict[str, str] = {}  # of the edges' attributes
        self._ends: tuple[list[str | None], list[str | None]] = [], []
        self._attributes: dict[str, dict[int, str]] = {}
        self._lines: list[int] = []

    def add_vertex(self, vertex: str, attributes: Mapping[str, str]) -> None:
        names = self.vertices.setdefault(vertex, {})
        for key, value in attributes.items():
            if value and key.lower() in NAMING:
                names.setdefault(key.lower(), value)

    def add_edge(
        self, src: str | None, dst: str | None, attributes: Mapping[str, str], line: int = 0
    ) -> None:
        for name, value in attributes.items():
            known = self._attributes
            if name in known or len(known) < _MAX_ATTRIBUTES or name.lower() == "weight":
                known.setdefault(name, {})[len(self._lines)] = value
        self._ends[0].append(src)
        self._ends[1].append(dst)
        self._lines.append(line)

    def weigh_by(self, name: str) -> None:
        """A format's other word for the weight."""
        if name in self._attributes and not any(map(is_weight_name, self._attributes)):
            self._attributes["weight"] = self._attributes[name]

    def undeclared(self) -> list[str]:
        ends = dict.fromkeys(self._ends[0]) | dict.fromkeys(self._ends[1])
        return [each for each in ends if each is not None and each not in self.vertices]

    def are_serial(self) -> bool:
        """igraph, yEd and Neo4j number the vertices n0, n1, …, and keep their names aside."""
        return all(re.fullmatch("n[0-9]+(?:::n[0-9]+)*", each) for each in self.vertices)

    def graph(self, naming: Sequence[str] = ()) -> FileGraph:
        """The first attribute of `naming` that tells all vertices apart gives the ids."""
        self.vertices.update({each: {} for each in self.undeclared()})
        names = {key: [each.get(key) for each in self.vertices.values()] for key in NAMING}
        ids: Sequence[str | None] = list(self.vertices)
        ends: Sequence[Sequence[str | None]] = self._ends
        for key in naming:
            if len(set(names[key]) - {None}) == len(ids):
                renamed = dict(zip(ids, names[key], strict=True))
                ids, ends = names[key], [list(map(renamed.get, each)) for each in ends]
                break
        kept = {
            key: names[key] for key in ("label", "name") if any(names[key]) and names[key] != ids
        }
        columns = {"src": ends[0], "dst": ends[1]}
        for name in [*self._attributes, *filter(is_weight_name, self.defaults)]:
            values, default = self._attributes.get(name, {}), self.defaults.get(name)
            columns.setdefault(name, [values.get(row, default) for row in range(len(self._lines))])
        lines = self._lines if any(self._lines) else ()
        return FileGraph(_text_table(columns), _text_table({"id": ids, **kept}), lines, "1")


def _text_table(columns: Mapping[str, Sequence[str | None]]) -> pa.Table:
    return pa.table({name: pa.array(values, pa.string()) for name, values in columns.items()})
