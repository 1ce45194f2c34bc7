"""The rounds of a graph that is no larger than a block. One task runs a whole stage of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dpa_spark._algorithms.graph import Following, MoveCounts, Rounds, Schedule
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Rule, Sweep
from dpa_spark._engines.blocks.adjacency import LooseRows, Rows
from dpa_spark._engines.blocks.flow import HERE, exchange, local
from dpa_spark._engines.blocks.layout import Layout
from dpa_spark._engines.blocks.lookup import Lookup
from dpa_spark._engines.driver import ColouredRounds
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees
from dpa_spark._engines.kernels.colouring import colour_vertices
from dpa_spark._engines.kernels.moves import first_state

_BYTES_PER_STATE = 28


class OneTask:
    """The whole graph and its colours, on the first block."""

    def __init__(self, layout: Layout, volume: Array, schedule: Schedule) -> None:
        self.schedule, self._runner, self._volume = schedule, layout.runner, volume
        sent = exchange(_to_first_block, layout.rows, layout.runner.blocks)
        self._whole = local(_coloured, sent, schedule).kept()

    def swept(
        self, rule: Rule, start: Labels, first: Sweep, following: Following
    ) -> tuple[Labels, list[MoveCounts]]:
        runner, count, columns = self._runner, self._volume.size, start.columns()
        table = Lookup(runner, [self._volume, *columns.values()])
        known = table.at(local(_all_or_none, count, HERE))
        terms = rule, self.schedule, first, following
        after = local(_swept, self._whole, known, list(columns), *terms)
        (found,) = filter(None, runner.collect(after, _BYTES_PER_STATE * count, runner.blocks))
        return found


@dataclass
class OneTaskRounds(Rounds):
    _graph: OneTask
    _rule: Rule
    _labels: Labels

    def labels(self) -> Labels:
        return self._labels

    def sweep(self, sweep: Sweep) -> MoveCounts:
        return self.sweeps(sweep, lambda _: None)[0]

    def sweeps(self, first: Sweep, following: Following) -> list[MoveCounts]:
        self._labels, move_counts = self._graph.swept(self._rule, self._labels, first, following)
        return move_counts


def _to_first_block(rows: Rows, blocks: int) -> list[LooseRows | None]:
    return [rows.exported(), *[None] * (blocks - 1)]


def _coloured(received: list[LooseRows], schedule: Schedule) -> tuple[Csr, Array] | None:
    if received[0] is None:
        return None
    csr = LooseRows.joined(received).csr()
    return csr, colour_vertices(csr, schedule, threads=1)


def _all_or_none(count: int, block: int) -> Array:
    return np.arange(0 if block else count)


def _swept(
    whole: tuple[Csr, Array] | None,
    known: list[Array],
    names: list[str],
    rule: Rule,
    schedule: Schedule,
    first: Sweep,
    following: Following,
) -> tuple[Labels, list[MoveCounts]] | None:
    if whole is None:
        return None
    (csr, colour), (volume, *columns) = whole, known
    start = Labels(**dict(zip(names, columns, strict=True)))
    state = first_state(rule, schedule, start, degrees(csr))
    rounds = ColouredRounds(csr, volume, state, rule, colour, threads=1)
    move_counts = [rounds.sweep(first)]
    while sweep := following(move_counts[-1]):
        move_counts.append(rounds.sweep(sweep))
    return rounds.labels(), move_counts
