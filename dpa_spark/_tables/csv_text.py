"""What reading and writing CSV must agree on: padding, lists, and the escaping of formulas."""

import pyarrow as pa
import pyarrow.compute as pc

#: Trimmed from unquoted fields: spaces, no-break spaces, and the BOMs of files that were joined.
PADDING = " \t\u00a0\ufeff"
#: Between the items of a list.
MEMBER_SEPARATOR = "; "

# Both patterns look past leading apostrophes, so that escaping can be undone exactly.
_FORMULA = r"^'*(\s*[=+\-@]|[\t\r])"
_HARMLESS = r"^'*([+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|@[\pL\pN_.]+|[+\-@])$"


def unescaped(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """The values of a CSV file that we wrote, as they were."""
    was_escaped = pc.and_(pc.starts_with(text, "'"), is_formula(text))
    return pc.if_else(was_escaped, pc.utf8_slice_codeunits(text, 1), text)


def is_formula(text: pa.Array) -> pa.Array:
    return pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _HARMLESS)
    )
