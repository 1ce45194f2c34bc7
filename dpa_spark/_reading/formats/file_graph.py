"""What a graph file holds, before it is checked."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._errors import DpaError, InputError
from dpa_spark._platform.memory import BYTES_PER_ROW, free_memory
from dpa_spark._tables.columns import SIDE, SIDES

#: Parsers in Python need tens of bytes of memory for each byte of the file. Laxer limits read
#: larger files, and risk running out of it.
MAX_FILE_BYTES = 1 << 30
MEMORY_PER_FILE_BYTE = 40
#: Two weights this close are one number, in single precision or printed with six digits.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class FileGraph:
    edges: pa.Table  # src, dst and attributes, of which `weight` is the format's own
    vertices: pa.Table  # id and attributes
    lines: Sequence[int] = ()  # of the edges, where they are known
    usual_weight: str | None = None  # of an edge that lacks the attribute

    @property
    def has_sides(self) -> bool:
        """Then src and dst are ids of their own sides."""
        return SIDE in self.vertices.column_names

    def on_one_side(self) -> FileGraph:
        """Where the two sides share ids, each gets a letter."""
        ids, edges = self.vertices["id"], self.edges
        if len(pc.unique(ids)) < len(ids):
            src, dst = on_two_sides(edges["src"], edges["dst"])
            edges = edges.set_column(0, "src", src).set_column(1, "dst", dst)
            ids = pc.if_else(pc.equal(self.vertices[SIDE], "src"), *on_two_sides(ids, ids))
        return FileGraph(edges, pa.table({"id": ids}), self.lines)


def two_sides(left: pa.Array, right: pa.Array) -> pa.Table:
    sides = pa.array(SIDES).take(np.repeat([0, 1], [len(left), len(right)]))
    return pa.table({"id": pa.concat_arrays([left, right]), SIDE: sides})


def listed_once(src: Array, dst: Array, weights: Array) -> Array:
    """The entries of a matrix that count: half of a symmetric one. In any other, both add up."""
    sizes = np.abs(weights.astype(float))
    # Rounding may leave a speck on one side of the diagonal, where the other has 0.
    at = np.flatnonzero(~(sizes < _ROUNDING**2 * np.median(sizes[sizes > 0] if sizes.any() else 0)))
    forth, back = at[np.lexsort((dst[at], src[at]))], at[np.lexsort((src[at], dst[at]))]
    is_symmetric = (
        np.array_equal(src[forth], dst[back])
        and np.array_equal(dst[forth], src[back])
        and np.allclose(weights[forth], weights[back], rtol=_ROUNDING, atol=0)
    )
    return np.flatnonzero(src <= dst) if is_symmetric else np.arange(src.size)


def max_file_bytes() -> int:
    return min(MAX_FILE_BYTES, free_memory() // MEMORY_PER_FILE_BYTE)


def check_claim(count: int, what: str, origin: str) -> None:
    """Refuse a header's count before anything is allocated for it."""
    limit = free_memory() // BYTES_PER_ROW
    if not 0 <= count <= limit:
        raise InputError(
            f"{origin} claims {count:,} {what}, and this machine reads at most {limit:,} in that "
            "format. Check the header, or save the edges as CSV or Parquet for Spark."
        )


def on_two_sides(left: Any, right: Any) -> tuple[Any, Any]:
    """The two sides of a bipartite file both count from 1, and are different vertices."""
    return tuple(
        pc.binary_join_element_wise(side, ids.cast(pa.string()), "")
        for side, ids in (("L", left), ("R", right))
    )


def optional(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as missing:
        raise DpaError(
            f"This needs {missing.name}. Install dpa-spark with its extra [{extra}]."
        ) from None
