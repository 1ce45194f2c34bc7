"""Other libraries' tables in Arrow. None of those libraries is imported here."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard
from uuid import UUID

import numpy as np
import pyarrow as pa

from dpa_spark._errors import InputError, root_cause
from dpa_spark._reading import nested
from dpa_spark._reading.narrowing import Column
from dpa_spark._tables.id_types import is_uuid, restored

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_UUID = pa.uuid() if hasattr(pa, "uuid") else pa.binary(16)


class Frame(NamedTuple):
    """A table of another library, of which nothing is converted until it is asked for."""

    names: list[str]
    convert: Callable[[Sequence[Column], int | None], list[pa.Array | pa.ChunkedArray]]
    origin: str

    def taken(self, columns: Sequence[Column], rows: int | None = None) -> pa.Table:
        with _blaming(self.origin):
            return pa.table(self.convert(columns, rows), [each.name for each in columns])


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module: if it is not loaded, the value cannot be of its class."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_spark_frame(value: object) -> TypeGuard[DataFrame]:
    # In Spark 3.5 the two classes are unrelated.
    modules = ("pyspark.sql", "pyspark.sql.connect.dataframe")
    return any(is_instance(value, module, "DataFrame") for module in modules)


def opened(table: Any, origin: str) -> Frame:
    if isinstance(table, Frame):
        return table
    if is_instance(table, "pandas", "DataFrame") or is_instance(table, "pandas", "Series"):
        table = with_index(table)
        return Frame(list(map(str, table.columns)), partial(_of_pandas, table, origin), origin)
    with _blaming(origin):
        if is_instance(table, "polars", "LazyFrame") or is_instance(table, "polars", "DataFrame"):
            names = table.lazy().collect_schema().names()
            return Frame(names, partial(_narrowed, partial(_of_polars, table), origin), origin)
        if is_instance(table, "duckdb", "DuckDBPyRelation"):
            convert = partial(_of_duckdb, table)
            return Frame(table.columns, partial(_narrowed, convert, origin), origin)
        if hasattr(table, "__arrow_c_stream__") or hasattr(table, "__arrow_c_array__"):
            rows = table if isinstance(table, pa.Table) else pa.table(table)  # a stream flows once
            convert = partial(_of_arrow, rows)
            return Frame(rows.column_names, partial(_narrowed, convert, origin), origin)
    raise InputError(
        f"{origin} cannot be of the type {type(table).__name__}. Pass a path, a DataFrame or "
        "an Arrow table. A graph may also be a GraphFrame, a list of edges, or one of "
        "NetworkX, igraph or SciPy."
    )


def with_index(table: Any) -> Any:
    """A pandas frame or series, with the named levels of its index as its last columns."""
    frame = table.to_frame() if table.ndim == 1 else table
    levels = [name for name in frame.index.names if name not in (None, *frame.columns)]
    if not levels:
        return frame
    frame = frame.copy(deep=False)
    for name in levels:
        frame[name] = frame.index.get_level_values(name)
    return frame


@contextmanager
def _blaming(origin: str) -> Iterator[None]:
    try:
        yield
    except (MemoryError, InputError):
        raise
    except Exception as error:  # a lazy table fails only now, with an error of its own library
        raise InputError(f"{origin} cannot be read: {root_cause(error)}") from None


def as_pandas(table: pa.Table) -> Any:
    frame = table.to_pandas()
    for field in table.schema:
        if field.type == _UUID:
            values = table[field.name].cast(pa.binary(16)).to_pylist()
            frame[field.name] = [each and UUID(bytes=each) for each in values]
    return frame


def column_of(values: Sequence[Any]) -> pa.Array:
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # Mixed types, or integers beyond 64 bits: as text they lose nothing.
        given = [None if _is_gap(value) else value for value in values]
        text = pa.array([None if value is None else str(value) for value in given])
        are_uuids = all(isinstance(value, UUID | None) for value in given)
        return restored(pa.chunked_array([text]), _UUID) if are_uuids else text


def _is_gap(value: object) -> bool:
    is_nan = isinstance(value, float) and np.isnan(value)
    return value is None or is_nan or type(value).__name__ == "NAType"


def _of_pandas(
    frame: Any, origin: str, columns: Sequence[Column], rows: int | None
) -> list[pa.Array]:
    found = []
    for column in columns:
        values = frame.iloc[:rows, column.position]
        if column.path:
            field = nested.InPython(column)
            values = [field.of(each) for each in values]
            field.refuse_if_unknown(origin)
        found.append(column_of(values))
    return found


def _narrowed(
    convert: Callable[[list[int], int | None], pa.Table],
    origin: str,
    columns: Sequence[Column],
    rows: int | None,
) -> list[pa.ChunkedArray]:
    positions = sorted({each.position for each in columns})
    stored = dict(zip(positions, convert(positions, rows).columns, strict=False))
    return [nested.in_arrow(stored[each.position], each, origin) for each in columns]


def _of_arrow(table: pa.Table, positions: list[int], rows: int | None) -> pa.Table:
    return table.select(positions)[:rows]


def _of_polars(frame: Any, positions: list[int], rows: int | None) -> pa.Table:
    """Arrow has neither Python's objects nor integers of 128 bits."""
    polars = sys.modules["polars"]
    frame = frame.lazy().select(polars.nth(positions)).slice(0, rows).collect()
    columns = []
    for column in frame:
        if column.dtype == polars.Object:
            columns.append(column_of(column.to_list()))
        else:
            is_wide = str(column.dtype) in ("Int128", "UInt128")
            columns.append((column.cast(polars.String) if is_wide else column).to_arrow())
    return pa.table(columns, frame.columns)


def _of_duckdb(relation: Any, positions: list[int], rows: int | None) -> pa.Table:
    """It exports UUIDs as text."""
    relation = relation.project(", ".join(f"#{at + 1}" for at in positions))
    table = pa.table(relation if rows is None else relation.limit(rows))
    for at, kind in enumerate(relation.types):
        if str(kind) == "UUID" and not is_uuid(table.column(at).type):
            table = table.set_column(at, table.column_names[at], restored(table.column(at), _UUID))
    return table
