"""Louvain on the communities. Under the default, only along links that chance does not explain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dpa_spark._algorithms.evidence import Components
from dpa_spark._algorithms.graph import Shape
from dpa_spark._algorithms.labels import LEFT_OUT, Labels
from dpa_spark._algorithms.length import fitted_resolution
from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.propagation import MIN_GAIN, Run


@dataclass(frozen=True)
class Merging:
    run: Run
    shape: Shape  # of the input
    is_strict: bool = False  # a merge must also pay at the planted-partition model's resolution

    def stepwise(self, level: GraphLevel, found: Partition) -> list[Partition]:
        """The strict merges, and then all. A step that merges nothing is left out."""
        if found.score.internal == self.shape.volume:
            return []
        coarse, steps = level.contract(found.labels), []
        components = Components.of(coarse) if self.run.needs_evidence else None
        if components and (strict := replace(self, is_strict=True)._of(coarse, found, components)):
            steps = [strict, self.merged(coarse, strict, components)]
        elif merged := self._of(coarse, found, components):
            steps = [merged]
        coarse.graph.free_edges()
        return list(map(coarse.prolonged, steps))

    def merged(
        self, level: GraphLevel, found: Partition, components: Components | None = None
    ) -> Partition:
        """`found` itself if nothing merges. Any `components` are those of the level's vertices."""
        if found.score.internal == self.shape.volume:
            return found
        coarse = level.contract(found.labels)
        if self.run.needs_evidence:
            components = components.contracted(coarse) if components else Components.of(coarse)
        merged = self._of(coarse, found, components)
        coarse.graph.free_edges()
        return coarse.prolonged(merged) if merged else found

    def _of(
        self, coarse: DerivedLevel, found: Partition, components: Components | None
    ) -> Partition | None:
        """Merges the vertices of `coarse`, which are the communities of `found`."""
        run, merged = self.run, replace(found, fetch=coarse.graph.singletons)
        if components:
            merged = self._on_evidence(coarse, merged, components)
        else:
            merged = run.move("merge", coarse, merged)
        if merged.score.communities == found.score.communities:
            return None
        shape = coarse.graph.shape
        is_last = not run.is_small(shape) and run.gain(merged, found) < MIN_GAIN
        return merged if is_last else self.merged(coarse, merged, components)

    def _on_evidence(
        self, coarse: DerivedLevel, merged: Partition, components: Components
    ) -> Partition:
        """A tree-like community holds no evidence, and goes where it gains most. It moves last,
        and alone, or else it would bridge two others."""
        run, totals = self.run, coarse.graph.vertex_totals()
        factor = fitted_resolution(merged.score, self.shape) if self.is_strict else 1.0
        evidence = components.evidence(totals, run.settings.resolution, factor)
        linked = coarse.significant(evidence)
        if linked.graph.shape.edges:
            alone = replace(merged, fetch=linked.graph.singletons)
            merged = linked.prolonged(run.move("merge", linked, alone))
        linked.graph.free_edges()
        if (may_move := components.tree_like(totals) & (totals.cut > 0)).any():
            pins = Labels.of(np.where(may_move, LEFT_OUT, 0))
            merged = run.move("merge", coarse, merged, pins)
        return merged
