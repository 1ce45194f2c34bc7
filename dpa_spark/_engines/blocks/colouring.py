"""Colours the vertices, and cuts each block into the rows of each colour.

A pass over the edges colours one slice. It also brings the driver what the next few slices depend
on, as far as that fits, so that they need no pass of their own.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from dpa_spark._algorithms.graph import Schedule
from dpa_spark._engines.blocks.adjacency import LooseRows, Rows
from dpa_spark._engines.blocks.flow import Node, local
from dpa_spark._engines.blocks.layout import Layout
from dpa_spark._engines.kernels.arrays import (
    NO_WEIGHTS,
    Array,
    Csr,
    degrees,
    edges_of,
    look_ahead,
)
from dpa_spark._engines.kernels.building import take_rows
from dpa_spark._engines.kernels.colouring import colours_of, cut_slices
from dpa_spark._engines.kernels.compiled import kernel
from dpa_spark._engines.kernels.signatures import Int32s, Int64s, UInt8s
from dpa_spark._engines.spark.handover import Handover

#: To fetch a larger share of the edges takes longer than another pass.
MAX_FETCHED_SHARE = 0.25


class ColourRows(NamedTuple):
    """A block's vertices of one colour. It numbers them first, then its ghosts by their colours."""

    places: Array  # among all vertices of the colour
    ghosts: list[Array]  # the same, for each colour
    colour: int
    vertices: Array
    volume: Array
    csr: Csr

    def colours(self) -> Array:
        counts = [each.size for each in (self.places, *self.ghosts)]
        return np.repeat(np.r_[self.colour, : len(self.ghosts)].astype(np.uint8), counts)


class Colouring:
    def __init__(
        self, layout: Layout, degree: Array, volume: Array, schedule: Schedule, handover: Handover
    ) -> None:
        self.layout, self.degree, self.volume = layout, degree, volume
        self.schedule, self.handover = schedule, handover
        layout.runner.announce("colour the vertices")
        self.colour, has_edges = self._colours(), degree > 0
        self.members = [
            handover.shelved(np.flatnonzero((self.colour == each) & has_edges).astype(np.uint32))
            for each in range(schedule.colours)
        ]

    @cached_property
    def rows(self) -> list[Node[ColourRows]]:
        layout, colours = self.layout, self.schedule.colours
        place = np.zeros(self.degree.size, np.int32)
        for members in self.members:
            place[members] = np.arange(members.size)
        known = *layout.around(self.colour, place), *layout.own(self.volume)
        return [
            layout.runner.cached(local(_of_colour, layout.rows, *known, each, colours))
            for each in range(colours)
        ]

    def _colours(self) -> Array:
        schedule, count, threads = self.schedule, self.degree.size, self.handover.threads
        slice_of = cut_slices(self.degree, schedule)
        # A vertex has its colour, or else the number of colours plus its slice. Then come
        # stand-ins, one of each colour.
        mark = np.r_[slice_of + schedule.colours, : schedule.colours].astype(np.uint8)
        waiting = np.flatnonzero(np.bincount(slice_of)).tolist()

        def choose(rows: LooseRows) -> None:
            known, csr = np.minimum(mark, schedule.colours), rows.by_vertex(count)
            mark[rows.vertices] = colours_of(csr, 0, rows.vertices, known, schedule, threads)

        first = np.flatnonzero(slice_of == waiting.pop(0))  # no neighbour has a colour yet
        choose(LooseRows(first, np.zeros_like(first), np.empty(0, np.uint32), NO_WEIGHTS))
        ends = max(int(self.degree.sum()), 1)
        share = min(MAX_FETCHED_SHARE, 2 * self.handover.max_edges / ends)
        size = int(12 * count + 4 * share * ends)
        while waiting:
            terms = *self.layout.around(mark[:count]), waiting, share, schedule, count
            parts = self.layout.collect(_next_slices, *terms, size=size)
            mark[:count][slice_of == waiting[0]] = np.concatenate([chosen for chosen, _ in parts])
            later = list(zip(*(rows for _, rows in parts), strict=False))
            for of_blocks in later:
                choose(LooseRows.joined(list(of_blocks)))
            waiting = waiting[1 + len(later) :]
        return mark[:count]


def _next_slices(
    rows: Rows, mark: Array, slices: list[int], share: float, schedule: Schedule, count: int
) -> tuple[Array, list[LooseRows]]:
    """The colours of the first slice, and for some later ones the neighbours that decide."""
    numbers, colours = rows.numbers(), schedule.colours
    first = int(numbers[0]) if rows.own else 0
    due, *others = (np.flatnonzero(mark[: rows.own] == colours + each) for each in slices)
    chosen = colours_of(rows.csr, first, due, np.minimum(mark, colours), schedule, threads=1)
    later, room = [], share * rows.csr.neighbours.size
    for due in others:
        listed = np.empty(int(degrees(rows.csr, due).sum()), np.uint32)
        offsets, uses = np.zeros(due.size + 1, np.int64), np.empty(colours, np.int64)
        _list_deciders(rows.csr, due, mark, numbers, count, uses, Csr(offsets, listed, NO_WEIGHTS))
        if (room := room - offsets[-1]) < 0:
            break
        later.append(LooseRows(due + first, np.diff(offsets), listed[: offsets[-1]], NO_WEIGHTS))
    return chosen, later


def _of_colour(
    rows: Rows, colour: Array, place: Array, volume: Array, own: int, colours: int
) -> ColourRows:
    voters = np.flatnonzero((colour[: rows.own] == own) & (degrees(rows.csr) > 0))
    csr = take_rows(rows.csr, voters.astype(np.uint32))
    is_ghost = np.zeros(colour.size, np.bool_)
    is_ghost[csr.neighbours], is_ghost[voters] = True, False
    reached = np.flatnonzero(is_ghost)
    reached = reached.take(np.argsort(rows.numbers().take(reached), kind="stable"))
    their_colours = colour.take(reached)
    ghosts = [reached.compress(their_colours == each) for each in range(colours)]
    order, number = np.concatenate([voters, *ghosts]), np.empty(colour.size, np.uint32)
    number[order] = np.arange(order.size, dtype=np.uint32)
    return ColourRows(
        place.take(voters),
        [place.take(each) for each in ghosts],
        own,
        rows.vertices.take(voters).astype(np.uint32),
        volume.take(voters),
        csr._replace(neighbours=number.take(csr.neighbours)),
    )


@kernel
def _list_deciders(
    csr: Csr, rows: Int64s, mark: UInt8s, numbers: Int32s, stand_ins: int, uses: Int64s, listed: Csr
) -> None:
    """The neighbours that get their colours sooner, and stand-ins for those that have one.

    Only a colour's lead over the least used one matters, and only as far as it can be caught up.
    """
    filled = 0
    for index, row in enumerate(rows):
        look_ahead(csr, rows, index, mark)
        uses[:] = 0
        for edge in edges_of(csr, row):
            theirs = mark[csr.neighbours[edge]]
            if theirs < uses.size:
                uses[theirs] += 1
            elif theirs < mark[row]:
                listed.neighbours[filled] = numbers[csr.neighbours[edge]]
                filled += 1
        undecided, least = filled - listed.offsets[index], uses[0]
        for colour in range(uses.size):
            least = min(least, uses[colour])
        for colour in range(uses.size):
            for _ in range(min(uses[colour] - least, undecided + 1)):
                listed.neighbours[filled] = stand_ins + colour
                filled += 1
        listed.offsets[index + 1] = filled
