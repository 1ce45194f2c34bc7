"""The tables of a result on Spark, which joins the ids to the driver's figures."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from dpa_spark._algorithms.graph import Graph
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.describing import Description, Found, NumberedRows, ranges
from dpa_spark._engines.spark.evidence import is_significant
from dpa_spark._engines.spark.graph import SparkGraph
from dpa_spark._engines.spark.ids import Ids
from dpa_spark._platform.spark.sql import aggregate, quoted
from dpa_spark._tables.spark_table import OrderedTable
from dpa_spark._tables.table import Table

#: More take fewer files, and more of the driver's memory.
_ROWS_PER_FILE = 1 << 18


class SparkDescription(Description):
    def __init__(self, found: Found, graph: SparkGraph, weight_exponent: int, ids: Ids) -> None:
        id_bytes = ids.collected.nbytes if found.is_for_driver else 0
        super().__init__(found, graph, weight_exponent, ids.take, id_bytes)
        self._ids, self._scratch = ids, ids.workspace.scratch
        self._vertices: Table | None = None

    def vertices(self) -> Table:
        self._vertices = self._vertices or super().vertices()
        return self._vertices

    def community_edges(self) -> Table:
        count = self._sizes.size
        if self._found.is_for_driver:
            network, ranks = self._graph.contract(Labels(self.community))[0], np.arange(count)
            return self._edge_table(network.rows_of(ranks), pa.array(ranks))
        between = SparkGraph.of(self._graph).rows_between(self.community, count)
        return OrderedTable.by(self._weighed(between), ["src", "dst"], count, self._scratch)

    def memberships(self, evidence: Evidence) -> Table:
        members = self._uploaded(self._member_rows)
        arcs = (
            SparkGraph.of(self._graph)
            .edge_rows()
            .selectExpr(
                "inline(array(struct(src AS id, dst AS other), struct(dst AS id, src AS other)))",
                "weight",
            )
        )
        others = members.selectExpr("id AS other", "community AS joined", "total AS joined_total")
        links = aggregate(
            arcs.join(others, "other").groupBy("id", "joined", "joined_total"),
            weight="sum(weight)",
            links="count(*)",
        )
        further = (
            links.where("links > 1")
            .join(members, "id")
            .where("joined != community")
            .where(is_significant("weight", ("volume", "joined_total"), evidence))
            .selectExpr("id", "joined", "weight", "volume", "1")
        )
        own = members.selectExpr("id AS _number", "community", "inner", "volume", "0 AS _further")
        rows = self._ids.joined(own.union(further), "_number", "id").selectExpr(
            "id",
            "community",
            "IF(volume > 0, CAST(inner AS DOUBLE) / volume, 1D) AS share",
            "_further = 0 AS primary",
            "_number",
            "_further",
        )
        order = ["_number", "_further", "community"]
        return OrderedTable.by(rows, order, self._ids.count, self._scratch)

    def _by_vertex(self, rows: NumberedRows, *then_by: str) -> Table:
        if self._found.is_for_driver:
            return super()._by_vertex(rows)

        def with_numbers(part: slice) -> pa.Table:
            numbered = rows(part)
            table = numbered.append_column("_number", numbered["id"])
            return self._with_ids(table) if self._ids.are_in_driver else table.drop_columns("id")

        with self._ids.workspace.tuned():
            frame = uploaded = self._uploaded(with_numbers)
            if not self._ids.are_in_driver:
                joined = self._ids.joined(uploaded, "_number", "id")
                frame = self._scratch.store(joined.select("id", *uploaded.columns))
                self._scratch.release(uploaded)
        return OrderedTable.by(frame, ["_number", *then_by], self._ids.count, self._scratch)

    def _by_community(self, rows: NumberedRows) -> Table:
        if self._found.is_for_driver:
            return super()._by_community(rows)
        tables = map(rows, self._community_ranges())
        if self._ids.are_in_driver:
            frame = self._scratch.upload(map(self._with_ids, tables))
        else:
            frame = self._with_central_ids(self._scratch.upload(tables))
        return OrderedTable.by(frame, ["community"], self._sizes.size, self._scratch)

    def _with_central_ids(self, frame: DataFrame) -> DataFrame:
        central = frame.selectExpr("community", "posexplode(central_members) AS (place, number)")
        lists = aggregate(
            self._ids.joined(central, "number", "id").groupBy("community"),
            central_members="sort_array(collect_list(struct(place, id))).id",
        )
        joined = frame.drop("central_members").join(lists, "community")
        return joined.select(*map(quoted, frame.columns))

    def _edges_of(self, graph: Graph) -> Table:
        ends = SparkGraph.of(graph).edge_rows().selectExpr("src AS _src", "dst AS _dst", "weight")
        for end in ("src", "dst"):
            ends = self._ids.joined(ends, f"_{end}", end)
        rows = self._weighed(ends).select("src", "dst", "weight", "_src", "_dst")
        return OrderedTable.by(rows, ["_src", "_dst"], self._ids.count, self._scratch)

    def _member_rows(self, part: slice) -> pa.Table:
        community = self.community[part]
        columns = {
            "id": np.arange(part.start, part.stop),
            "community": community.astype(np.int64),
            "inner": self._inner[part],
            "volume": self._graph.volume[part],
            "total": self._volumes[community],
        }
        return pa.table(columns)

    def _uploaded(self, rows: NumberedRows) -> DataFrame:
        """Those of all vertices."""
        return self._scratch.upload(map(rows, self._vertex_ranges()))

    def _vertex_ranges(self) -> list[slice]:
        return ranges(self._ids.count, at_least=self._ids.count // _ROWS_PER_FILE)

    def _community_ranges(self) -> list[slice]:
        """With about as many members each, as those take the driver's memory."""
        starts = [part.start for part in ranges(self._ids.count)]
        firsts = np.unique(np.searchsorted(np.cumsum(self._sizes), starts, "right")).tolist()
        return [slice(*each) for each in pairwise([*firsts, self._sizes.size])]

    def _weighed(self, edges: DataFrame) -> DataFrame:
        return edges.withColumn("weight", self._as_given(F.col("weight").cast("double")))
