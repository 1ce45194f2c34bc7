"""A run's result as the user gets it: with earlier ids, and with the input's attributes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import pyarrow as pa

from dpa_spark._algorithms.rules import Evidence
from dpa_spark._continuity.changes import Changes
from dpa_spark._continuity.checkpoints import Checkpoints
from dpa_spark._continuity.provenance import Provenance
from dpa_spark._engines.describing import Description
from dpa_spark._errors import DpaError
from dpa_spark._job.summary import Summary
from dpa_spark._linking.linked import Linked
from dpa_spark._platform.access import Platform
from dpa_spark._report import details
from dpa_spark._report.digest import Digest, digest_of_run
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.kinds import TABLES
from dpa_spark._tables.results import renaming
from dpa_spark._tables.selecting import inside_communities, joining
from dpa_spark._tables.table import ArrowTable, ExtendedTable, Table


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
    linked: Linked | None = None
    pairs: Table | None = None  # as in `Linked`
    traits: pa.Table | None = None  # more columns of the communities, by rank
    provenance: Provenance | None = None
    _tables: dict[str, Table] = field(default_factory=dict, init=False)
    _digest: Digest | None = field(default=None, init=False)
    _is_collected: bool = field(default=False, init=False)

    def has(self, name: str) -> bool:
        return name not in TABLES or TABLES[name].is_made_with(self.platform.settings)

    def table(self, name: str, as_text: bool = False) -> Table:
        if not self.has(name):
            needed = {"links": "link or similar", "shared_values": "link"}.get(name, f"{name}=True")
            raise DpaError(f"This result has no {name}. Detect again with {needed}.")
        keys = self.keys.for_text() if as_text else self.keys
        table = self.keyed(name)
        if name == "vertices" and self.linked and self.linked.unplaced:
            table = ExtendedTable.of(table, self.linked.unplaced)
        return keys.unkeyed(table, TABLES[name].vertices)

    @property
    def has_graph(self) -> bool:
        """Spark's tables go with the session, once the others have been collected."""
        is_linked_there = bool(self.pairs and not self.pairs.is_local)
        return not (self._is_collected and (self.summary["engine"] == "spark" or is_linked_there))

    def labelled(self, name: str) -> Table:
        if name in TABLES:
            return self.keys.labelled(self.keyed(name), "id")
        if self._is_collected and self.summary["engine"] == "spark":
            raise DpaError(
                "The graph was on Spark, and is gone. Pass the edges as a Spark DataFrame."
            )
        return self.keys.labelled(getattr(self.description, name)(), "src", "dst")

    def largest(self, count: int) -> pa.Table:
        """The first few of the labelled communities."""
        rows = ArrowTable(self.description.largest(count, self.traits))
        return self.keys.labelled(self._with_names(rows, "communities")).in_arrow()

    def inner_edges(self) -> Table:
        """Labelled, with their community, and with the negative ones."""
        edges, vertices = self.labelled("signed_edges"), self.labelled("vertices")
        return inside_communities(edges, vertices, self.platform)

    def keyed(self, name: str) -> Table:
        if name not in self._tables:
            self._tables[name] = self._built(name)
        return self._tables[name]

    def collect(self) -> None:
        for name in filter(self.has, TABLES):
            self._tables[name] = ArrowTable(self.keyed(name).in_arrow())
        self.digest()
        self._is_collected = True

    def digest(self) -> Digest:
        self._digest = self._digest or self._digested()
        return self._digest

    def _digested(self) -> Digest:
        digest = digest_of_run(self.summary, self.labelled)
        if self.summary["objective"] is not None:
            digest = details.with_weakest_pairs(digest, self.inner_edges())
        if self.linked and self.linked.holders:
            holders, vertices = self.linked.holders(), self.labelled("vertices")
            digest = details.with_ties(digest, holders, vertices, self.platform)
        if self.has("hierarchy"):
            digest = details.with_tree(digest, self.labelled("hierarchy"))
        if self.has("memberships"):
            digest = details.with_memberships(digest, self.labelled("memberships"))
        if self.changes and self.summary["changes"] and not self.platform.settings.period:
            changes = self.keyed("changes").in_arrow()
            digest = details.with_changes(digest, self.changes.flows(), changes)
        return replace(digest, of_events=self.platform.settings.has_events)

    def delete_checkpoints(self) -> None:
        """For when the result is safe."""
        if self.checkpoints:
            self.checkpoints.delete()

    def _built(self, name: str) -> Table:
        if name == "changes" and self.changes:
            return ArrowTable(self.changes.table())
        if name == "shared_values" and self.linked:
            return self.linked.set_aside
        table = self._with_names(self._by_rank(name), name)
        if name == "vertices" and self.attributes:
            return table.changed(joining("id", self.attributes, self.platform, keeps_all=True))
        return table

    def _by_rank(self, name: str) -> Table:
        description = self.description
        if name == "links" and self.pairs:
            return inside_communities(self.pairs, description.vertices(), self.platform)
        if name == "communities":
            return description.communities(self.traits)
        if name == "memberships" and self.overlap:
            return description.memberships(self.overlap)
        return getattr(description, name)()

    def _with_names(self, table: Table, name: str) -> Table:
        if self.names is not None:
            for column in TABLES[name].communities:
                table = table.changed(renaming(column, self.names, self.platform))
        return table
