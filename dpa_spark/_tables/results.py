"""What the tables of a result share, whichever engine builds them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import quoted_name
from dpa_spark._tables import cells
from dpa_spark._tables.table import Change, Named, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

CENTRAL_MEMBERS = 5
CORE, WHISKER = "core", "whisker"
NO_PARENT = -1
#: The columns of the hierarchy, but for the vertex.
BRANCH = ["level", "community", "parent"]
#: A broadcast passes through the driver's heap, at several times this size.
_MAX_BROADCAST_BYTES = 2 << 20


def zones(in_whisker: NDArray[np.bool_], are_known: bool) -> pa.Array:
    if not are_known:
        return pa.nulls(in_whisker.size, pa.string())
    return pc.if_else(pa.array(in_whisker), WHISKER, CORE)


def renaming(column: str, names: pa.Array, platform: Platform) -> Change:
    """Each value of the column, a position in `names` or NO_PARENT, becomes that name."""
    positions = pa.array(np.arange(NO_PARENT, len(names)))
    names = pa.concat_arrays([positions[:1].cast(names.type, safe=False), names])

    def in_arrow(rows: pa.Table) -> pa.Table:
        renamed = names.take(pc.subtract(rows[column], NO_PARENT))
        return rows.set_column(rows.column_names.index(column), column, renamed)

    def on_spark(frame: DataFrame) -> DataFrame:
        known = platform.cluster.upload([pa.table({column: positions, "_name": names})])
        is_small = names.nbytes <= _MAX_BROADCAST_BYTES
        joined = frame.join(known.hint("broadcast") if is_small else known, column)
        own = (quoted_name([each]) for each in frame.columns)
        return joined.withColumn(column, joined["_name"]).select(*own)

    return Change(in_arrow, on_spark)


def pairs_of(vertex: int, community: int) -> Change:
    return by_positions(id=vertex, community=community)


def by_positions(**positions: int) -> Change:
    """These columns, under plain names."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        return pa.table({name: rows.column(at) for name, at in positions.items()})

    def on_spark(frame: DataFrame) -> DataFrame:
        return numbered_columns(frame).selectExpr(
            *(f"_{at} AS {name}" for name, at in positions.items())
        )

    return Change(in_arrow, on_spark)


def with_labels(given: Named, position: int, platform: Platform) -> Table:
    """The column at this position as `cells.compared` has it.

    Spark would write doubles and times otherwise, so their text is made in the driver, which holds
    the different labels anyway.
    """
    (table, origin), literal = given, platform.settings.literal

    def in_arrow(rows: pa.Table) -> pa.Table:
        labels = cells.compared(rows.column(position), literal, origin)
        return rows.set_column(position, rows.column_names[position], labels)

    def on_spark(frame: DataFrame) -> DataFrame:
        from dpa_spark._tables.spark_cells import with_labels_of_the_driver

        plain = with_labels_of_the_driver(numbered_columns(frame), f"_{position}", origin, platform)
        return plain.toDF(*frame.columns)

    return table.changed_whole(Change(in_arrow, on_spark))


def numbered_columns(frame: DataFrame) -> DataFrame:
    """_0, _1 and so on. Users' names may hold dots or backticks, or differ only in case."""
    return frame.toDF(*(f"_{at}" for at in range(len(frame.columns))))
