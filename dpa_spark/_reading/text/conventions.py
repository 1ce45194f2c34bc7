"""Edge lists that mean more than their columns say: those of NetworkX and of KONECT."""

from __future__ import annotations

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._reading.formats.file_graph import check_claim, on_two_sides, two_sides
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text.layout import TextLayout
from dpa_spark._settings import Columns
from dpa_spark._tables.arrow_edges import LocalEdges
from dpa_spark._tables.compound_keys import Sides

_KONECT_COUNTS = re.compile(r"%\s*[0-9]+\s+([0-9]{1,18})\s+([0-9]{1,18})\s*")


def _dictionary(key: str = "weight") -> re.Pattern[bytes]:
    """NetworkX ends each line of an edge list with one. The group is this attribute's value."""
    return re.compile(
        rb"(?m)(?<=[ \t,;|])\{"
        rb"(?:(?:[^\r\n]*, )?'%s': (?:np\.\w+\()?([^,})\r\n]*)[^\r\n]*|'[^\r\n]*|)\}(?=\r?$)"
        % re.escape(key).encode()
    )


def numeric_attributes(head: bytes) -> list[str]:
    found = re.findall(rb"'([^'\r\n]*)': (?:np\.\w+\()?-?[0-9]", head)
    return [name.decode() for name in dict.fromkeys(found)]


def separator_before_dictionaries(head: bytes) -> str | None:
    """None if the lines do not end in one."""
    lines = (line for line in head.splitlines() if line.strip())
    for line in lines:
        if found := _dictionary().search(line):
            return chr(line[found.start() - 1])
        if not line.startswith(b"#"):
            break
    return None


def as_networkx_writes(
    reading: Reading, asked: Columns, separator: str, weight: str | None
) -> tuple[Reading, Columns]:
    """The settings for the lines that `without_dictionaries` leaves."""
    plain = {"delimiter": separator, "header": False, "comment": "none", "skip_rows": 0}
    unset = {name: value for name, value in plain.items() if getattr(reading, name) is None}
    columns = {"src": asked.src or 1, "dst": asked.dst or 2, "weight": 3 if weight else None}
    return reading.model_copy(update=unset | {"quotes": False}), asked.model_copy(update=columns)


def without_dictionaries(weight: str | None, separator: str, origin: str, content: bytes) -> bytes:
    """NetworkX quotes nothing, so a line that has a dictionary must have two fields before it."""
    mark = re.escape(separator).encode()
    if b"#" in content:
        content = re.sub(rb"(?m)^#[^\r\n]*(?<![}\r])(?=\r?$)", b"", content)
    if torn := re.search(rb"(?m)^(?:[^%s\r\n{]+%s){3}[^\r\n]*\}\r?$" % (mark, mark), content):
        raise InputError(
            f"{origin}: the ids in {shown(torn[0].decode())} contain the separator, so their ends "
            "cannot be told. Save the graph with another delimiter, or as GraphML."
        )
    if weight is None:
        return _dictionary().sub(b"", content)
    return _dictionary(weight).sub(lambda found: found[1] or b"1", content)


def is_two_sided(layout: TextLayout) -> bool:
    """KONECT's first line tells."""
    return str(layout.dialect.konect_kind).startswith("bip")


def with_letters(edges: LocalEdges) -> LocalEdges:
    table = edges.table
    src, dst = on_two_sides(table["src"], table["dst"])
    return edges.with_rows(table.set_column(0, "src", src).set_column(1, "dst", dst))


def keeps_to_its_count(edges: LocalEdges, layout: TextLayout) -> bool:
    """Else the ids have gaps, and a line of counts does not tell those of isolated vertices."""
    listed = layout.vertices
    if not listed:  # KONECT's counts hold whatever the ids
        return True
    if not pa.types.is_integer(edges.schema.field("src").type):
        return False
    bounds = (pc.min_max(ids).as_py() for ids in edges.spool.ids() if len(ids))
    return all(each["min"] in listed and each["max"] in listed for each in bounds)


def counted_vertices(layout: TextLayout, asked: Columns, origin: str) -> pa.Table | None:
    """Of a line of counts, or of KONECT's second line."""
    ranges, second_line = [layout.vertices], "".join(layout.dialect.preamble[1:2])
    if layout.dialect.konect_kind and (counts := _KONECT_COUNTS.fullmatch(second_line)):
        ranges = [range(1, int(each) + 1) for each in counts.groups()]
    if not any(ranges) or (asked.bipartite and not is_two_sided(layout)):
        return None
    check_claim(sum(map(len, ranges)), "vertices", origin)
    ids = [pa.array(np.arange(each.start, each.stop)) for each in ranges]
    if asked.bipartite:
        return Sides().with_keys(two_sides(*ids), origin)
    if is_two_sided(layout):
        return pa.table({"id": pa.concat_arrays(on_two_sides(*ids))})
    return pa.table({"id": ids[0]})
