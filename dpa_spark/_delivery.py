"""Hands over a result's tables on Spark or in Arrow, whichever engine built them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from dpa_spark._driver.describing import LocalTables, with_attributes
from dpa_spark._forms import as_arrow, as_spark
from dpa_spark._pipeline import Findings
from dpa_spark._resources import Resources

_COMMUNITY_COLUMNS = {
    "vertices": ["community"],
    "communities": ["community"],
    "community_edges": ["src", "dst"],
}


@dataclass(frozen=True)
class Delivery:
    """One table of a result."""

    name: str
    findings: Findings
    resources: Resources

    @property
    def is_local(self) -> bool:
        return isinstance(self.findings.tables, LocalTables)

    def on_spark(self) -> Any:
        frame = as_spark(self._table, self.name, self.resources)
        if self.findings.names is not None:
            from dpa_spark._spark.describing import renamed

            names = pa.table(
                {"rank": np.arange(len(self.findings.names)), "name": self.findings.names}
            )
            for column in _COMMUNITY_COLUMNS[self.name]:
                frame = renamed(frame, column, as_spark(names, self.name, self.resources))
        return self._with_spark_attributes(frame)

    def in_arrow(self) -> Iterator[pa.Table]:
        """In the same order on both engines, in pieces that fit the driver. At least one."""
        return map(self._renamed, self._pieces())

    @cached_property
    def collected(self) -> pa.Table:
        return pa.concat_tables(self.in_arrow())

    def whole(self) -> Any:
        """In the form in which the engine built it."""
        return self.collected if self.is_local else self.on_spark()

    def head(self, count: int) -> pa.Table:
        """The first rows of the communities, which are the largest."""
        if self.is_local:
            return self._renamed(self._table.slice(0, count))
        largest = as_arrow(self._table.where(f"community < {count}"), self.name)
        return self._renamed(largest.sort_by("community"))

    def _pieces(self) -> Iterator[pa.Table]:
        if self.is_local:
            yield with_attributes(self._table, self._attributes(as_arrow))
            return
        from dpa_spark._spark.transfer import stream_in_order

        tables: Any = self.findings.tables
        summary = self.findings.summary
        if self.name == "vertices":
            frame, count = (
                self._with_spark_attributes(tables.numbered_vertices()),
                summary["vertices"],
            )
            for piece in stream_in_order(frame, ["_number"], count, count):
                yield piece.drop_columns("_number")
        else:
            frame = self.resources.scratch.store(self._table)
            order = _COMMUNITY_COLUMNS[self.name]
            yield from stream_in_order(frame, order, summary["communities"], frame.count())

    def _renamed(self, table: pa.Table) -> pa.Table:
        """With the ids of an earlier result in place of the ranks."""
        names = self.findings.names
        if names is not None:
            for column in _COMMUNITY_COLUMNS[self.name]:
                table = table.set_column(
                    table.column_names.index(column), column, names.take(table[column])
                )
        return table

    @cached_property
    def _table(self) -> Any:
        return getattr(self.findings.tables, self.name)()

    def _attributes(self, convert: Callable[..., Any], *arguments: Any) -> Any:
        given = self.findings.attributes
        if given is None or self.name != "vertices":
            return None
        return convert(given, "The vertices", *arguments)

    def _with_spark_attributes(self, table: Any) -> Any:
        from dpa_spark._spark import describing

        return describing.with_attributes(table, self._attributes(as_spark, self.resources))


def deliveries_of(findings: Findings, resources: Resources) -> dict[str, Delivery]:
    return {name: Delivery(name, findings, resources) for name in _COMMUNITY_COLUMNS}
