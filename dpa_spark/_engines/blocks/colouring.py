"""Colours the blocks, and cuts each into the rows of its vertices of one colour."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.colouring import SLICES, slice_bounds
from dpa_spark._algorithms.graph import Schedule
from dpa_spark._engines.blocks.adjacency import Rows, neighbours_of_groups, without_idle_ghosts
from dpa_spark._engines.blocks.assembly import Members
from dpa_spark._engines.blocks.flow import HERE, Node, Runner, local
from dpa_spark._engines.blocks.layout import BlockLayout
from dpa_spark._engines.kernels.arrays import Array, Csr, degrees, running_total
from dpa_spark._engines.kernels.building import take_rows
from dpa_spark._engines.kernels.colouring import colours_of, cut_slices


class ColourRows(NamedTuple):
    voters: Array
    csr: Csr  # the rows of other colours are empty, and their ghosts are gone
    colour: Array  # of the vertices and the ghosts
    volume: Array


class Coloured(NamedTuple):
    rows_by_colour: list[Node[ColourRows]]
    halos: list[
        Node[list[Array]]
    ]  # by colour and block: our vertices that those rows have as ghosts


def colour(layout: BlockLayout, schedule: Schedule, runner: Runner) -> Coloured:
    rows, first = layout.rows, local(int, local(np.take, layout.starts, HERE))
    slice_of = local(_slices, rows, first, slice_bounds(layout.vertices_by_degree), schedule)
    known = local(_uncoloured, rows, schedule)
    for number in range(SLICES):
        known = layout.around(local(_chosen, rows, first, known, slice_of, number, schedule))
    each = range(schedule.colours)
    rows_by_colour = [
        local(_colour_rows, rows, layout.members, known, colour).resident() for colour in each
    ]
    lists = local(_halos, rows, known, schedule.colours)
    halos = [lists[colour].resident() for colour in each]
    runner.collect(first, [*rows_by_colour, *halos])
    return Coloured(rows_by_colour, halos)


def _slices(rows: Rows, first: int, bounds: list[int], schedule: Schedule) -> Array:
    return cut_slices(rows.csr, first, bounds, schedule)


def _uncoloured(rows: Rows, schedule: Schedule) -> Array:
    return np.full(rows.own + rows.ghosts[-1], schedule.colours, np.uint8)


def _chosen(
    rows: Rows, first: int, known: Array, slice_of: Array, number: int, schedule: Schedule
) -> Array:
    colour, due = known[: rows.own].copy(), np.flatnonzero(slice_of == number)
    colour[due] = colours_of(rows.csr, first, due, known, schedule, threads=1)
    return colour


def _colour_rows(rows: Rows, members: Members, known: Array, colour: int) -> ColourRows:
    lengths = degrees(rows.csr) * (known[: rows.own] == colour)
    voters = np.flatnonzero(lengths).astype(np.uint32)
    csr = take_rows(rows.csr, voters)._replace(offsets=running_total(lengths))
    pruned, sources = without_idle_ghosts(rows._replace(csr=csr))
    return ColourRows(voters, pruned.csr, known.take(sources), members.volume)


def _halos(rows: Rows, known: Array, colours: int) -> list[list[Array]]:
    blocks = rows.ghosts.size - 1
    group = known[rows.own :].astype(np.int32) * blocks + rows.owners()
    lists = neighbours_of_groups(rows, group, colours * blocks)
    return [lists[start : start + blocks] for start in range(0, len(lists), blocks)]
