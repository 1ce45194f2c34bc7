"""Rows that lie in Arrow or on Spark, and can be had in either form."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._platform.access import Platform
from dpa_spark._platform.batches import with_wide_text
from dpa_spark._tables.id_types import for_spark

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class Change(NamedTuple):
    """One change to the rows of a table, in both forms. In Arrow it gets one batch at a time."""

    in_arrow: Callable[[pa.Table], pa.Table]
    on_spark: Callable[[DataFrame], DataFrame]


class Table(ABC):
    is_local: ClassVar[bool]

    @abstractmethod
    def batches(self) -> Iterator[pa.Table]:
        """In the same order on every engine, in batches that fit the driver. At least one."""

    @abstractmethod
    def head(self, count: int) -> pa.Table: ...

    @abstractmethod
    def on_spark(self, platform: Platform) -> DataFrame: ...

    @abstractmethod
    def changed(self, change: Change) -> Table: ...

    def changed_whole(self, change: Change) -> Table:
        """For a change that must see all rows together. In Arrow it is made at once."""
        if self.is_local:
            return ArrowTable(change.in_arrow(self.in_arrow()))
        return self.unordered().changed(change)

    def unordered(self) -> Table:
        """For a change that chooses columns, and so would drop any that only keep the order."""
        return self

    def column_names(self) -> list[str]:
        return list(self.head(0).column_names)

    def in_arrow(self, known_bytes: int | None = None) -> pa.Table:
        """Knowing `bytes_in_arrow` may spare some passes."""
        return with_wide_text(pa.concat_tables(self.batches()))

    def count(self, platform: Platform) -> int:
        """Of its rows. It costs a pass."""
        return len(self.in_arrow()) if self.is_local else self.on_spark(platform).count()

    def frames(self, platform: Platform) -> Iterator[DataFrame]:
        """On Spark, to be written one after the other. At least one."""
        yield self.on_spark(platform)

    @abstractmethod
    def bytes_in_arrow(self) -> int:
        """An estimate, which may cost a pass."""


@dataclass(frozen=True)
class BatchedTable(Table):
    """In Arrow, and made only as its batches are asked for.

    Changes wait until the form is known, as what they join may lie on Spark.
    """

    is_local = True

    makers: Sequence[Callable[[], pa.Table]]
    changes: tuple[Change, ...] = ()

    def batches(self) -> Iterator[pa.Table]:
        return map(self._changed, self._unchanged())

    def head(self, count: int) -> pa.Table:
        batches = []
        for make in self.makers:
            batches.append(self._changed(make() if count else make()[:0]).slice(0, count))
            if not (count := count - len(batches[-1])):
                break
        return pa.concat_tables(batches)

    def on_spark(self, platform: Platform) -> DataFrame:
        return self._changed_on_spark(platform.cluster.upload(map(for_spark, self._unchanged())))

    def frames(self, platform: Platform) -> Iterator[DataFrame]:
        cluster = platform.cluster
        if cluster.is_connect and not cluster.scratch.has_room:
            batches = map(for_spark, self._unchanged())
            return map(self._changed_on_spark, cluster.upload_each(batches))
        return super().frames(platform)

    def bytes_in_arrow(self) -> int:
        return sum(make().nbytes for make in self.makers)

    def changed(self, change: Change) -> Table:
        return BatchedTable(self.makers, (*self.changes, change))

    def _unchanged(self) -> Iterator[pa.Table]:
        return (make() for make in _progress.metered("Writing", self.makers))

    def _changed_on_spark(self, frame: DataFrame) -> DataFrame:
        for change in self.changes:
            frame = change.on_spark(frame)
        return frame

    def _changed(self, rows: pa.Table) -> pa.Table:
        for change in self.changes:
            rows = change.in_arrow(rows)
        return rows


class ArrowTable(BatchedTable):
    def __init__(self, rows: pa.Table) -> None:
        super().__init__([lambda: rows])


@dataclass(frozen=True)
class ExtendedTable(Table):
    """A table, and after it some more rows in Arrow."""

    first: Table
    rest: Table

    @classmethod
    def of(cls, first: Table, rows: pa.Table) -> ExtendedTable:
        """The columns that the rows lack are null."""
        schema = first.head(0).schema
        columns = [
            rows[each.name].cast(each.type)
            if each.name in rows.column_names
            else pa.nulls(len(rows), each.type)
            for each in schema
        ]
        return cls(first, ArrowTable(pa.table(columns, schema.names)))

    @property
    def is_local(self) -> bool:  # type: ignore[override]
        return self.first.is_local

    def batches(self) -> Iterator[pa.Table]:
        schema = None
        for batch in chain(self.first.batches(), self.rest.batches()):
            schema = schema or pa.schema(each.with_nullable(True) for each in batch.schema)
            yield batch.cast(schema)

    def head(self, count: int) -> pa.Table:
        rows = self.first.head(count)
        more = self.rest.head(count - len(rows))
        return pa.concat_tables([rows.cast(more.schema), more])

    def on_spark(self, platform: Platform) -> DataFrame:
        return self.first.on_spark(platform).union(self.rest.on_spark(platform))

    def changed(self, change: Change) -> Table:
        return ExtendedTable(self.first.changed(change), self.rest.changed(change))

    def unordered(self) -> Table:
        return ExtendedTable(self.first.unordered(), self.rest)

    def column_names(self) -> list[str]:
        return self.first.column_names()

    def bytes_in_arrow(self) -> int:
        return self.first.bytes_in_arrow() + self.rest.bytes_in_arrow()


class Named(NamedTuple):
    """A user's table, with its name in messages."""

    table: Table
    origin: str
