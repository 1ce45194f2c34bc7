"""The driver's numbering of ids that are not dense integers."""

from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpa_spark._engines.driver import numbering
from dpa_spark._engines.driver.id_codes import CodingSpool
from dpa_spark._engines.kernels import dictionary
from dpa_spark._platform.scratch_files import ScratchFolder
from dpa_spark._platform.threads import read_ahead
from dpa_spark._tables.arrow_edges import LocalEdges, spooled
from dpa_spark._tables.ids import as_bytes
from dpa_spark._tables.spool import Spool


def numbered(edges):
    """The ids in their order, and the rows as the numbering gives them back."""
    found = numbering.number_ids(edges, 2, None)
    ids = found.ids.to_pylist()
    ends = (zip(*map(found.numbers, batch.columns), strict=True) for batch in found.spool)
    return ids, [(ids[src], ids[dst]) for batch in ends for src, dst in batch]


def edges_of(rows, kind):
    src, dst = (pa.array(end, kind) for end in zip(*rows, strict=True))
    return LocalEdges.of(pa.table({"src": src, "dst": dst}))


ALIKE = st.text("ab\0é", max_size=20)


@given(st.lists(st.tuples(ALIKE, ALIKE), min_size=1), st.sampled_from(["string", "large_string"]))
def test_text_is_numbered_in_the_order_of_its_bytes(rows, kind):
    expected = sorted({end for row in rows for end in row}, key=str.encode)
    assert numbered(edges_of(rows, pa.type_for_alias(kind))) == (expected, rows)


@pytest.mark.parametrize(
    ("kind", "ids"),
    [
        (pa.int16(), [-30_000, 7, 30_000]),
        (pa.int64(), [-(2**63), 0, 2**63 - 1]),
        (pa.uint64(), [2, 10, 2**63 - 1]),
        (pa.decimal128(30), [Decimal(10**25), Decimal(2), Decimal(3)]),  # ordered as text
        (pa.string(), ["-3", "2", "10"]),
    ],
)
def test_other_ids_keep_their_type(kind, ids):
    rows = [(ids[2], ids[0]), (ids[1], ids[2])]
    assert numbered(edges_of(rows, kind)) == (ids, rows)
    assert numbering.number_ids(edges_of(rows, kind), 1, None).ids.type == kind


def test_batches_of_integers_are_text_beside_text():
    batches = edges_of([(1, 20)], pa.int64()), edges_of([("20", "a")], pa.string())
    assert numbered(spooled(batches, Spool())) == (["1", "20", "a"], [("1", "20"), ("20", "a")])


@pytest.mark.parametrize("max_bytes", [0, 20_000, 10**9])
def test_a_spool_that_codes_none_some_or_all_of_its_batches_keeps_the_rows(max_bytes):
    rows = [(f"v{a}", f"v{b}") for a, b in np.random.default_rng(0).integers(0, 900, (2000, 2))]
    batches = [edges_of(rows[at : at + 200], pa.string()) for at in range(0, len(rows), 200)]
    edges = spooled(batches, CodingSpool(ScratchFolder(large_bytes=1000), 2, max_bytes))
    ids = sorted({end for row in rows for end in row})

    assert edges.table.equals(edges_of(rows, pa.string()).table)
    assert {each for some in edges.spool.ids() for each in some.to_pylist()} == set(ids)
    assert edges.extent()[:3] == (len(rows), len(ids), False)
    assert numbered(edges) == (ids, rows)


def test_ids_with_the_same_hash_stay_apart():
    ids = pa.array([f"vertex-{each:x}" for each in np.random.default_rng(0).choice(2**50, 300_000)])
    strings, hashes = dictionary.Strings(*as_bytes(ids)), np.empty(len(ids), np.uint64)
    dictionary._hash_rows(dictionary.read_only(strings), np.arange(len(ids)), hashes)
    assert np.unique(hashes).size < len(ids) == len(ids.unique())

    known = dictionary.Dictionary()
    for _ in range(2):
        codes = known.look_up(strings)
        known.complete(strings, codes)
        assert np.array_equal(codes, np.arange(len(ids)))


def test_reading_ahead_keeps_the_order_and_the_error():
    def items():
        yield from range(3)
        raise OSError("cut short")

    seen = []
    with pytest.raises(OSError, match="cut short"):
        seen.extend(read_ahead(items()))
    assert seen == [0, 1, 2]
