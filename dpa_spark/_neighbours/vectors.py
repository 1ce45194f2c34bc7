"""A column of vectors as points. The cosine is the distance between vectors of length 1."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._engines.kernels.arrays import Array, running_total
from dpa_spark._engines.kernels.dictionary import Strings
from dpa_spark._engines.kernels.text_hashing import string_hashes
from dpa_spark._errors import InputError
from dpa_spark._neighbours.exact import NARROW, RADIUS, WIDE, lengths_of
from dpa_spark._neighbours.space import Encoded, Sampler, as_column
from dpa_spark._tables import cells
from dpa_spark._tables.arrow_edges import as_numbers
from dpa_spark._tables.id_types import decoded
from dpa_spark._tables.ids import is_text

MAX_DIMENSIONS = 16_384
_SAMPLE_ROWS = 4096
#: Narrow coordinates are twice as fast. They are too coarse for so few dimensions, and where the
#: farthest point lies so many times as far from the centre as the median one.
_FEW_DIMENSIONS, _UNEVEN = 32, 8
#: A point that lies farther still is drawn in, so that it does not round all others to one.
_WILD = 1 << 14
_FOR_NUMBERS = (
    *(pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal),
    *(pa.types.is_boolean, pa.types.is_null, is_text),
)
_OF_SPARK_ML = ["type", "size", "indices", "values"]
#: As Python, NumPy, JSON, PostgreSQL, R or PyTorch writes a list.
_BRACKETS, _GAP = r"^\s*(?:[A-Za-z]*[\[({][\[({\s]*)?|[\])}\s,]*$", r"\s*[,;]\s*|\s+"


@dataclass(frozen=True)
class Vectors:
    place: str  # in messages
    by_cosine: bool
    centre: Array
    scale: float = 1.0
    kind: np.dtype = NARROW

    farthest = surely_near = math.inf

    @classmethod
    def fitted(cls, sample: Sampler, by_cosine: bool, place: str) -> Vectors:
        lists = _as_lists(sample(_SAMPLE_ROWS).column(1), place)
        lengths = _lengths(lists)
        dimensions = int(np.bincount(lengths[lengths > 0], minlength=1).argmax()) or 1
        _refuse_too_many(dimensions, place)
        space = cls(place, by_cosine, np.zeros(dimensions))
        matrix = space._checked(lists)[0]
        if not len(matrix):
            return space
        centre = np.median(matrix, axis=0)
        radii = lengths_of(matrix - centre)
        radii = radii[radii > 0] if radii.any() else lengths_of(matrix)
        usual = float(np.median(radii))
        is_even = dimensions > _FEW_DIMENSIONS and radii.max() <= _UNEVEN * usual
        kind, room = (NARROW, 1.25) if is_even else (WIDE, 4.0)  # for what the sample has missed
        farthest = room * radii[radii <= _WILD * usual].max()
        return replace(space, centre=centre, scale=RADIUS[kind] / farthest, kind=kind)

    @property
    def origin(self) -> Array | None:
        return -self.centre * self.scale if self.by_cosine else None

    def encoded(self, rows: pa.Table) -> Encoded:
        matrix, faults = self._checked(_as_lists(rows.column(1), self.place))
        matrix -= self.centre
        radius = np.maximum(lengths_of(matrix), RADIUS[self.kind] / self.scale)
        matrix *= (RADIUS[self.kind] / radius)[:, None]
        points = np.rint(matrix, out=matrix).astype(self.kind)
        width = points.itemsize * self.centre.size
        octets = Strings(np.arange(len(points) + 1) * width, points.view(np.uint8).ravel())
        good = rows["id"].filter(faults.is_null())
        return Encoded(
            pa.table({"id": good, "key": string_hashes(0, octets), "point": as_column(points)}),
            pa.table({"id": rows["id"], "fault": faults}).drop_null(),
        )

    def similarities(self, points: pa.Table, src: Array, dst: Array, distance: Array) -> Array:
        return 1 - distance.astype(np.float64) / (2 * self.scale**2)

    def shared(self, points: pa.Table, src: Array, dst: Array) -> Array:
        return np.zeros(src.size, np.int64)

    def gaps(self, points: pa.Table) -> Array:
        return np.zeros(len(points), np.int64)

    def _checked(self, lists: pa.ChunkedArray) -> tuple[Array, pa.Array]:
        """The good vectors, and for each row its fault or null."""
        lengths, dimensions = _lengths(lists), self.centre.size
        fits = lengths == dimensions
        items = pc.list_flatten(lists if fits.all() else lists.filter(pa.array(fits)))
        items = items.cast(pa.int8()) if pa.types.is_boolean(items.type) else items
        numbers = items if pa.types.is_floating(items.type) else as_numbers(items, self.place)
        matrix = np.array(numbers.to_numpy(), np.float64).reshape(-1, dimensions)
        norms = np.ones(fits.size)
        norms[fits] = lengths_of(matrix)
        faults = {
            "is missing": lengths == 0,
            f"does not have {dimensions:,} numbers, as most do": ~fits,
            "has a value that is not a finite number": ~np.isfinite(norms),
            "is all zero": norms == 0,
        }
        fault = np.select(list(faults.values()), range(len(faults)), len(faults))
        is_good = fault == len(faults)
        matrix = matrix if is_good.all() else matrix[is_good[fits]]
        if self.by_cosine:
            matrix /= norms[is_good, None]
        return matrix, pa.array([*faults, None]).take(fault)


def _as_lists(column: pa.ChunkedArray, place: str) -> pa.ChunkedArray:
    if isinstance(column.type, pa.BaseExtensionType):  # a tensor
        column = pa.chunked_array(
            [each.storage for each in column.chunks], column.type.storage_type
        )
    if column.null_count == len(column):  # a reader may give an empty column any type
        column = pa.chunked_array([pa.nulls(len(column), pa.string())])
    column = decoded(column)
    kind = column.type
    if is_text(kind):
        text = cells.present(column.cast(pa.large_string()))
        return pc.split_pattern_regex(pc.replace_substring_regex(text, _BRACKETS, ""), _GAP)
    if pa.types.is_struct(kind) and {each.name for each in kind} == set(_OF_SPARK_ML):
        return _of_spark_ml(column, place)
    if not (cells.is_list(kind) and any(fits(kind.value_type) for fits in _FOR_NUMBERS)):
        raise InputError(
            f"{place} holds {kind}, not lists of numbers. Put each vector in one cell."
        )
    return column


def _of_spark_ml(column: pa.ChunkedArray, place: str) -> pa.ChunkedArray:
    """A dense vector has only its values. A sparse one has its size and their places too."""
    _, size, indices, values = (pc.struct_field(column, name) for name in _OF_SPARK_ML)
    held, is_sparse = _lengths(values), np.asarray(size.is_valid())
    lengths = np.where(is_sparse, size.fill_null(0).to_numpy(), held)
    _refuse_too_many(int(lengths.max(initial=0)), place)
    offsets, places = running_total(lengths), np.arange(held.sum())
    places -= running_total(held)[:-1].repeat(held)
    places[is_sparse.repeat(held)] = pc.list_flatten(indices).to_numpy()
    numbers = np.zeros(offsets[-1])
    numbers[offsets[:-1].repeat(held) + places] = pc.list_flatten(values).to_numpy()
    return pa.chunked_array([pa.LargeListArray.from_arrays(offsets, numbers)])


def _lengths(lists: pa.ChunkedArray) -> Array:
    return np.asarray(pc.list_value_length(lists).fill_null(0))


def _refuse_too_many(dimensions: int, place: str) -> None:
    if dimensions > MAX_DIMENSIONS:
        raise InputError(
            f"{place} has vectors of {dimensions:,} numbers, and the most is {MAX_DIMENSIONS:,}. "
            "Reduce them, as with a truncated SVD, or for texts use --similar."
        )
