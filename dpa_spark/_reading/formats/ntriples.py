"""RDF as N-Triples or N-Quads. A statement between two resources is an edge."""

from __future__ import annotations

import re

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.formats.file_graph import FileGraph

_RESOURCE = r"<[^<>\s]*>|_:[^\s<]*[^\s<.]"
_LITERAL = r'"(?:[^"\\]|\\.)*"(?:@[\w-]+|\^\^<[^<>\s]*>)?'
_STATEMENT = re.compile(
    rf"({_RESOURCE})\s*(<[^<>\s]*>)\s*(?:({_RESOURCE})|{_LITERAL})\s*(?:{_RESOURCE})?\s*\.\s*(?:#.*)?"
)


def read(content: bytes, origin: str) -> FileGraph:
    rows, lines, subjects = [], [], set()
    for number, line in enumerate(map(bytes.strip, content.splitlines()), 1):
        if not line or line.startswith(b"#"):
            continue
        if not (found := _STATEMENT.fullmatch(line.decode())):
            raise InputError(
                f"{origin}, line {number}: {shown(line.decode())} is no statement of N-Triples. "
                "Fix the line, or convert the file to N-Triples."
            )
        subjects.add(found[1])
        if found[3]:  # else it gives the subject a value, such as a name
            rows.append(found.groups())
            lines.append(number)
    names = ("subject", "predicate", "object")
    edges = {
        name: pa.array([row[at] for row in rows], pa.string()) for at, name in enumerate(names)
    }
    vertices = pa.table({"id": pa.array(sorted(subjects), pa.string())})
    return FileGraph(pa.table(edges), vertices, lines)
