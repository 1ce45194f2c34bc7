"""Pajek's .net files, and Infomap's. NetworkX's reader skips edge lists, and refuses much else."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.formats.file_graph import FileGraph, check_claim, listed_once
from dpa_spark._tables.id_patterns import DECIMAL_NUMBER

_TOKEN = re.compile(r'"((?:[^"\\]|\\.)*)"(?!\S)|(\S+)')
_QUOTED_TO_ITS_END = re.compile(r'\s*\S+\s+"(.*)"(?!\S)')
_VERTICES = ("*vertices", "*nodes")
_EDGES = ("*edges", "*arcs", "*links", "*bipartite")
_LISTS = ("*edgeslist", "*arcslist")
#: A project file goes on with these, which are no part of the network.
_ENDINGS = ("*partition", "*vector", "*cluster", "*permutation", "*hierarchy")
_HIGHER_ORDER = ("*states", "*multilayer", "*multiplex", "*intra", "*inter", "*paths")

Edge = tuple[int, int, str | None, int]  # the ends, the weight, the line


@dataclass
class _Network:
    section: str = ""
    count: int | None = None
    first_mode: int = 0  # of a two-mode network: the vertices that are the rows of its matrix
    has_vertices: bool = False
    labels: dict[int, str] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    matrix: list[Edge] = field(default_factory=list)
    matrix_rows: int = 0

    def begin(self, tokens: list[str]) -> None:
        self.end_matrix()
        self.section = tokens[0].lower()
        is_title = self.section == "*network" and not self.has_vertices
        if self.section in _VERTICES and not self.has_vertices:
            self.has_vertices = True
            self.count = int(tokens[1]) if tokens[1:] else None
            self.first_mode = int(tokens[2]) if tokens[2:] and tokens[2].isdecimal() else 0
        elif not is_title and self.section not in (*_EDGES, *_LISTS, "*matrix"):
            raise ValueError

    def add(self, tokens: list[str], line: int) -> None:
        if self.section in _EDGES:
            # Drawing options, such as "c Blue", may stand where the weight would.
            has_weight = len(tokens) == 3 or (tokens[3:] and re.match(DECIMAL_NUMBER, tokens[2]))
            weight = tokens[2] if has_weight else None
            self.edges.append((self.vertex(tokens[0]), self.vertex(tokens[1]), weight, line))
        elif self.section in _LISTS:
            src, *others = map(self.vertex, tokens)
            self.edges += [(src, dst, None, line) for dst in others]
        elif self.section == "*matrix" and len(tokens) + self.first_mode == self.count:
            self.matrix_rows += 1
            cells = enumerate(tokens, self.first_mode + 1)
            src = self.vertex(str(self.matrix_rows))
            self.matrix += [(src, dst, cell, line) for dst, cell in cells if float(cell)]
        else:
            raise ValueError

    def end_matrix(self) -> None:
        entries = np.array([(src, dst, float(cell or 1)) for src, dst, cell, _ in self.matrix])
        self.edges += [self.matrix[at] for at in listed_once(*entries.reshape(-1, 3).T)]
        self.matrix, self.matrix_rows = [], 0

    def vertex(self, token: str) -> int:
        """Infomap takes any numbers, also from 0."""
        number = int(token)
        is_known = self.count is None or number <= self.count or number in self.labels
        if not (0 <= number < 2**63 and (is_known or self.section in _VERTICES)):
            raise ValueError
        return number


def read(content: bytes, origin: str) -> FileGraph:
    network = _Network()
    for number, line in enumerate(map(bytes.decode, content.splitlines()), 1):
        tokens = _tokens(line)
        if not tokens or line.lstrip().startswith(("%", "#")):
            continue
        if tokens[0].lower() in _ENDINGS:
            if len(re.findall(rb"(?im)^\s*\*network\b", content)) > 1:
                raise InputError(
                    f"{origin} holds several networks. Save each in a file of its own."
                )
            break
        if tokens[0].lower() in _HIGHER_ORDER:
            raise InputError(
                f"{origin} is a network of states or layers ({tokens[0]}), which is not read. "
                "Save its physical links as an edge list."
            )
        try:
            if line.lstrip().startswith("*"):
                network.begin(tokens)
            elif network.section in _VERTICES:
                network.labels[network.vertex(tokens[0])] = _label(line, tokens)
            else:
                network.add(tokens, number)
        except (ValueError, IndexError):
            raise InputError(
                f"{origin}, line {number}: {shown(line)} is not valid here in a Pajek network. "
                "Fix the line, or pass --input-format csv if this is an edge list."
            ) from None
    if not network.section:
        raise InputError(f'{origin} has no line "*Vertices". Check that it is whole.')
    network.end_matrix()
    return _graph(network, origin)


def _tokens(line: str) -> list[str]:
    if '"' not in line:
        return line.split()
    return [bare or re.sub(r'\\(["\\])', r"\1", quoted) for quoted, bare in _TOKEN.findall(line)]


def _label(line: str, tokens: list[str]) -> str:
    """NetworkX leaves a quote within a label as it is, and igraph writes an entity."""
    label = tokens[1] if tokens[1:] else ""
    if label.startswith('"') and (whole := _QUOTED_TO_ITS_END.match(line)):
        return whole[1]
    return label.replace("&#34;", '"')


def _graph(network: _Network, origin: str) -> FileGraph:
    """Labels are the ids if each vertex has its own. Else the numbers are."""
    src, dst, weights, lines = zip(*network.edges, strict=True) if network.edges else [()] * 4
    numbers = np.unique(np.array([*network.labels, *src, *dst], np.int64))
    if network.count is not None and numbers.size < network.count:
        check_claim(network.count, "vertices", origin)
        first = 0 if 0 in numbers[:1] else 1
        numbers = np.union1d(numbers, np.arange(first, first + network.count))
    vertices = pa.table({"id": numbers})
    if any(network.labels.values()):
        names = pa.array([network.labels.get(each) or None for each in numbers.tolist()], "string")
        are_ids = len(names.drop_null().unique()) == numbers.size
        vertices = pa.table({"id": names}) if are_ids else vertices.append_column("label", names)
    columns = {
        name: vertices["id"].take(np.searchsorted(numbers, np.array(end, np.int64)))
        for name, end in (("src", src), ("dst", dst))
    }
    if any(weights):
        columns["weight"] = pa.array([weight or "1" for weight in weights])
    return FileGraph(pa.table(columns), vertices, lines)
