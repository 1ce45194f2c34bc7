"""Links a table on Spark, as `in_arrow` does. No task ever holds the entities of a hub."""

from __future__ import annotations

import math
from functools import reduce

from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import ArrayType, MapType, StructType

from dpa_spark._linking import linked, model
from dpa_spark._linking.linked import Linked
from dpa_spark._linking.model import LinkColumn
from dpa_spark._platform.access import Platform
from dpa_spark._platform.spark import jvm, transfer
from dpa_spark._platform.spark.sql import aggregate, number
from dpa_spark._tables import spark_cells
from dpa_spark._tables.columns import find_column
from dpa_spark._tables.faults import value_type_error
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.spark_edges import SparkEdges, by_position
from dpa_spark._tables.spark_id_types import as_text, own_type_of, with_plain_ids
from dpa_spark._tables.spark_table import SparkTable

#: A task groups about so many values, or adds up so many pairs. More spill to the disk.
_VALUES_PER_TASK, _PAIRS_PER_TASK = 1_000_000, 2_000_000
#: A value in about so many rows is counted by itself. Fewer make a longer list in the driver.
_HUB_ROWS, _HUB_ROWS_IN_SAMPLE = 20_000, 50


def link(table: DataFrame, origin: str, platform: Platform) -> Linked:
    asked, names, scratch = platform.settings, table.columns, platform.cluster.scratch
    at = find_column(names, asked.entity or "", origin)
    columns = model.link_columns(names, asked, origin)
    attributes = linked.attribute_columns(names, asked, origin)
    roles = {f"link{number}": each.position for number, each in enumerate(columns)}
    roles |= {f"attribute{number}": each for number, each in enumerate(attributes.values())}
    rows = by_position(table, id=at, **roles)
    if not jvm.bytes_per_scanned_file(table):
        rows = scratch.store(rows, is_input=True)
    keys = Keys(asked.id_column or names[at], own_type_of(rows.schema["id"].dataType))
    written = with_plain_ids(rows, ["id"], origin)
    rows = written.withColumn("id", spark_cells.present(written, "id", asked.literal))
    rows = spark_cells.respelled(rows, ["id"], model.place_of(origin, names[at]))

    lists = (
        f"greatest(size({name}), 0)" if kind.startswith("array") else "1"
        for name, kind in rows.dtypes
        if name.startswith("link")
    )
    bad_rows, cells = rows.selectExpr(
        "count_if(id IS NULL)", f"sum({' + '.join(lists)})"
    ).collect()[0]
    if bad_rows and asked.on_bad_rows == "stop":
        spellings = spark_cells.spellings_among(written, "id", asked.literal)
        raise model.no_entity_error(origin, names[at], bad_rows, spellings)
    rows = rows.dropna(subset="id")
    vertices = _entities(rows, list(attributes), platform, origin)
    entities = vertices.count()

    held = reduce(
        lambda some, more: some.union(more),
        (_held(rows, *each, asked.literal, origin) for each in enumerate(columns)),
    )
    values = scratch.store(_shared(held, cells or 0, asked.max_shared, columns))
    totals = aggregate(
        values.groupBy("column"),
        linking="count_if(reason IS NULL)",
        set_aside="count(reason)",
        pairs="sum(IF(reason IS NULL, entities * (entities - 1) DIV 2, 0))",
    ).collect()
    counts = {each.name: (0, 0) for each in columns}
    counts |= {columns[row.column].name: (row.linking, row.set_aside) for row in totals}
    linking = values.where("reason IS NULL")
    pairs = scratch.store(_pairs(linking, columns, entities, sum(row.pairs for row in totals)))

    known = F.array(*(F.lit(each.name) for each in columns))
    named = values.withColumn("column", known[F.col("column")])
    listed = named.select("column", "value", "entities", "reason")
    order = F.desc("entities"), "column", "value"
    shared = F.filter(known, lambda _, at: F.getbit("shared", at) == 1)
    edges = pairs.drop("shared")
    return Linked(
        SparkEdges(edges, scratch, pairs.count(), bad_rows, vertices, entities, keys=keys),
        SparkTable(pairs.withColumn("shared", shared), scratch),
        SparkTable(
            named.where("reason IS NULL").selectExpr(
                "explode(holders) AS id", "column", "value", "entities"
            ),
            scratch,
        ),
        SparkTable(listed.dropna(subset="reason").orderBy(*order), scratch),
        transfer.collect(listed.orderBy(*order).limit(linked.MOST_SHARED)),
        counts,
    )


def _entities(rows: DataFrame, names: list[str], platform: Platform, origin: str) -> DataFrame:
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
            raise linked.several_values_error(origin, row.id, name)
    return stored.select("id", *plain).toDF("id", *names)


def _with_present_attribute(
    rows: DataFrame, column: str, name: str, platform: Platform, origin: str
) -> DataFrame:
    kind, place = rows.schema[column].dataType, model.place_of(origin, name)
    if model.is_compared(name, platform.settings):
        return spark_cells.with_labels_of_the_driver(rows, column, place, platform)
    if isinstance(kind, MapType | StructType):
        raise value_type_error(place, kind.simpleString())
    if isinstance(kind, ArrayType):
        return rows.withColumn(column, F.when(F.size(column) > 0, F.col(column)))
    return rows.withColumn(column, spark_cells.present(rows, column, platform.settings.literal))


def _held(
    rows: DataFrame, number: int, column: LinkColumn, literal: list[str], origin: str
) -> DataFrame:
    """column, value as text, and id."""
    held = rows.select(spark_cells.items_of(rows, f"link{number}").alias("value"), "id")
    plain = spark_cells.with_compared(held, "value", literal, model.place_of(origin, column.name))
    value = as_text(F.col("value")).alias("value")
    return plain.select(F.lit(number).alias("column"), value, "id").dropna()


def _shared(held: DataFrame, cells: int, most: int, columns: list[LinkColumn]) -> DataFrame:
    """column, value, entities, reason, and the rising holders of a value that may link."""
    key, hubs = ["column", "value"], None
    if cells > _HUB_ROWS:
        sample = held.sample(_HUB_ROWS_IN_SAMPLE / _HUB_ROWS, seed=0).groupBy(*key).count()
        frequent = transfer.collect(sample.where(f"count >= {_HUB_ROWS_IN_SAMPLE}").select(*key))
        of_frequent = held.join(
            F.broadcast(transfer.upload(held.sparkSession, frequent)), key, "semi"
        )
        counted = aggregate(of_frequent.distinct().groupBy(*key), entities="count(*)")
        hubs = transfer.upload(
            held.sparkSession, transfer.collect(counted.where(f"entities > {most}"))
        )
        held = held.join(F.broadcast(hubs), key, "anti")
    groups = held.repartition(_tasks(held, cells, _VALUES_PER_TASK), *key).groupBy(*key)
    values = aggregate(groups, holders="collect_set(id)").selectExpr(
        *key,
        "CAST(size(holders) AS LONG) AS entities",
        f"IF(size(holders) <= {most}, sort_array(holders), NULL) AS holders",
    )
    values = values.unionByName(hubs, allowMissingColumns=True) if hubs else values
    is_ignored = F.lit(False)
    for at, column in enumerate(columns):
        is_listed = F.col("value").isin(column.ignored)
        if column.ignores_digests:
            digest = F.concat(F.lit(model.DIGEST_PREFIX), F.sha2("value", 256))
            is_listed |= digest.isin(column.ignored)
        is_ignored |= (F.col("column") == at) & is_listed
    reason = F.when(is_ignored, model.IGNORED).when(F.col("entities") > most, model.TOO_COMMON)
    return values.where("entities > 1").withColumn("reason", reason)


def _pairs(values: DataFrame, columns: list[LinkColumn], entities: int, count: int) -> DataFrame:
    """A holder travels once with all that follow it, and becomes pairs only where they add up."""
    prior, bit = model.prior_of(entities), model.STEPS_PER_BIT
    trust = f"array({', '.join(str(each.trust) for each in columns)})[column]"
    rarity = f"{prior} - floor({bit} * log2(entities - 1) + 0.5D)"
    weighed = values.selectExpr(
        "column", "holders", f"greatest({rarity}, {bit}) + {trust} AS evidence"
    ).where("evidence > 0")
    arcs = weighed.selectExpr("*", "posexplode(slice(holders, 1, size(holders) - 1)) AS (at, src)")
    sent = arcs.selectExpr(
        "src", "column", "evidence", "slice(holders, at + 2, size(holders)) AS later"
    )
    pairs = sent.repartition(_tasks(values, count, _PAIRS_PER_TASK), "src").selectExpr(
        "src", "explode(later) AS dst", "evidence", "column"
    )
    sums = aggregate(
        pairs.groupBy("src", "dst"),
        odds=f"sum(evidence) - {prior}",
        shared="bit_or(shiftleft(1L, column))",
    )
    steps = number(model.PROBABILITY_STEPS)
    weight = f"floor({steps} / (1 + pow(2D, -odds / {bit}D)) + 0.5D) / {steps} AS weight"
    return sums.where(f"odds >= {model.LEAST_ODDS}").selectExpr("src", "dst", weight, "shared")


def _tasks(frame: DataFrame, work: int, per_task: int) -> int:
    busy = min(jvm.cores(frame.sparkSession), math.ceil(20 * work / per_task))
    return max(1, busy, math.ceil(work / per_task))
