"""The rounds of a graph that is no larger than a block. A task runs a whole sweep of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dpa_spark._algorithms.graph import MoveCounts, Schedule
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.rules import Rule, Sweep
from dpa_spark._engines.blocks.adjacency import LooseRows, Rows
from dpa_spark._engines.blocks.flow import HERE, exchange, local
from dpa_spark._engines.blocks.layout import Layout
from dpa_spark._engines.blocks.lookup import Lookup
from dpa_spark._engines.driver import ColouredRounds
from dpa_spark._engines.kernels.arrays import Array, Csr
from dpa_spark._engines.kernels.colouring import colour_vertices
from dpa_spark._engines.kernels.moves import PropagationState, first_state

_BYTES_PER_STATE = 28


class OneTask:
    """The whole graph and its colours, on the first block."""

    def __init__(self, layout: Layout, degree: Array, volume: Array, schedule: Schedule) -> None:
        self.schedule, self._runner, self._degree, self._volume = (
            schedule,
            layout.runner,
            degree,
            volume,
        )
        sent = exchange(_to_first_block, layout.rows, layout.runner.blocks)
        self._whole = local(_coloured, sent, schedule).kept()

    def rounds(self, rule: Rule, start: Labels) -> OneTaskRounds:
        state = first_state(rule, self.schedule, start, self._degree)
        return OneTaskRounds(self, rule, Labels(*state))

    def swept(self, rule: Rule, start: Labels, sweep: Sweep) -> tuple[Labels, MoveCounts]:
        runner, count = self._runner, self._degree.size
        state = first_state(rule, self.schedule, start, self._degree)
        known = Lookup(runner, [self._volume, *state]).at(local(_all_or_none, count, HERE))
        after = local(_swept, self._whole, known, rule, sweep)
        (found,) = filter(None, runner.collect(after, _BYTES_PER_STATE * count, runner.blocks))
        return found


@dataclass
class OneTaskRounds:
    _graph: OneTask
    _rule: Rule
    _labels: Labels

    def labels(self) -> Labels:
        return self._labels

    def sweep(self, sweep: Sweep) -> MoveCounts:
        self._labels, move_counts = self._graph.swept(self._rule, self._labels, sweep)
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
    whole: tuple[Csr, Array] | None, known: list[Array], rule: Rule, sweep: Sweep
) -> tuple[Labels, MoveCounts] | None:
    if whole is None:
        return None
    (csr, colour), (volume, *state) = whole, known
    rounds = ColouredRounds(csr, volume, PropagationState(*state), rule, colour, threads=1)
    move_counts = rounds.sweep(sweep)
    return rounds.labels(), move_counts
