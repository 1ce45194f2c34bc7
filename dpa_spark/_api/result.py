"""What `detect_communities` returns."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from typing_extensions import Self

from dpa_spark._errors import DpaError
from dpa_spark._messages import counted


class Backing(NamedTuple):
    """The work behind a result, each part done when it is asked for."""

    table: Callable[[str], Any]
    groups: Callable[[], list[set[Any]]]
    graphframe: Callable[[], Any]
    frame: Callable[[], str]
    save_page: Callable[[str], None]
    close: Callable[[], None] | None


class Result:
    """The communities of a graph, as tables in the form of the input: Spark, pandas or Arrow.

    Spark tables are lazy, and read the run's scratch space: use them before `close()`.
    """

    def __init__(self, summary: dict[str, Any], backing: Backing) -> None:
        """Private: only `detect_communities` makes a result."""
        self._summary, self._backing = summary, backing
        self._tables: dict[str, Any] = {}
        self._closed = False

    @property
    def vertices(self) -> Any:
        """One row a vertex: id, community, diffusion, zone, then the input's vertex attributes."""
        return self._table("vertices")

    @property
    def communities(self) -> Any:
        """community, size, internal_weight, cut_weight, conductance, zone, central_members.

        With `density`, also density and weakest_link.
        """
        return self._table("communities")

    @property
    def community_edges(self) -> Any:
        """The community graph: src, dst and the summed weight, once for each adjacent pair."""
        return self._table("community_edges")

    @property
    def hierarchy(self) -> Any:
        """With `hierarchy=True`, a row for each vertex and level: id, level, community, parent."""
        if not self._summary["hierarchy"]:
            raise DpaError("This result has no hierarchy. Detect again with hierarchy=True.")
        return self._table("hierarchy")

    @property
    def memberships(self) -> Any:
        """With `memberships=True`, each community of each vertex: id, community, share, primary."""
        if not self._summary["settings"]["memberships"]:
            raise DpaError("This result has no memberships. Detect again with memberships=True.")
        return self._table("memberships")

    @property
    def changes(self) -> Any:
        """Since `previous`: community, change, related, size_before, size_after, joined, left."""
        return self._table("changes")

    @property
    def summary(self) -> dict[str, Any]:
        """The figures of the run, as `--summary` writes them."""
        return self._summary

    def to_graphframe(self) -> Any:
        """The input's edges, and `vertices`. A result of local input uses the active session."""
        self._refuse_if_closed()
        return self._backing.graphframe()

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the HTML report, in place of any that is there."""
        self._refuse_if_closed()
        self._backing.save_page(os.fspath(path))

    def close(self) -> None:
        """Free what the result holds on Spark. A local result holds nothing there."""
        if self._backing.close is not None and not self._closed:
            self._closed = True
            self._backing.close()

    def __iter__(self) -> Iterator[set[Any]]:
        """Each community as a set of vertices, largest first, as NetworkX takes a partition.

        This brings every vertex to the driver.
        """
        self._refuse_if_closed()
        return iter(self._backing.groups())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        summary = self._summary
        return (
            f"<Result: {counted(summary['communities'], 'community')} of "
            f"{counted(summary['vertices'], 'vertex')}, modularity {summary['modularity']:.4f}>"
        )

    def _repr_html_(self) -> str | None:
        """A notebook shows the report."""
        return None if self._closed else self._backing.frame()

    def _refuse_if_closed(self) -> None:
        if self._closed:
            raise DpaError("The result is closed. Write or collect its tables before close().")

    def _table(self, name: str) -> Any:
        self._refuse_if_closed()
        if name not in self._tables:
            self._tables[name] = self._backing.table(name)
        return self._tables[name]
