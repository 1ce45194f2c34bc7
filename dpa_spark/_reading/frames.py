"""Other libraries' tables in Arrow. None of those libraries is imported here."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeGuard
from uuid import UUID

import numpy as np
import pyarrow as pa

from dpa_spark._errors import InputError, root_cause
from dpa_spark._tables.column_names import names_edges
from dpa_spark._tables.id_types import is_uuid, restored

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

_UUID = pa.uuid() if hasattr(pa, "uuid") else pa.binary(16)


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module: if it is not loaded, the value cannot be of its class."""
    return module in sys.modules and isinstance(value, getattr(sys.modules[module], name))


def is_spark_frame(value: object) -> TypeGuard[DataFrame]:
    # In Spark 3.5 the two classes are unrelated.
    modules = ("pyspark.sql", "pyspark.sql.connect.dataframe")
    return any(is_instance(value, module, "DataFrame") for module in modules)


def as_arrow(table: Any, origin: str) -> pa.Table:
    if isinstance(table, pa.Table):
        return table
    if is_instance(table, "pandas", "DataFrame"):
        index = [str(name) for name in table.index.names if name not in (None, *table.columns)]
        if names_edges(index) or index == ["id"]:
            table = table.assign(**{name: table.index.get_level_values(name) for name in index})
        names = [str(name) for name in table.columns]
        return pa.table([column_of(table.iloc[:, at]) for at in range(len(names))], names)
    convert: Callable[[Any], pa.Table]
    if is_instance(table, "polars", "LazyFrame") or is_instance(table, "polars", "DataFrame"):
        convert = _of_polars
    elif is_instance(table, "duckdb", "DuckDBPyRelation"):
        convert = _of_duckdb
    elif hasattr(table, "__arrow_c_stream__") or hasattr(table, "__arrow_c_array__"):
        convert = pa.table
    else:
        raise InputError(
            f"{origin} cannot be of the type {type(table).__name__}. Pass a path, a DataFrame or "
            "an Arrow table. A graph may also be a GraphFrame, a list of edges, or one of "
            "NetworkX, igraph or SciPy."
        )
    try:
        return convert(table)
    except MemoryError:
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


def _of_polars(frame: Any) -> pa.Table:
    """Arrow has neither Python's objects nor integers of 128 bits."""
    polars, frame = sys.modules["polars"], frame.lazy().collect()
    columns = []
    for column in frame:
        if column.dtype == polars.Object:
            columns.append(column_of(column.to_list()))
        else:
            is_wide = str(column.dtype) in ("Int128", "UInt128")
            columns.append((column.cast(polars.String) if is_wide else column).to_arrow())
    return pa.table(columns, frame.columns)


def _of_duckdb(relation: Any) -> pa.Table:
    """It exports UUIDs as text."""
    table = pa.table(relation)
    for at, kind in enumerate(relation.types):
        if str(kind) == "UUID" and not is_uuid(table.column(at).type):
            table = table.set_column(at, table.column_names[at], restored(table.column(at), _UUID))
    return table
