"""Codes a table of identifiers on Spark, as `in_arrow` does. Only numbers come to the driver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, DataType, MapType, StringType, StructType

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._errors import InputError
from dpa_spark._linking import spark_spellings
from dpa_spark._linking.coded import (
    ENTITY_SALT,
    Cells,
    Coded,
    Spellings,
    attribute_columns,
    place_of,
    spellings_of,
)
from dpa_spark._linking.columns import PHONE, SAMPLE_SIZE, link_columns
from dpa_spark._linking.spark_entities import with_attributes, with_entities
from dpa_spark._linking.spark_spellings import code_of
from dpa_spark._messages import in_bytes
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import jvm, transfer
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._tables import spark_cells
from dpa_spark._tables.cells import items_of
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.compound_keys import Identifiers
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.faults import value_type_error
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.results import by_positions
from dpa_spark._tables.spark_edges import SparkEdges
from dpa_spark._tables.spark_id_types import as_text, own_type_of, with_plain_ids
from dpa_spark._tables.spark_keys import dataset_key
from dpa_spark._tables.spark_table import SparkTable
from dpa_spark._tables.table import Table

#: A task makes about so many cells distinct. More spill to the disk.
_CELLS_PER_TASK = 2_000_000
#: The driver's peak: in copies of the different rows as hashes, and for each spelling.
_COPIES_OF_THE_ROWS, _BYTES_PER_SPELLING = 4, 60
#: So few codes are joined in every task, which spares the shuffle of all text.
_FEW_CODES = 50_000


@dataclass
class CodedOnSpark(Coded):
    written: DataFrame  # code and text of each spelling
    vertices: DataFrame | None  # the entities: id and any attributes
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
        named = self.codes, self.ids
        ordered = "least(src, dst) AS src", "greatest(src, dst) AS dst", "weight", "shared"
        rows = self.scratch.store(
            self._decoded(pairs, {"src": named, "dst": named}).frame.selectExpr(*ordered)
        )
        vertices, count = self.vertices, self.codes.size - left_out.size
        if vertices is None:  # those of the edges need no list
            ends = pairs["src"].to_numpy(), pairs["dst"].to_numpy()
            alone = np.delete(np.arange(self.codes.size), np.concatenate([*ends, left_out]))
            vertices = self.scratch.store(
                self._decoded(pa.table({"id": alone}), {"id": named}).frame
            )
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
    rows, bad_rows = by_positions(**roles).on_spark(table), 0
    if not jvm.bytes_per_scanned_file(table):
        rows = scratch.store(rows, is_input=True)
    if not asked.has_events:
        name = names[roles["id"]]
        keys = Keys(asked.id_column or name, own_type_of(rows.schema["id"].dataType))
        rows, bad_rows = with_entities(rows, name, platform, origin)
    rows, count = _with_lists_as_arrays(rows, len(columns))

    places = [place_of(origin, each.name) for each in columns]
    written = [_written(rows, count, *each, scratch) for each in enumerate(places)]
    columns = [column.seen_in(_sample(each)) for column, each in zip(columns, written, strict=True)]
    tidy = [_tidy(*each, asked.literal) for each in zip(written, places, strict=True)]
    numbers = [each for at, each in enumerate(tidy) if columns[at].known_kind == PHONE]
    shapes = spark_spellings.shapes_in(_united(numbers)) if numbers else {}
    how = spellings_of(columns, shapes, asked)
    listed = _gathered(_united(list(map(spark_spellings.coded, tidy, how))), scratch)
    spellings = Spellings(*(listed[name].to_numpy() for name in Spellings._fields))
    spellings = spellings._replace(column=spellings.column.view(np.uint8))

    if asked.has_events:
        keys, codes, vertices = Identifiers(), spellings.code, None
        ids = _united(
            [
                each.select("code", dataset_key(F.col("text"), F.lit(column.name)).alias("text"))
                for column, each in zip(columns, written, strict=True)
            ]
        )
    else:
        vertices = with_attributes(rows, list(attributes), platform, origin)
        ids = vertices.select(_entity_code().alias("code"), F.col("id").alias("text"))
        codes = np.sort(_gathered(ids.select("code"), scratch)["code"].to_numpy())
    different = _different_rows(rows, count, len(listed), platform)
    cells = _cells(different, listed["cell"].to_numpy(), spellings.column, codes)
    texts = _united([each.select("code", "text") for each in written])
    return CodedOnSpark(
        columns, how, spellings, cells, bad_rows, texts, vertices, ids, codes, keys, scratch
    )


def _with_lists_as_arrays(rows: DataFrame, links: int) -> tuple[DataFrame, int]:
    """And the number of rows. A column without lists stays plain, which is far faster."""
    names = [f"link{number}" for number in range(links)]
    lists = (F.count_if(spark_cells.holds_a_list(rows, name)) for name in names)
    count, *with_lists = rows.select(F.count("*"), *lists).collect()[0]
    arrays = {name: spark_cells.items_of(rows, name) for name in compress(names, with_lists)}
    return rows.withColumns(arrays), count


def _written(rows: DataFrame, count: int, number: int, place: str, scratch: Scratch) -> DataFrame:
    """The spellings: code, text, plain, and cell, which is a hash in the column's own type."""
    cell = F.col(f"link{number}")
    is_list = isinstance(rows.schema[f"link{number}"].dataType, ArrayType)
    items = rows.select((F.explode(cell) if is_list else cell).alias("item"))
    if isinstance(kind := items.schema["item"].dataType, ArrayType | MapType | StructType):
        raise value_type_error(place, kind.simpleString())
    if isinstance(kind, StringType):  # whatever its collation
        items = items.select(as_text(F.col("item")).alias("item"))
    different = scratch.store(_distinct(items.dropna(), count))
    plain = with_plain_ids(different.withColumn("plain", F.col("item")), ["plain"], place)
    text = as_text(F.col("plain"))
    return plain.select(
        code_of(number, text).alias("code"),
        text.alias("text"),
        "plain",
        _cell_code(F.col("item"), kind).alias("cell"),
    )


def _sample(written: DataFrame) -> list[str]:
    lowest = written.orderBy("code").select("text").limit(SAMPLE_SIZE)
    return list(filter(None, transfer.collect(lowest)["text"].to_pylist()))


def _tidy(written: DataFrame, place: str, literal: list[str]) -> DataFrame:
    """The spellings that are not missing: cell, code and tidy."""
    compared = spark_cells.with_compared(written, "plain", literal, place)
    return compared.select("cell", "code", as_text(F.col("plain")).alias("tidy")).dropna()


def _different_rows(rows: DataFrame, count: int, spellings: int, platform: Platform) -> pa.Table:
    """In the driver, with a hash for each cell or item, and the code of any entity as `id`."""

    def hashed(name: str, kind: DataType) -> Column:
        if name == "id":
            return _entity_code()
        if isinstance(kind, ArrayType):
            return F.transform(name, lambda item: _cell_code(item, kind.elementType))
        return _cell_code(F.col(name), kind)

    used = [each for each in rows.schema if not each.name.startswith("attribute")]
    codes = rows.select(*(hashed(each.name, each.dataType).alias(each.name) for each in used))
    batches, needed = [], _BYTES_PER_SPELLING * spellings
    for batch in platform.cluster.scratch.stream(_distinct(codes, count)):
        batches.append(batch)
        needed += _COPIES_OF_THE_ROWS * batch.nbytes
        if needed > platform.free_memory:
            raise _too_large_error(needed, platform)
    return pa.concat_tables(batches)


def _cell_code(item: Column, kind: DataType) -> Column:
    plain = as_text(item) if isinstance(kind, StringType) else item
    return F.when(item.isNotNull(), F.xxhash64(plain))


def _cells(rows: pa.Table, known: Array, column: Array, entities: Array) -> Cells:
    """`known` are the hashes of the spellings, and `column` their columns."""
    if "id" in rows.column_names:
        holder, holders = _places(rows["id"], entities), entities.size
        rows = rows.drop_columns("id")
    else:
        holder, holders = np.arange(len(rows), dtype=np.int32), len(rows)
    found = []
    for number, given in enumerate(rows.columns):
        items, row = items_of(given)
        own = np.flatnonzero(column == number).astype(np.int32)
        place, whose = _places(items, known[own]), holder if row is None else holder[row]
        is_present = (place >= 0) & (whose >= 0)
        found.append((whose[is_present], own[place[is_present]]))
    holder, spelling = map(np.concatenate, zip(*found, strict=True))
    return Cells(holder, spelling, holders)


def _places(codes: pa.ChunkedArray, known: Array) -> Array:
    return np.asarray(pc.index_in(codes, pa.array(known)).fill_null(-1))


def _too_large_error(needed: int, platform: Platform) -> InputError:
    return InputError(
        f"Linking these rows takes over {in_bytes(needed)} in the driver, which has "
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
