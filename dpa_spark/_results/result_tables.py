"""What the result of a run and a stored one both offer."""

from __future__ import annotations

from typing import Protocol

from dpa_spark._continuity.provenance import Provenance
from dpa_spark._job.summary import Summary
from dpa_spark._report.digest import Digest
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.table import Table


class ResultTables(Protocol):
    """A part that the result lacks raises a DpaError, which says how to get it."""

    @property
    def summary(self) -> Summary: ...

    @property
    def keys(self) -> Keys: ...

    @property
    def provenance(self) -> Provenance | None: ...

    def has(self, name: str) -> bool:
        """That table, or the summary."""

    def table(self, name: str, as_text: bool = False) -> Table:
        """`as_text` is for a format without types."""

    def labelled(self, name: str) -> Table:
        """With a single name for each vertex. Also of `edges`, the graph itself.

        Of a result with periods, it is the last of them.
        """

    def digest(self) -> Digest: ...

    def collect(self) -> None:
        """Bring every table to the driver, so that it outlives the session."""
