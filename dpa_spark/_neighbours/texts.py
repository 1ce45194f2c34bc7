"""Texts as points. Their similarity is the cosine of their shingles, weighted by their rarity.

A shingle is a run of a few characters. The search compares sketches, into which the shingles are
hashed with signs, and each pair that it finds then gets its exact cosine.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.id_hashes import text_hashes
from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.hashing import hashes_of
from dpa_spark._engines.kernels.nearest import WEIGHT_BITS, multiply_shingles
from dpa_spark._linking.coded import TEXT
from dpa_spark._linking.pairs import are_first
from dpa_spark._neighbours.exact import NARROW, RADIUS, lengths_of
from dpa_spark._neighbours.space import Encoded, Sampler, as_column, as_matrix
from dpa_spark._settings import SIMILAR_DENSITY
from dpa_spark._tables import cells

#: Of a sketch. Its cosines err by about one over the root of this.
DIMENSIONS = 256
#: Texts whose sketches are less alike are not compared.
LEAST_COSINE = 0.25
#: Rarity is counted in a sample of so many characters, and of at least so many texts.
_SAMPLE_CHARACTERS, _SAMPLE_TEXTS = 1 << 23, 1000
#: Long texts share most short runs by chance. From each of these lengths on, a run is one longer.
_SHORTEST_SHINGLE, _LONG_TEXTS = 3, (400, 1600, 6400)
_HASH_BITS, _STEPS = 40, 32
#: From here on a character is a syllable or a word, and counts as two.
_FIRST_IDEOGRAPH = 0x2E80
_ACCENTS_AND_SOFT_MARKS = r"[\x{300}-\x{36f}\x{ad}\x{200b}-\x{200f}\x{fe00}-\x{fe0f}\x{feff}]+"
_NOT_OF_A_WORD = r"[^\pL\pN\pM\p{So}]+"


@dataclass(frozen=True)
class Texts:
    places: list[str]  # of the columns, in messages
    literal: list[str]
    width: int = _SHORTEST_SHINGLE
    #: The hashes that the sample has twice or more. Their weights, and last that of any other.
    common: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    weights: Array = field(default_factory=lambda: np.ones(1, np.int64))

    farthest = 2 * (1 - LEAST_COSINE) * RADIUS[NARROW] ** 2
    surely_near = 2 * (1 - SIMILAR_DENSITY) * RADIUS[NARROW] ** 2

    @classmethod
    def fitted(cls, sample: Sampler, places: list[str], literal: list[str]) -> Texts:
        space = cls(places, literal)
        lengths = pc.utf8_length(_joined(space._plain(sample(_SAMPLE_TEXTS)))).to_numpy()
        if not lengths.size:
            return space
        width = _SHORTEST_SHINGLE + sum(np.quantile(lengths, 0.9) >= each for each in _LONG_TEXTS)
        count = max(_SAMPLE_TEXTS, _SAMPLE_CHARACTERS * lengths.size // int((lengths + 16).sum()))
        texts = pc.unique(_joined(space._plain(sample(count))))
        hashes, holders = np.unique(_shingles(texts, width)[1], return_counts=True)
        rarity = 1 + np.log((1 + len(texts)) / (1 + np.append(holders[holders > 1], 1)))
        # A product then counts the rarity once. Twice, a typo would outweigh what is shared.
        weights = np.rint(_STEPS * np.sqrt(rarity)).astype(np.int64)
        return replace(space, width=int(width), common=hashes[holders > 1], weights=weights)

    def encoded(self, rows: pa.Table) -> Encoded:
        """An empty text is no point, and no fault either."""
        columns = self._plain(rows)
        joined = _joined(columns)
        has_text = pc.not_equal(joined, "")
        columns = [each.filter(has_text) for each in columns]
        marks = np.column_stack([_marks(each) for each in columns])
        text, hashes = _shingles(joined.filter(has_text), self.width)
        known = pc.index_in(pa.array(hashes), pa.array(self.common)).fill_null(-1).to_numpy()
        weights, count = self.weights[known], len(marks)
        offsets = running_total(np.bincount(text, minlength=count))
        points = {
            "id": rows["id"].filter(has_text),
            "key": text_hashes(0, pc.binary_join_element_wise(*columns, pa.scalar(",", TEXT))),
            "point": as_column(_sketches(text, hashes, weights, count)),
            "shingles": pa.LargeListArray.from_arrays(offsets, hashes << WEIGHT_BITS | weights),
            "length": np.sqrt(np.bincount(text, weights**2, count)),
            "marks": as_column(marks),
        }
        no_faults = {"id": rows["id"][:0], "fault": pa.array([], pa.string())}
        return Encoded(pa.table(points), pa.table(no_faults))

    def similarities(self, points: pa.Table, src: Array, dst: Array, distance: Array) -> Array:
        shingles, length = points["shingles"].combine_chunks(), points["length"].to_numpy()
        arrays = (shingles.offsets.to_numpy(), shingles.values.to_numpy(), src, dst)
        products = np.empty(src.size, np.int64)
        multiply_shingles(*(np.require(each, np.int64, ["C", "W"]) for each in arrays), products)
        return products / (length[src] * length[dst])

    def shared(self, points: pa.Table, src: Array, dst: Array) -> Array:
        bits = np.zeros(src.size, np.int64)
        for column, marks in enumerate(as_matrix(points["marks"]).T):
            bits[(marks[src] == marks[dst]) & (marks[src] != 0)] |= 1 << column
        return bits

    def gaps(self, points: pa.Table) -> Array:
        return np.count_nonzero(as_matrix(points["marks"]) == 0, axis=1)

    def _plain(self, rows: pa.Table) -> list[pa.Array]:
        columns = zip(rows.columns[1:], self.places, strict=True)
        return [_plain(column, self.literal, place) for column, place in columns]


def _plain(column: pa.ChunkedArray, literal: list[str], place: str) -> pa.Array:
    """In lower case, without accents or punctuation. A missing value is empty."""
    if cells.is_list(column.type):
        items = cells.as_text(pc.list_flatten(column), place).fill_null("").combine_chunks()
        offsets = running_total(pc.list_value_length(column).fill_null(0).to_numpy())
        lists = pa.LargeListArray.from_arrays(offsets, items)
        column = pa.chunked_array([pc.binary_join(lists, pa.scalar(" ", TEXT))])
    text = cells.present(cells.as_text(column, place), literal).fill_null("")
    text = pc.utf8_lower(pc.utf8_upper(pc.utf8_normalize(text, "NFKD")))  # σ and ς are one
    text = pc.replace_substring_regex(text, _ACCENTS_AND_SOFT_MARKS, "")
    return pc.ascii_trim(
        pc.replace_substring_regex(text, _NOT_OF_A_WORD, " "), " "
    ).combine_chunks()


def _joined(columns: list[pa.Array]) -> pa.Array:
    """As one text, since a value often slips into the next column."""
    text = pc.binary_join_element_wise(*columns, pa.scalar(" ", TEXT))
    return pc.ascii_trim(pc.replace_substring_regex(text, "  +", " "), " ")


def _marks(column: pa.Array) -> Array:
    """A hash of each cell, and 0 for an empty one."""
    return (text_hashes(0, column) | 1) * np.asarray(pc.not_equal(column, ""))


def _shingles(texts: pa.Array, width: int) -> tuple[Array, Array]:
    """The number of the text, and the hash, of each different shingle of each text, rising."""
    padded = [f" {each} ".ljust(width) for each in texts.to_pylist()]
    characters = np.frombuffer("".join(padded).encode("utf-32-le"), np.uint32)
    text = np.arange(len(padded)).repeat(np.array(list(map(len, padded)), np.int64))
    repeats = 1 + (characters >= _FIRST_IDEOGRAPH)
    characters, text = characters.repeat(repeats), text.repeat(repeats)
    starts = np.flatnonzero(text[: 1 - width] == text[width - 1 :])
    hashes = np.zeros(starts.size, np.uint64)
    for place in range(width):
        hashes = hashes_of(place, (hashes + characters[starts + place]).view(np.int64))
    both = np.sort(text[starts] << _HASH_BITS | (hashes >> 64 - _HASH_BITS).view(np.int64))
    both = both[are_first(both)]
    return both >> _HASH_BITS, both & (1 << _HASH_BITS) - 1


def _sketches(text: Array, hashes: Array, weights: Array, count: int) -> Array:
    places, signs = text * DIMENSIONS + (hashes >> 1) % DIMENSIONS, 1 - 2 * (hashes & 1)
    sums = np.bincount(places, signs * weights, count * DIMENSIONS).reshape(count, DIMENSIONS)
    scales = RADIUS[NARROW] / np.maximum(lengths_of(sums), 1)
    return np.rint(sums * scales[:, None]).astype(NARROW)
