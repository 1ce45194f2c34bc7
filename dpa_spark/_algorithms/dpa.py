"""The algorithms of Šubelj and Bajec (2011). Each offers candidates; the best modularity wins."""

from __future__ import annotations

from collections.abc import Iterator

from dpa_spark._algorithms.levels import DerivedLevel, GraphLevel, Partition
from dpa_spark._algorithms.propagation import Run
from dpa_spark._algorithms.rules import DEFENSIVE, OFFENSIVE


def bdpa(level: GraphLevel, run: Run) -> Iterator[Partition]:
    """Find the community cores defensively, then regrow their borders offensively."""
    cores = run.propagate("ddalpa", level, DEFENSIVE)
    yield cores
    yield _regrow_borders("bdpa", level, cores, run)


def dpa(level: GraphLevel, run: Run, extracted: list[DerivedLevel]) -> Iterator[Partition]:
    cores = run.propagate(f"ddalpa{_where(extracted)}", level, DEFENSIVE)
    yield cores
    yield from extract_cores(level, cores, run, extracted)


def extract_cores(
    level: GraphLevel, cores: Partition, run: Run, extracted: list[DerivedLevel]
) -> Iterator[Partition]:
    """Set the whiskers aside and recurse into the core, until offensive propagation floods it.

    Each extracted core is appended to `extracted`.
    """
    where = _where(extracted)
    if level.graph.shape.edges == 0:
        return

    network = level.contract(cores.labels)
    merged = run.propagate(f"odalpa{where}", network, OFFENSIVE)
    yield network.prolonged(merged)

    if network.communities(merged) == 1:
        network.graph.free_edges()
        # The paper runs all of BDPA here. Its first half is `cores`, which we have.
        if run.settings.refinement != "auto":  # which starts from `cores`
            yield _regrow_borders(f"bdpa{where}", level, cores, run)
        return
    core = network.core(merged)
    network.graph.free_edges()
    extracted.append(core)
    for partition in dpa(core, run, extracted):
        yield network.prolonged(core.prolonged(partition))
    core.graph.free_edges()


def _where(extracted: list[DerivedLevel]) -> str:
    return f" on core {len(extracted)}" if extracted else ""


def _regrow_borders(name: str, level: GraphLevel, cores: Partition, run: Run) -> Partition:
    return run.propagate(name, level, OFFENSIVE, start=level.graph.without_borders(cores.labels))
