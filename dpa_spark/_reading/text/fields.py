"""Parts blocks of text into columns: by Arrow's CSV reader if they are plain, else row by row."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, filterfalse, islice, pairwise

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from dpa_spark._reading.text.comments import undoubted
from dpa_spark._reading.text.dialect import Dialect
from dpa_spark._reading.text.grammar import MAX_LINES_OF_A_ROW, Grammar, Row, escaped, lines_of
from dpa_spark._tables.csv_text import PADDING

_TEXT = pa.large_string()
_LINE_END = re.compile(rb"\r\n|\r|\n")
#: In a quoted field. Arrow would take any number, and so all rows between two stray quotes.
_MAX_LINE_ENDS = 50
#: Larger content that is not plain is halved, so that one odd row leaves the rest to Arrow.
_MAX_BYTES_BY_ROWS = 128 << 10


@dataclass(frozen=True)
class Block:
    """Whole lines of a file."""

    content: bytes
    first_line: int  # from 1
    dialect: Dialect
    origin: str

    def rows(self) -> Iterator[Row]:
        rows = self.dialect.grammar.rows(lines_of(self.content.decode()), self.dialect.comment)
        return undoubted(rows, self.dialect, self.origin, self.first_line)

    def find(self, row: int) -> tuple[str, str]:
        """The place and the text of a bad row. Arrow's reader tells neither."""
        found = next(islice(self.rows(), row, None))
        return f"{self.origin}, line {self.first_line + found.start}", found.text


@dataclass(frozen=True)
class Fields:
    block: Block
    columns: list[pa.ChunkedArray]  # an empty field is null, as are all of a malformed row
    malformed: list[int]  # the rows with a stray quote, or with too many fields


def read_fields(
    contents: Iterable[bytes], dialect: Dialect, positions: list[int], empty: list[str], origin: str
) -> Iterator[Fields]:
    """The columns at `positions`, from whole lines. The values in `empty` become null."""
    above = len(dialect.preamble)
    rest, line = b"", 1 + above
    for content, following in pairwise(chain(_below(contents, above), [b""])):
        waiting = [content]
        while waiting:
            block = Block(rest + (due := waiting.pop()), line, dialect, origin)
            fields = _by_arrow(block, positions)
            if not fields and (middle := _middle(due)):
                waiting += due[middle:], due[:middle]
                continue
            fields = fields or _by_rows(block, positions, is_last=not (waiting or following))
            yield replace(fields, columns=[_with_nulls(each, empty) for each in fields.columns])
            rest = block.content[len(fields.block.content) :]
            line += _count_line_ends(fields.block.content)


def count_rows(contents: Iterable[bytes], dialect: Dialect) -> int:
    is_no_row = re.compile(dialect.grammar.no_row(dialect.comment)).match
    lines = (line.decode() for content in contents for line in content.splitlines())
    return sum(1 for _ in filterfalse(is_no_row, lines))


def _below(contents: Iterable[bytes], lines: int) -> Iterator[bytes]:
    """Without so many lines at the top."""
    for content in contents:
        if lines:
            *above, content = _LINE_END.split(content, maxsplit=lines)
            lines -= len(above)
        yield b"" if lines else content  # a last line without its end is above the rows too


def _middle(content: bytes) -> int | None:
    """The start of a line at which to halve it, if it is large."""
    if len(content) <= _MAX_BYTES_BY_ROWS:
        return None
    found = _LINE_END.search(content, len(content) // 2)
    return found.end() if found and found.end() < len(content) else None


def _by_rows(block: Block, positions: list[int], is_last: bool) -> Fields:
    """It leaves the end of the block to the next one, if that may close a quote."""
    width, near_the_end = (
        len(block.dialect.names),
        _count_line_ends(block.content) - MAX_LINES_OF_A_ROW,
    )
    columns: dict[int, list[str]] = {at: [] for at in positions}
    malformed = []
    for number, row in enumerate(block.rows()):
        if row.has_stray_quote and row.start >= near_the_end and not is_last:
            whole_rows = block.content.splitlines(keepends=True)[: row.start]
            block = replace(block, content=b"".join(whole_rows))
            break
        values = row.values
        if row.has_stray_quote or len(values) > width:
            malformed.append(number)
            values = []
        for at, column in columns.items():
            column.append(values[at] if at < len(values) else "")
    return Fields(block, [pa.chunked_array([columns[at]], _TEXT) for at in positions], malformed)


def _by_arrow(block: Block, positions: list[int]) -> Fields | None:
    """None unless Arrow's reader gives just what `_by_rows` would."""
    dialect, grammar, width = block.dialect, block.dialect.grammar, len(block.dialect.names)
    content, has_quotes = block.content, grammar.quotes and b'"' in block.content
    if has_quotes and not _is_plainly_quoted(content, grammar):
        return None
    if grammar.delimiter == " " and not has_quotes:
        content = _with_single_spaces(content)
    spare = range(width, _count_fields(content, grammar))  # those after trailing separators
    try:
        columns = _read_csv(content, grammar, width + len(spare), {0, *positions, *spare})
    except pa.ArrowInvalid:  # the rows differ in width
        return None
    if not has_quotes:
        columns = {at: pc.utf8_trim(each, grammar.padding) for at, each in columns.items()}
    # Empty rows and comments show in the first field.
    may_be_no_row = pc.match_substring_regex(columns[0], dialect.marked)
    if pc.any(may_be_no_row).as_py() or _has_empty_start(columns, grammar):
        return None
    if any(pc.max(pc.binary_length(columns[at])).as_py() for at in spare):
        return None
    return Fields(block, [columns[at] for at in positions], malformed=[])


def _has_empty_start(columns: dict[int, pa.ChunkedArray], grammar: Grammar) -> bool:
    """Whether a row may be empty, or may be indented."""
    is_empty = pc.equal(columns[0], "")
    if grammar.delimiter not in PADDING and pc.any(is_empty).as_py():
        for column in columns.values():
            is_empty = pc.and_(is_empty, pc.equal(column, ""))
    return bool(pc.any(is_empty).as_py())


def _read_csv(
    content: bytes, grammar: Grammar, width: int, wanted: set[int]
) -> dict[int, pa.ChunkedArray]:
    types = {str(at): _TEXT for at in wanted}
    reading = csv.ReadOptions(column_names=[str(at) for at in range(width)])
    parsing = csv.ParseOptions(delimiter=grammar.delimiter, quote_char=False)
    if grammar.quotes and b'"' in content:
        parsing.quote_char, parsing.newlines_in_values = '"', True
        reading.block_size = len(content) + 1  # so that no quoted line end is cut in two
    table = csv.read_csv(
        pa.BufferReader(content),
        reading,
        parsing,
        csv.ConvertOptions(check_utf8=False, column_types=types, include_columns=list(types)),
    )
    return {at: table[str(at)] for at in wanted}


def _is_plainly_quoted(content: bytes, grammar: Grammar) -> bool:
    """Whether no quote is stray, and no field has padding."""
    if grammar.delimiter == " " and (b"  " in content or b"\t" in content):
        return False
    stop, pad = escaped(grammar.delimiter + "\r\n"), grammar.padding
    quoted = f'(?:"[^"\r\n]*(?:[\r\n][^"\r\n]*){{0,{_MAX_LINE_ENDS}}}")+'
    field = f'(?:{quoted}|[^{stop}{pad}"](?:[^{stop}]*[^{stop}{pad}])?|)'
    text = pa.scalar(content, _TEXT)
    return bool(pc.match_substring_regex(text, f"^{field}(?:[{stop}]{field})*$").as_py())


def _with_single_spaces(content: bytes) -> bytes:
    content = content.replace(b"\t", b" ")
    while b"  " in content:
        content = content.replace(b"  ", b" ")
    return content.replace(b"\n ", b"\n").lstrip(b" ")


def _count_fields(content: bytes, grammar: Grammar) -> int:
    """Of the first line."""
    line = _LINE_END.split(content, maxsplit=1)[0]
    unquoted = b"".join(line.split(b'"')[::2]) if grammar.quotes else line
    return unquoted.count(grammar.delimiter.encode()) + 1


def _count_line_ends(content: bytes) -> int:
    lone_returns = content.count(b"\r") - content.count(b"\r\n") if b"\r" in content else 0
    return content.count(b"\n") + lone_returns


def _with_nulls(column: pa.ChunkedArray, empty: list[str]) -> pa.ChunkedArray:
    is_empty = pc.is_in(column, pa.array(empty, _TEXT))
    return pc.if_else(is_empty, None, column) if pc.any(is_empty).as_py() else column
