"""Codes a table of identifiers on Spark, as `in_arrow` does. Only numbers come to the driver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, MapType, StructType

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._errors import InputError
from dpa_spark._linking import spark_spellings
from dpa_spark._linking.coded import (
    ENTITY_SALT,
    Cells,
    Coded,
    Spellings,
    attribute_columns,
    is_compared,
    no_entity_error,
    place_of,
    several_values_error,
    spellings_of,
)
from dpa_spark._linking.columns import PHONE, SAMPLE_SIZE, LinkColumn, link_columns
from dpa_spark._linking.spark_spellings import code_of
from dpa_spark._messages import counted, in_bytes
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import jvm, transfer
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._tables import spark_cells
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.compound_keys import Identifiers
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.faults import value_type_error
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.spark_edges import SparkEdges, by_position
from dpa_spark._tables.spark_id_types import as_text, own_type_of, with_plain_ids
from dpa_spark._tables.spark_keys import dataset_key
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import Table

#: A task makes about so many cells distinct. More spill to the disk.
_CELLS_PER_TASK = 2_000_000
#: The driver's peak, for each different holding and for each spelling.
_BYTES_PER_CELL, _BYTES_PER_SPELLING = 40, 60
#: So few codes are joined in every task, which spares the shuffle of all text.
_FEW_CODES = 50_000


@dataclass
class CodedOnSpark(Coded):
    written: DataFrame  # code and text of each spelling
    vertices: DataFrame  # id and any attributes
    ids: DataFrame  # code and text of each vertex
    codes: Array  # of the vertices, by number
    keys: Keys
    scratch: Scratch

    def with_ids(self, rows: pa.Table, *columns: str) -> Table:
        return self._decoded(rows, dict.fromkeys(columns, (self.codes, self.ids)))

    def with_text(self, rows: pa.Table) -> Table:
        names = {"value": (self.spellings.code, self.written), "id": (self.codes, self.ids)}
        return self._decoded(rows, {at: names[at] for at in names if at in rows.column_names})

    def graph(self, pairs: pa.Table, left_out: Array) -> tuple[Edges, Table]:
        ends = dict.fromkeys(("src", "dst"), (self.codes, self.ids))
        ordered = "least(src, dst) AS src", "greatest(src, dst) AS dst", "weight", "shared"
        rows = self.scratch.store(self._decoded(pairs, ends).frame.selectExpr(*ordered))
        vertices = self.vertices
        if left_out.size:
            unwanted = self._uploaded(pa.table({"code": self.codes[left_out]}))
            vertices = self.ids.join(unwanted, "code", "anti").selectExpr("text AS id")
        count = self.codes.size - left_out.size
        edges = SparkEdges(
            rows.drop("shared"),
            self.scratch,
            len(pairs),
            self.bad_rows,
            vertices,
            count,
            keys=self.keys,
        )
        return edges, SparkTable(rows, self.scratch)

    def _decoded(self, rows: pa.Table, names: Mapping[str, tuple[Array, DataFrame]]) -> SparkTable:
        for name, (codes, _) in names.items():
            at = rows.column_names.index(name)
            rows = rows.set_column(at, name, pa.array(codes[rows[name].to_numpy()]))
        frame = self._uploaded(rows)
        for name, (_, texts) in names.items():
            known = texts.toDF(name, "_text")
            frame = known.hint("shuffle_hash").join(frame, name).withColumn(name, F.col("_text"))
            frame = frame.drop("_text")
        return SparkTable(frame.select(*rows.column_names), self.scratch)

    def _uploaded(self, rows: pa.Table) -> DataFrame:
        frame = self.scratch.upload([rows])
        return F.broadcast(frame) if len(rows) <= _FEW_CODES else frame


def coded(table: DataFrame, origin: str, platform: Platform) -> CodedOnSpark:
    asked, names, scratch = platform.settings, table.columns, platform.cluster.scratch
    columns = link_columns(names, asked, origin)
    roles = {f"link{number}": each.position for number, each in enumerate(columns)}
    attributes = {} if asked.has_events else attribute_columns(names, asked, origin)
    roles |= {f"attribute{number}": each for number, each in enumerate(attributes.values())}
    if asked.entity is not None:
        roles["id"] = find_column(names, asked.entity, origin)
    rows, bad_rows = by_position(table, **roles), 0
    if not jvm.bytes_per_scanned_file(table):
        rows = scratch.store(rows, is_input=True)
    if not asked.has_events:
        name = names[roles["id"]]
        keys = Keys(asked.id_column or name, own_type_of(rows.schema["id"].dataType))
        rows, bad_rows = _with_entities(rows, name, platform, origin)
    count = rows.count()

    tidy = [_tidy(rows, count, *each, platform, origin) for each in enumerate(columns)]
    columns = [column.seen_in(_sample(each)) for column, each in zip(columns, tidy, strict=True)]
    numbers = [each for at, each in enumerate(tidy) if columns[at].known_kind == PHONE]
    how = spellings_of(
        columns, spark_spellings.shapes_in(_united(numbers)) if numbers else {}, asked
    )
    listed = _gathered(_united(list(map(spark_spellings.coded, tidy, how))), scratch)
    spellings = Spellings(*(listed[name].to_numpy() for name in Spellings._fields))
    spellings = spellings._replace(column=spellings.column.view(np.uint8))
    written = _united([each.select("code", "text") for each in tidy])

    if asked.has_events:
        keys, codes = Identifiers(), spellings.code
        ids = _united(
            [
                each.select("code", dataset_key(F.col("text"), F.lit(column.name)).alias("text"))
                for column, each in zip(columns, tidy, strict=True)
            ]
        )
        vertices = ids.selectExpr("text AS id")
    else:
        vertices = _with_attributes(rows, list(attributes), platform, origin)
        ids = vertices.select(_entity_code().alias("code"), F.col("id").alias("text"))
        codes = np.sort(_gathered(ids.select("code"), scratch)["code"].to_numpy())
    cells = _cells(rows, count, listed["cell"], None if asked.has_events else codes, platform)
    return CodedOnSpark(
        columns, how, spellings, cells, bad_rows, written, vertices, ids, codes, keys, scratch
    )


def _tidy(
    rows: DataFrame, count: int, number: int, column: LinkColumn, platform: Platform, origin: str
) -> DataFrame:
    """The spellings that are not missing: cell, which is a hash in the column's own type, code,
    text and tidy."""
    scratch, place = platform.cluster.scratch, place_of(origin, column.name)
    items = rows.select(spark_cells.items_of(rows, f"link{number}").alias("item"))
    kind = items.schema["item"].dataType
    if isinstance(kind, ArrayType | MapType | StructType):
        raise value_type_error(place, kind.simpleString())
    different = scratch.store(_distinct(items.dropna(), count))
    plain = with_plain_ids(different.withColumn("text", F.col("item")), ["text"], place)
    plain = plain.withColumn("tidy", F.col("text"))
    compared = spark_cells.with_compared(plain, "tidy", platform.settings.literal, place)
    return compared.select(
        code_of(number, F.col("item")).alias("cell"),
        code_of(number, as_text(F.col("text"))).alias("code"),
        as_text(F.col("text")).alias("text"),
        as_text(F.col("tidy")).alias("tidy"),
    ).dropna(subset="tidy")


def _sample(tidy: DataFrame) -> list[str]:
    return transfer.collect(tidy.orderBy("code").select("tidy").limit(SAMPLE_SIZE))[0].to_pylist()


def _cells(
    rows: DataFrame, count: int, known: pa.ChunkedArray, entities: Array | None, platform: Platform
) -> Cells:
    """Each different event, or each different holding of an entity. `known` are the spellings."""
    links = [name for name in rows.columns if name.startswith("link")]
    codes = F.concat(*(_cell_codes(rows, *each) for each in enumerate(links)))
    if entities is None:
        different = _distinct(rows.select(codes.alias("cell")), count)
    else:
        holdings = rows.select(_entity_code().alias("holder"), F.explode(codes).alias("cell"))
        different = _distinct(holdings, count * len(links))
    pieces, size = [], 0
    free = platform.free_memory - _BYTES_PER_SPELLING * len(known)
    for piece in platform.cluster.scratch.stream(different):
        pieces.append(piece)
        size += len(pc.list_flatten(piece["cell"]) if entities is None else piece)
        if _BYTES_PER_CELL * size > free:
            raise _too_large_error(size, len(known), platform)
    gathered = pa.concat_tables(pieces)
    if entities is None:
        cell, holders = pc.list_flatten(gathered["cell"]), len(gathered)
        holder = np.arange(holders, dtype=np.int32).repeat(pc.list_value_length(gathered["cell"]))
    else:
        cell, holders = gathered["cell"], entities.size
        holder = pc.index_in(gathered["holder"], pa.array(entities)).fill_null(-1).to_numpy()
    spelling = pc.index_in(cell, known.combine_chunks()).fill_null(-1).to_numpy()
    is_present = (spelling >= 0) & (holder >= 0)
    return Cells(holder[is_present], spelling[is_present], holders)


def _cell_codes(rows: DataFrame, number: int, name: str) -> Column:
    items = F.array_compact(spark_cells.as_items(rows, name))
    codes = F.transform(items, lambda item: code_of(number, item))
    return F.coalesce(codes, F.array().cast("array<long>"))


def _too_large_error(cells: int, spellings: int, platform: Platform) -> InputError:
    return InputError(
        f"Linking needs {_BYTES_PER_CELL} bytes in the driver for each of {cells:,} or more "
        f"holdings, and {_BYTES_PER_SPELLING} for each of {counted(spellings, 'value')}. It has "
        f"{in_bytes(platform.free_memory)} free outside its heap. Give it more memory, or link by "
        "fewer columns."
    )


def _entity_code() -> Column:
    return code_of(ENTITY_SALT, as_text(F.col("id")))


def _distinct(frame: DataFrame, rows: int) -> DataFrame:
    busy = min(jvm.cores(frame.sparkSession), 20 * rows // _CELLS_PER_TASK)
    return frame.repartition(max(1, busy, rows // _CELLS_PER_TASK), *frame.columns).distinct()


def _united(frames: Sequence[DataFrame]) -> DataFrame:
    return reduce(lambda some, more: some.union(more), frames)


def _gathered(frame: DataFrame, scratch: Scratch) -> pa.Table:
    return pa.concat_tables(scratch.stream(frame))


def _with_entities(
    rows: DataFrame, name: str, platform: Platform, origin: str
) -> tuple[DataFrame, int]:
    """The rows that have an id, and how many have none."""
    asked, written = platform.settings, with_plain_ids(rows, ["id"], origin)
    rows = written.withColumn("id", spark_cells.present(written, "id", asked.literal))
    rows = spark_cells.respelled(rows, ["id"], place_of(origin, name))
    bad_rows = rows.where("id IS NULL").count()
    if bad_rows and asked.on_bad_rows == "stop":
        spellings = spark_cells.spellings_among(written, "id", asked.literal)
        raise no_entity_error(origin, name, bad_rows, spellings)
    return rows.dropna(subset="id") if bad_rows else rows, bad_rows


def _with_attributes(
    rows: DataFrame, names: list[str], platform: Platform, origin: str
) -> DataFrame:
    """id and its attributes."""
    plain = [f"attribute{number}" for number in range(len(names))]
    scratch = platform.cluster.scratch
    if not names:
        return scratch.store(rows.select("id").distinct())
    for name, each in zip(names, plain, strict=True):
        rows = _with_present_attribute(rows, each, name, platform, origin)
    lowest = (F.min(each).alias(each) for each in plain)
    highest = (F.max(each).alias(f"{each}_max") for each in plain)
    stored = scratch.store(rows.groupBy("id").agg(*lowest, *highest))
    for name, each in zip(names, plain, strict=True):
        for row in stored.where(f"{each} != {each}_max").orderBy("id").take(1):
            raise several_values_error(origin, row.id, name)
    return stored.select("id", *plain).toDF("id", *names)


def _with_present_attribute(
    rows: DataFrame, column: str, name: str, platform: Platform, origin: str
) -> DataFrame:
    kind, place = rows.schema[column].dataType, place_of(origin, name)
    if is_compared(name, platform.settings):
        return spark_cells.with_labels_of_the_driver(rows, column, place, platform)
    if isinstance(kind, MapType | StructType):
        raise value_type_error(place, kind.simpleString())
    if isinstance(kind, ArrayType):
        return rows.withColumn(column, F.when(F.size(column) > 0, F.col(column)))
    return rows.withColumn(column, spark_cells.present(rows, column, platform.settings.literal))
