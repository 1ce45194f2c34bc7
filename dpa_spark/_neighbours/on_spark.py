"""Rows on Spark, in blocks of a bounded size. Only samples come to the driver."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from operator import attrgetter
from typing import TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_type
from pyspark.sql.types import UserDefinedType

from dpa_spark._engines.blocks.flow import Node, local
from dpa_spark._engines.blocks.runner import SparkRunner
from dpa_spark._engines.on_spark import why_blocks_cannot_run
from dpa_spark._engines.spark import sizing
from dpa_spark._engines.spark.workspace import Workspace
from dpa_spark._errors import DpaError
from dpa_spark._linking.coded import attribute_columns
from dpa_spark._linking.spark_entities import with_attributes, with_entities
from dpa_spark._linking.spark_spellings import code_of
from dpa_spark._neighbours.in_driver import RowsInDriver, has_memory_for
from dpa_spark._neighbours.points import bound_of
from dpa_spark._neighbours.rows import Rows, repeated_id_error
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import jvm, transfer
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.results import by_positions, numbered_columns
from dpa_spark._tables.spark_edges import SparkEdges
from dpa_spark._tables.spark_id_types import as_text, own_type_of
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import Table

T = TypeVar("T")

#: A block owns points of about so many bytes, and holds a few times as many that ask there.
_BYTES_PER_BLOCK, _MIN_ROWS_PER_BLOCK = 64 << 20, 20_000
#: Beside its point, a row takes so many for each neighbour.
_BYTES_PER_NEIGHBOUR = 24
_BYTES_ENCODED_AT_ONCE = 32 << 20
_MEASURED_ROWS = 200


def rows_of(table: DataFrame, origin: str, platform: Platform) -> Rows:
    """They come to the driver if they fit it, unless the Spark engine is asked for and can run."""
    asked, scratch = platform.settings, platform.cluster.scratch
    table = _with_plain_vectors(table)
    if not scratch.has_room:
        return RowsInDriver(scratch.collect(table), origin, platform)
    if not jvm.bytes_per_scanned_file(table):
        table = scratch.store(numbered_columns(table), is_input=True).toDF(*table.columns)
    count, first = table.count(), transfer.collect(table.limit(_MEASURED_ROWS))
    row_bytes, edges = first.nbytes // max(len(first), 1), count * asked.neighbour_count
    fits = platform.insists_on_driver or platform.may_fit_driver(edges)
    fits = fits and has_memory_for(count, 3 * count * row_bytes, platform)
    workspace = Workspace(platform.spark, scratch, asked, edges)
    if asked.engine == "spark" or not fits:
        with workspace.tuned():
            fault = why_blocks_cannot_run(workspace)
        if fault is None:
            most = _BYTES_PER_BLOCK // (
                row_bytes // 2 + asked.neighbour_count * _BYTES_PER_NEIGHBOUR
            )
            blocks = sizing.tasks(count, workspace.cores, _MIN_ROWS_PER_BLOCK, max(most, 1))
            runner = SparkRunner(workspace, asked.partitions or blocks)
            return RowsOnSpark(table, count, origin, runner, platform)
        if not fits:
            raise DpaError(f"{origin} is too large to search in the driver. {fault}")
    return RowsInDriver(scratch.gather(table, count), origin, platform)


def _with_plain_vectors(table: DataFrame) -> DataFrame:
    """Arrow knows Spark ML's only as the fields that they are stored in."""
    plain = numbered_columns(table)
    columns = (
        F.unwrap_udt(each.name) if isinstance(each.dataType, UserDefinedType) else each.name
        for each in plain.schema
    )
    return plain.select(*columns).toDF(*table.columns)


class RowsOnSpark:
    threads = 1

    def __init__(
        self, table: DataFrame, count: int, origin: str, runner: SparkRunner, platform: Platform
    ) -> None:
        asked, names = platform.settings, table.columns
        attributes = attribute_columns(names, asked, origin)
        compared = {
            f"compared{number}": find_column(names, each, origin)
            for number, each in enumerate(asked.row_columns)
        }
        roles = {f"attribute{number}": each for number, each in enumerate(attributes.values())}
        at = find_column(names, asked.entity_column, origin)
        rows = by_positions(id=at, **compared, **roles).on_spark(table)
        self._keys = Keys(asked.id_column or names[at], own_type_of(rows.schema["id"].dataType))
        rows, self._without_ids = with_entities(rows, names[at], platform, origin)
        self._vertices = with_attributes(rows, list(attributes), platform, origin)
        self._rows, self._count = rows.select("id", *compared), count - self._without_ids
        if self._vertices.count() < self._count:
            repeated = rows.groupBy("id").count().where("count > 1").agg(F.min("id")).collect()
            raise repeated_id_error(origin, asked.entity_column, repeated[0][0])
        self._runner, self._scratch, self.blocks = runner, platform.cluster.scratch, runner.blocks

    def sample(self, count: int) -> pa.Table:
        bound = bound_of(count / max(self._count, 1))
        chosen = self._rows.where(code_of(0, as_text(F.col("id"))) <= bound)
        return pa.concat_tables(self._scratch.stream(chosen))

    def posted(self, step: Callable[[pa.Table], list[T]]) -> Node[list[T]]:
        empty = step(transfer.collect(self._rows.limit(0)))[0]
        return self._runner.post(self._rows, step, empty, _in_large_tables)

    def collect(self, node: Node[T], size: int = 0) -> list[T]:
        with self._runner.workspace.tuned():
            self._runner.announce("search for neighbours")
            return self._runner.collect(node, size)

    def table(self, node: Node[pa.Table], schema: pa.Schema) -> SparkTable:
        ids = to_arrow_type(self._rows.schema["id"].dataType)
        typed = pa.schema(
            each.with_type(ids) if each.type == pa.null() else each for each in schema
        )
        columns = local(attrgetter("columns"), node)
        return SparkTable(self._runner.stored_rows(columns, typed), self._scratch)

    def edges(self, pairs: Table, faults: Node[pa.Table], bad_rows: int) -> Edges:
        assert isinstance(pairs, SparkTable)
        vertices, frame = self._vertices, pairs.frame.select("src", "dst", "weight")
        if bad_rows:
            bad = self.table(faults, pa.schema({"id": pa.null(), "fault": pa.string()})).frame
            vertices = self._scratch.store(vertices.join(bad, "id", "anti"))
        return SparkEdges(
            frame,
            self._scratch,
            frame.count(),
            bad_rows + self._without_ids,
            vertices,
            self._count - bad_rows,
            keys=self._keys,
        )

    def free(self) -> None:
        self._runner.free_unused()


def _in_large_tables(batches: Iterable[pa.RecordBatch]) -> Iterator[list[pa.Table]]:
    pending, size = [], 0
    for batch in batches:
        pending.append(batch)
        size += batch.nbytes
        if size >= _BYTES_ENCODED_AT_ONCE:
            yield [pa.Table.from_batches(pending)]
            pending, size = [], 0
    if pending:
        yield [pa.Table.from_batches(pending)]
