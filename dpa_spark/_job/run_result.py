"""A run's result as the user gets it: with earlier ids, and with the input's attributes."""

from __future__ import annotations

from dataclasses import dataclass, field

import pyarrow as pa

from dpa_spark._algorithms.rules import Evidence
from dpa_spark._engines.interface import Description
from dpa_spark._errors import DpaError
from dpa_spark._job.changes import Changes
from dpa_spark._job.checkpoints import Checkpoints
from dpa_spark._job.summary import Summary
from dpa_spark._platform.access import Platform
from dpa_spark._report.digest import Digest, digest_of_run, with_bridges, with_flow, with_tree
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.results import adding_attributes, renaming
from dpa_spark._tables.table import ArrowTable, Table

#: Each table, with its columns that name a community.
_TABLES = {
    "vertices": ["community"],
    "communities": ["community"],
    "community_edges": ["src", "dst"],
    "hierarchy": ["community", "parent"],
    "memberships": ["community"],
    "changes": [],
}
_OPTIONAL = ("hierarchy", "memberships")


@dataclass
class RunResult:
    description: Description
    platform: Platform
    names: pa.Array | None  # the communities' ids by rank, if earlier ones are kept
    attributes: Table | None = None
    summary: Summary = field(default_factory=dict)
    checkpoints: Checkpoints | None = None
    keys: Keys = field(default_factory=Keys)
    changes: Changes | None = None
    overlap: Evidence | None = None  # the test of a further membership
    _tables: dict[str, Table] = field(default_factory=dict, init=False)
    _digest: Digest | None = field(default=None, init=False)
    _is_collected: bool = field(default=False, init=False)

    def has(self, name: str) -> bool:
        return bool(getattr(self.platform.settings, name)) if name in _OPTIONAL else True

    def table(self, name: str, as_text: bool = False) -> Table:
        if not self.has(name):
            raise DpaError(f"This result has no {name}. Detect again with {name}=True.")
        return (self.keys.for_text() if as_text else self.keys).unkeyed(self.keyed(name))

    def labelled(self, name: str) -> Table:
        if name == "edges" and self._is_collected and self.summary["engine"] == "spark":
            raise DpaError(
                "The graph was on Spark, and is gone. Pass the edges as a Spark DataFrame."
            )
        table = self.description.edges() if name == "edges" else self.keyed(name)
        columns = ["src", "dst"] if name == "edges" else ["id"]
        return self.keys.labelled(table, *columns)

    def keyed(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = self._built(name)
        return self._tables[name]

    def collect(self) -> None:
        for name in filter(self.has, _TABLES):
            self._tables[name] = ArrowTable(self.keyed(name).in_arrow())
        self.digest()
        self._is_collected = True

    def digest(self) -> Digest:
        self._digest = self._digest or self._digested()
        return self._digest

    def _digested(self) -> Digest:
        digest = digest_of_run(self.summary, self.labelled)
        if self.has("hierarchy"):
            digest = with_tree(digest, self.keyed("hierarchy"))
        if self.has("memberships"):
            digest = with_bridges(digest, self.labelled("memberships"))
        if self.changes and self.summary["changes"]:
            digest = with_flow(digest, self.changes.flows(), self.keyed("changes").in_arrow())
        return digest

    def delete_checkpoints(self) -> None:
        """For when the result is safe."""
        if self.checkpoints:
            self.checkpoints.delete()

    def _built(self, name: str) -> Table:
        if name == "changes" and self.changes:
            return ArrowTable(self.changes.table())
        arguments = [self.overlap] if name == "memberships" else []
        table: Table = getattr(self.description, name)(*arguments)
        if self.names is not None:
            for column in _TABLES[name]:
                table = table.changed(renaming(column, self.names, self.platform))
        if self.attributes and name == "vertices":
            table = table.changed(adding_attributes(self.attributes, self.platform))
        return table
