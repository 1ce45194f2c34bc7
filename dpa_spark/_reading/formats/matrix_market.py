"""Matrix Market, as on SuiteSparse. Vertices are numbered from 1, as in the file."""

from __future__ import annotations

import io
import re

import numpy as np
import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._reading.formats.file_graph import (
    FileGraph,
    check_claim,
    listed_once,
    optional,
    two_sides,
)


def read(content: bytes, origin: str, two_sided: bool = False) -> FileGraph:
    scipy_io, sparse = optional("scipy.io", "formats"), optional("scipy.sparse", "formats")
    # Network Repository's files start with one percent sign.
    content = b"%%" + content.lstrip(b"% \t\r\n") + b"\n"
    content = content.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    try:
        if not re.search(rb"\n[ \t]*[^%\s]", content):  # SciPy 1.11 would look for it for ever
            raise ValueError("It ends before the line with its size.")
        rows, columns, entries, _, kind, symmetry = scipy_io.mminfo(io.BytesIO(content))
        for count, what in ((rows, "vertices"), (columns, "vertices"), (entries, "edges")):
            check_claim(count, what, origin)
        if kind == "complex":
            raise ValueError("complex numbers are no weights")
        matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(content)))
    except InputError:
        raise
    # SciPy 1.11 fails with a TypeError while it words its complaint about a header.
    except (ValueError, OverflowError, IndexError, RuntimeError, TypeError) as error:
        raise InputError(
            f"{origin} is not a valid Matrix Market file: {error} Check that it is whole."
        ) from None
    # SciPy fills in the half that a symmetric file leaves out.
    listed = slice(None) if symmetry == "general" else matrix.row >= matrix.col
    is_square = rows == columns and not (two_sided and symmetry == "general")
    if is_square and symmetry == "general":
        listed = listed_once(matrix.row, matrix.col, matrix.data)
    src, dst = (pa.array(end[listed].astype(np.int64) + 1) for end in (matrix.row, matrix.col))
    left, right = (pa.array(np.arange(1, count + 1)) for count in (rows, columns))
    weights = {} if kind == "pattern" else {"weight": matrix.data[listed]}
    edges = pa.table({"src": src, "dst": dst, **weights})
    return FileGraph(edges, pa.table({"id": left}) if is_square else two_sides(left, right))
