"""A checked edge list on Spark.

The checks repeat those of `arrow_edges` in SQL, and do not call them through `mapInArrow`: the row
form, and the driver engine on a table's rows, run where the executors have no Python.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from typing import NamedTuple

from pyspark.sql import Column, DataFrame, Row
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import to_arrow_schema, to_arrow_type
from pyspark.sql.types import (
    DataType,
    IntegralType,
    NullType,
    NumericType,
    StringType,
)

from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.spark import jvm, transfer
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._settings import Columns, Period
from dpa_spark._tables import arrow_edges, spark_cells, spark_repeats, spark_times, times
from dpa_spark._tables.arrow_edges import LocalEdges
from dpa_spark._tables.columns import EdgeColumns, choose_columns
from dpa_spark._tables.compound_keys import Datasets, Sides
from dpa_spark._tables.edges import Edges, Listed, Periods, busiest_of
from dpa_spark._tables.faults import bad_rows_error, row_fault, weight_type_error
from dpa_spark._tables.id_patterns import DECIMAL_NUMBER, KEY_SEPARATOR
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.periods import EPOCH
from dpa_spark._tables.repeats import Merged, Merging, Span
from dpa_spark._tables.results import by_positions
from dpa_spark._tables.spark_id_types import SURVEYED, cast_ids, own_type_of, with_plain_ids
from dpa_spark._tables.spark_ids import (
    common_id_type,
    matches,
    refuse_repeats,
    spelled_as,
)
from dpa_spark._tables.spark_keys import dataset_key, with_digits
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.spool import ROWS_PER_BATCH, Spool
from dpa_spark._tables.survey import are_dense
from dpa_spark._tables.table import Named, Table

#: Smaller files cost more to open again than to copy.
_MIN_BYTES_PER_FILE = 1 << 20


class RowCounts(NamedTuple):
    rows: int
    good_rows: int  # the others are of these alone
    self_loops: int
    counted: int  # the rows that are no self-loop, and weigh something
    heaviest: float  # of those, whatever its sign

    @classmethod
    def of(cls, rows: DataFrame, allows_negative: bool = True) -> RowCounts:
        """In one pass, which reads every value. Any weights are doubles."""
        weight = F.col("weight") if "weight" in rows.columns else F.lit(1.0)
        good = _is_good(weight, allows_negative, F.col("time") if "time" in rows.columns else None)
        counts = good & (F.col("src") != F.col("dst")) & (weight != 0)
        figures = rows.agg(
            F.count("*"),
            F.count_if(good),
            F.count_if(good & (F.col("src") == F.col("dst"))),
            F.count_if(counts),
            F.coalesce(F.max(F.when(counts, F.abs(weight))), F.lit(0.0)),
        )
        return cls(*figures.collect()[0])


@dataclass(frozen=True)
class SparkEdges:
    """As LocalEdges. The user's own frame is read only once, unless it just scans files."""

    frame: DataFrame
    scratch: Scratch
    edge_rows: int
    bad_rows: int = 0
    vertices: DataFrame | None = None
    vertex_rows: int = 0
    end_names: Sequence[str] = ()
    keys: Keys = field(default_factory=Keys)
    listed: Listed | None = None
    row_counts: RowCounts | None = None  # if it is known
    copies: Sequence[DataFrame] = ()  # the stored frames that `frame` reads
    known: Table | None = None

    @property
    def size(self) -> int:
        return max(self.edge_rows, self.vertex_rows)

    @property
    def is_weighted(self) -> bool:
        return "weight" in self.frame.columns

    def extent(self) -> Extent:
        ends = self.frame.selectExpr("explode(array(src, dst)) AS id")
        id_bytes: float
        if isinstance(ends.schema["id"].dataType, IntegralType):
            vertices, span = _counted_with(ends, "CAST(max(id) AS DOUBLE) - min(id)")
            id_bytes = 0 if are_dense(span, 2 * self.size) else 8
        else:
            vertices, length = _counted_with(ends, "avg(octet_length(CAST(id AS STRING)))")
            id_bytes = length + 4
        return Extent(self.size, max(vertices, self.vertex_rows), self.is_weighted, id_bytes)

    def with_other_ends(self, frame: DataFrame) -> SparkEdges:
        """Which may make self-loops, or undo them."""
        return self if frame is self.frame else replace(self, frame=frame, row_counts=None)

    def discard(self) -> None:
        """Once the engine has the edges in its own form."""
        self.scratch.release(*self.copies)

    def rows(self) -> Table:
        return SparkTable(self.frame, self.scratch)

    def without_rows(self) -> LocalEdges:
        return LocalEdges.of(to_arrow_schema(self.frame.schema).empty_table())

    def attributes(self) -> Table | None:
        if self.vertices is None or len(self.vertices.columns) == 1:
            return self.known
        return SparkTable(self.vertices, self.scratch)

    def on_two_sides(self, scratch_folder: ScratchFolder | None) -> SparkEdges:
        frame = with_digits(self.frame, {"src": F.lit(1), "dst": F.lit(2)})
        id_type = self.keys.id_type or to_arrow_type(self.frame.schema["src"].dataType)
        return replace(self.with_other_ends(frame), keys=Sides(self.keys.id_name, id_type))

    def ends_overlap(self) -> bool:
        return LocalEdges.of(transfer.collect(self.frame.limit(ROWS_PER_BATCH))).ends_overlap()

    def by_period(self, unit: Period, scratch_folder: ScratchFolder) -> Periods:
        first, last = self.frame.selectExpr("min(time)", "max(time)").collect()[0]
        times.refuse_beyond_the_calendar(first or 0, last or 0)
        times.refuse_lookalikes(first or 0, last or 0)
        day = F.date_from_unix_date(F.floor(F.col("time") / times.DAY).cast("int"))
        first_day = F.unix_date(day if unit == "day" else F.trunc(day, unit)).alias("period")
        weight = F.col("weight") if self.is_weighted else F.lit(1.0).alias("weight")
        rows = self.frame.select("src", "dst", weight, first_day)
        stored = self.scratch.store_parts(rows, "period", "src")
        self.discard()
        counts = sorted(stored.groupBy("period").count().collect())
        sizes = {EPOCH + timedelta(day): count for day, count in counts}
        plain = SparkEdges(rows, self.scratch, 0, keys=self.keys, known=self.attributes())
        busiest = busiest_of(sizes)

        def edges(period: date | None) -> SparkEdges:
            own = stored.where(f"period = {(period - EPOCH).days}") if period else stored
            frame, count = own.drop("period"), sizes[period] if period else 0
            listed = self.listed if period == busiest else None
            return replace(plain, frame=frame, edge_rows=count, listed=listed)

        return Periods(sizes, edges)

    def weight_span(self) -> Span:
        return spark_repeats.span_of(self.frame)

    def one_row_a_pair(self, merging: Merging) -> tuple[SparkEdges, Merged]:
        stored, merged = spark_repeats.one_row_a_pair(
            self.frame, self.edge_rows, merging, self.scratch
        )
        self.discard()
        frame, rows = stored.select("src", "dst", "weight"), self.edge_rows - merged.saved_rows
        return replace(self, frame=frame, edge_rows=rows, row_counts=None, copies=[stored]), merged

    def with_vertex_table(self, vertices: Named, platform: Platform) -> SparkEdges:
        vertices = self.keys.with_present_ids(vertices, platform.settings)
        table, origin = self.keys.keyed(vertices, is_partition=False)
        given, own = table.on_spark(platform), self.frame.schema["src"].dataType
        others = [F.col(quoted(other)) for other in given.columns if other != "id"]
        given = spelled_as(given.select("id", *others), own)
        kind = common_id_type([given.schema["id"].dataType, own])
        stored = self.scratch.store(given.withColumn("id", cast_ids(F.col("id"), kind)))
        refuse_repeats(stored if others else stored.distinct(), origin)
        listed = Listed(Named(SparkTable(stored, self.scratch), origin), stored.count())
        if self.vertices is not None:
            before = self.vertices.withColumn("id", cast_ids(F.col("id"), kind))
            before = before.drop(*stored.columns[1:]).dropDuplicates(["id"])
            stored = self.scratch.store(stored.dropDuplicates(["id"]).join(before, "id", "full"))
        return replace(
            self,
            frame=self.frame.withColumns(
                {end: cast_ids(F.col(end), kind) for end in ("src", "dst")}
            ),
            vertices=stored,
            vertex_rows=listed.rows if self.vertices is None else stored.count(),
            keys=self.keys.covering(vertices),
            listed=listed,
        )

    def collect(self, scratch_folder: ScratchFolder) -> LocalEdges:
        ids = None
        if self.vertices is not None:
            ids = self.scratch.gather(self.vertices.select("id"), self.vertex_rows)
        batches = map(LocalEdges.of, self.scratch.stream(self.frame, self.edge_rows))
        edges = arrow_edges.spooled(batches, Spool(scratch_folder))
        return replace(edges, bad_rows=self.bad_rows, vertices=ids)


def on_spark(given: Edges, scratch: Scratch) -> SparkEdges:
    if isinstance(given, SparkEdges):
        return given
    assert isinstance(given, LocalEdges)
    batches = (batch.cast(given.schema) for batch in given.spool or [given.table])
    uploaded = scratch.upload(batches)
    frame = scratch.store(uploaded)
    scratch.release(uploaded)
    edges = SparkEdges(frame, scratch, given.spool.rows, given.bad_rows, copies=[frame])
    given.spool.discard()
    if given.vertices is None:
        return edges
    ids = scratch.upload([given.vertices.select(["id"])])
    return replace(edges, vertices=ids, vertex_rows=len(given.vertices))


def edges_of_frame(frame: DataFrame, asked: Columns, origin: str, scratch: Scratch) -> Edges:
    chosen = choose_columns(frame.columns, asked, origin)
    rows = by_positions(**chosen.roles).on_spark(frame)
    if not scratch.has_room:
        return arrow_edges.checked_edges(scratch.collect(rows).columns, chosen, asked, origin)
    is_stored = jvm.bytes_per_scanned_file(frame) >= _MIN_BYTES_PER_FILE
    return checked_edges(rows, chosen, asked, origin, scratch, is_stored)


def checked_edges(
    frame: DataFrame,
    chosen: EdgeColumns,
    asked: Columns,
    origin: str,
    scratch: Scratch,
    is_stored: bool = False,
) -> SparkEdges:
    """From a column for each role, in any types. Unless stored, it is copied."""
    kinds = [frame.schema[end].dataType for end in ("src", "dst")]
    copies = []
    if not is_stored and any(isinstance(each, SURVEYED) for each in kinds):
        frame = scratch.store(frame, is_input=True)
        copies.append(frame)
    frame = with_plain_ids(frame, ["src", "dst"], origin)
    kind = common_id_type([frame.schema[end].dataType for end in ("src", "dst")])
    frame = frame.withColumns({end: cast_ids(F.col(end), kind) for end in ("src", "dst")})
    if not (is_stored or copies):
        frame = scratch.store(frame, is_input=True)
        copies.append(frame)
    written = frame
    ends = {end: spark_cells.present(frame, end, asked.literal) for end in ("src", "dst")}
    keys = Keys(chosen.id_name, own_type_of(*kinds))
    if chosen.dataset_name:
        id_type = keys.id_type or to_arrow_type(kind)
        keys = Datasets(chosen.id_name, id_type, qualifier=chosen.dataset_name)
        ends = {end: dataset_key(ids, F.col(f"{end}_dataset")) for end, ids in ends.items()}
    frame = frame.withColumns(ends).drop("src_dataset", "dst_dataset")
    is_weighted = "weight" in frame.columns
    weight = _as_weight(frame.schema["weight"].dataType, origin) if is_weighted else F.lit(1.0)
    columns = [F.col("src"), F.col("dst")]
    if is_weighted:
        columns.append(weight.alias("weight"))
    time = spark_times.seconds(frame, origin) if "time" in frame.columns else None
    if time is not None:
        columns.append(time.alias("time"))
    row_counts = RowCounts.of(frame.select(*columns), asked.allows_negative_weights)
    if bad_rows := row_counts.rows - row_counts.good_rows:
        is_good = _is_good(weight, asked.allows_negative_weights, time)
        if time is not None:
            spark_times.refuse_ambiguous(frame, origin)
        if asked.on_bad_rows == "stop":
            lacks_time = F.lit(False) if time is None else time.isNull()
            first = frame.where(~is_good).withColumn("lacks_time", lacks_time).take(1)[0]
            src, dst = (
                end.split(KEY_SEPARATOR, 1)[1] if end and chosen.dataset_name else end
                for end in first[:2]
            )
            if first["lacks_time"] and None not in (src, dst):
                fault = times.time_fault(src, dst, first["time"])
            else:
                fault = row_fault(src, dst, first["weight"] if is_weighted else None)
            ids = written.selectExpr("explode(array(src, dst)) AS id")
            spellings = spark_cells.spellings_among(ids, "id", asked.literal)
            raise bad_rows_error(origin, fault, bad_rows, row_counts.rows, spellings)
        frame = frame.where(is_good)
    return SparkEdges(
        frame.select(*columns),
        scratch,
        row_counts.good_rows,
        bad_rows,
        end_names=chosen.end_names,
        keys=keys,
        row_counts=row_counts,
        copies=copies,
    )


def _counted_with(ids: DataFrame, measure: str) -> Row:
    """About how many different ones there are, and the measure."""
    return ids.selectExpr("approx_count_distinct(id)", f"coalesce({measure}, 0D)").collect()[0]


def _is_good(weight: Column, allows_negative: bool, time: Column | None) -> Column:
    is_usable = (F.abs(weight) < float("inf")) & ((weight >= 0) | F.lit(allows_negative))
    is_usable = is_usable if time is None else is_usable & time.isNotNull()
    return F.col("src").isNotNull() & F.col("dst").isNotNull() & F.coalesce(is_usable, F.lit(False))


def _as_weight(kind: DataType, origin: str) -> Column:
    if isinstance(kind, StringType):
        is_number = matches(F.trim("weight"), DECIMAL_NUMBER)
        return F.when(is_number, F.expr("try_cast(weight AS DOUBLE)"))
    if not isinstance(kind, NumericType | NullType):
        raise weight_type_error(origin, kind.simpleString())
    return F.col("weight").cast("double")
