"""Merges communities. Under the default, only along links that chance does not explain."""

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
        coarse = level.contract(found.labels)
        components = strict = None
        if self.run.needs_evidence:
            components = self._components_of(coarse)
            strict = replace(self, is_strict=True)._of(coarse, found, components)
        if strict:
            steps = [strict, self.merged(coarse, strict, components)]
        else:
            steps = [self._of(coarse, found, components)]
        coarse.graph.free_edges()
        return [coarse.prolonged(each) for each in steps if each]

    def merged(
        self, level: GraphLevel, found: Partition, components: Components | None = None
    ) -> Partition | None:
        """None if nothing merges. Any `components` are those of the level's vertices."""
        if found.score.internal == self.shape.volume:
            return None
        coarse = level.contract(found.labels)
        if self.run.needs_evidence:
            components = (
                components.contracted(coarse) if components else self._components_of(coarse)
            )
        merged = self._of(coarse, found, components)
        coarse.graph.free_edges()
        return coarse.prolonged(merged) if merged else None

    def _components_of(self, coarse: DerivedLevel) -> Components:
        return Components.of(coarse, self.run.settings.judges_components_apart)

    def _of(
        self, coarse: DerivedLevel, found: Partition, components: Components | None
    ) -> Partition | None:
        """Merges the vertices of `coarse`, which are the communities of `found`."""
        run, alone = self.run, replace(found, fetch=coarse.graph.singletons)
        if components:
            merged = self._on_evidence(coarse, alone, components)
        else:
            merged = run.move("merge", coarse, alone)
        if merged.score.communities == found.score.communities:
            return None
        if not run.is_small(coarse.graph.shape) and run.gain(merged, found) < MIN_GAIN:
            return merged
        return self.merged(coarse, merged, components) or merged

    def _on_evidence(
        self, coarse: DerivedLevel, alone: Partition, components: Components
    ) -> Partition:
        """A tree-like community holds no evidence, and goes where it gains most. It moves last,
        and alone, or else it would bridge two others."""
        run, totals, merged = self.run, coarse.graph.vertex_totals(), alone
        factor = fitted_resolution(alone.score, self.shape) if self.is_strict else 1.0
        evidence = components.evidence(totals, run.settings.resolution, factor)
        significant = coarse.significant(evidence)
        if significant.graph.shape.edges:
            start = replace(alone, fetch=significant.graph.singletons)
            merged = significant.prolonged(run.move("merge", significant, start))
        significant.graph.free_edges()
        may_move = components.tree_like(totals) & (totals.cut > 0)
        if may_move.any():
            pins = Labels.of(np.where(may_move, LEFT_OUT, 0))
            merged = run.move("merge", coarse, merged, pins)
        return merged
