"""The rows whose neighbours are wanted, wherever they lie."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

import pyarrow as pa

from dpa_spark._engines.blocks.flow import Node
from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Table

T = TypeVar("T")


class Rows(Protocol):
    """They have an id, which no two share, and the columns that are compared."""

    @property
    def blocks(self) -> int: ...

    @property
    def threads(self) -> int:
        """Of one block."""

    def sample(self, count: int) -> pa.Table:
        """About so many, by the hashes of their ids."""

    def posted(self, step: Callable[[pa.Table], list[T]]) -> Node[list[T]]:
        """What each block gets, as the step gives a message for each from some of the rows."""

    def collect(self, node: Node[T], size: int = 0) -> list[T]:
        """As `Runner.collect`."""

    def table(self, node: Node[pa.Table], schema: pa.Schema) -> Table:
        """The blocks' tables as one. A column of the null type holds ids."""

    def edges(self, pairs: Table, faults: Node[pa.Table], bad_rows: int) -> Edges:
        """Every row is a vertex, but for those that have a fault."""

    def free(self) -> None:
        """What the nodes that are gone have kept."""


def repeated_id_error(origin: str, column: str, repeated: object) -> InputError:
    return InputError(
        f"{origin}: {shown(column)} has {shown(repeated)} in several rows. Give each row an id of "
        "its own, or keep one of them."
    )
