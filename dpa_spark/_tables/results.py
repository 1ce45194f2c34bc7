"""What the tables of a result share, whichever engine builds them."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dpa_spark._platform.access import Platform
from dpa_spark._tables import cells
from dpa_spark._tables.columns import kept_beside
from dpa_spark._tables.ids import of_one_type
from dpa_spark._tables.table import ArrowTable, Change, Named, Table

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

CENTRAL_MEMBERS = 5
CORE, WHISKER = "core", "whisker"
NO_PARENT = -1
#: The columns of the hierarchy, but for the vertex.
BRANCH = ["level", "community", "parent"]
#: A broadcast passes through the driver's heap, at several times this size.
_MAX_BROADCAST_BYTES = 2 << 20


def candidate_column(number: int) -> str:
    return f"level_{number}"


def central_members(
    ids: pa.Array, community: NDArray[np.integer], centrality: NDArray[np.number]
) -> pa.Array:
    """A list for each community from 0 on. Ties go to the earlier id. No centrality is negative."""
    sizes = np.bincount(community)
    chosen = np.full((CENTRAL_MEMBERS, sizes.size), community.size)
    left = centrality.copy()
    for first in chosen:  # a few passes cost less than a sort
        highest = np.full(sizes.size, -1, left.dtype)
        np.maximum.at(highest, community, left)
        best = np.flatnonzero((left == highest.take(community)) & (left >= 0))
        np.minimum.at(first, community[best], best)
        left[first[first < community.size]] = -1
    offsets = np.cumsum(np.r_[0, np.minimum(sizes, CENTRAL_MEMBERS)], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, ids.take(chosen.T[community.size > chosen.T]))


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
        return joined.withColumn(column, joined["_name"]).select(*frame.columns)

    return Change(in_arrow, on_spark)


def rows_with(column: int, value: str, vertex: int, community: int) -> Change:
    """id and community, where a column has this value. Columns go by position."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        return _pairs_in_arrow(rows, vertex, community).filter(
            pc.equal(rows.column(column).cast("string"), value)
        )

    def on_spark(frame: DataFrame) -> DataFrame:
        plain = _by_position(frame)
        return plain.where(plain[column].cast("string") == value).selectExpr(
            f"_{vertex} AS id", f"_{community} AS community"
        )

    return Change(in_arrow, on_spark)


def pairs_of(vertex: int, community: int) -> Change:
    return by_positions(id=vertex, community=community)


def by_positions(**positions: int) -> Change:
    """These columns, under plain names."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        return pa.table({name: rows.column(at) for name, at in positions.items()})

    def on_spark(frame: DataFrame) -> DataFrame:
        return _by_position(frame).selectExpr(
            *(f"_{at} AS {name}" for name, at in positions.items())
        )

    return Change(in_arrow, on_spark)


def adding_traits(traits: pa.Table, platform: Platform) -> Change:
    """To the table of communities, which like the traits has its ranks in `community`."""
    others = traits.drop_columns("community")

    def in_arrow(rows: pa.Table) -> pa.Table:
        added = others.take(rows["community"])
        return pa.table(rows.columns + added.columns, rows.column_names + added.column_names)

    return Change(
        in_arrow, lambda frame: frame.join(platform.cluster.upload([traits]), "community")
    )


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

        plain = with_labels_of_the_driver(_by_position(frame), f"_{position}", origin, platform)
        return plain.toDF(*frame.columns)

    if table.is_local:  # at once, as the rule is for a whole column
        return ArrowTable(in_arrow(table.in_arrow()))
    return table.unordered().changed(Change(in_arrow, on_spark))


def distinct_rows(vertex: int, community: int) -> Change:
    """id and community, where there is one."""

    def in_arrow(rows: pa.Table) -> pa.Table:
        pairs = _pairs_in_arrow(rows, vertex, community)
        pairs = pairs.filter(pairs["community"].is_valid())
        return pairs.group_by(pairs.column_names, use_threads=False).aggregate([])

    def on_spark(frame: DataFrame) -> DataFrame:
        pairs = pairs_of(vertex, community).on_spark(frame)
        return pairs.dropna(subset="community").distinct()

    return Change(in_arrow, on_spark)


def _pairs_in_arrow(rows: pa.Table, vertex: int, community: int) -> pa.Table:
    return pa.table({"id": rows.column(vertex), "community": rows.column(community)})


def _by_position(frame: DataFrame) -> DataFrame:
    return frame.toDF(*(f"_{at}" for at in range(len(frame.columns))))


def adding_attributes(vertices: Table, platform: Platform) -> Change:
    """Adds the input's vertex attributes, which follow its `id`."""
    collected = cache(vertices.in_arrow)

    def in_arrow(rows: pa.Table) -> pa.Table:
        given = collected() if len(rows) else vertices.head(0)
        ids, known = of_one_type(rows["id"], given["id"])
        added = given.drop_columns("id").take(pc.index_in(ids, known.combine_chunks()))
        names = kept_beside(added.column_names, rows.column_names)
        return pa.table(rows.columns + added.columns, rows.column_names + names)

    def on_spark(frame: DataFrame) -> DataFrame:
        given = vertices.on_spark(platform)
        names = kept_beside(given.columns[1:], frame.columns)
        return frame.join(given.toDF("id", *names), "id", "left")

    return Change(in_arrow, on_spark)
