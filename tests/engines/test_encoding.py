import numpy as np
import pyarrow as pa
import pytest

from dpa_spark._engines.blocks import messages
from dpa_spark._engines.blocks.encoding import decode, encode
from dpa_spark._engines.blocks.flow import BlockMessage
from dpa_spark._engines.blocks.messages import as_batches, messages_by_block
from dpa_spark._engines.kernels.arrays import Csr


def test_arrays_arrive_with_their_values_and_types():
    rng = np.random.default_rng(0)
    sent = [np.arange(top - 1999, top + 1) for top in (2**16, 2**32, 2**62, 5)]
    sent += [rng.permutation(each) for each in sent]
    sent += [np.full(2001, top, np.int32) for top in (0, 255, 256, -1)]
    sent += [np.repeat([-(2**63), 2**63 - 1], 1000), np.arange(2000, dtype=np.uint32) << 9]
    sent += [np.empty(0, np.uint32), np.ones(2000, np.bool_), np.linspace(0, 1, 4000)[::2]]
    sent += [np.r_[5000:6000, 0:5000:3, 9000:9999].astype(each) for each in ("i4", "u4", "i8")]
    sent += [np.arange(2000) * 1000 - 77, np.r_[:100, rng.permutation(5000)]]
    sent += [rng.integers(0, 256**size, 2000) for size in range(1, 8)]
    sent.append(rng.integers(0, 2**62, 1_000_000))  # in several rows, and two batches

    batches = list(as_batches([BlockMessage(1, 9, 0, sent)], routes=[7, 8]))
    ((block, (message,)),) = messages_by_block(reversed(batches))

    assert (len(batches), block, message[:3]) == (2, 1, (1, 9, 0))
    for received, array in zip(message.content, sent, strict=True):
        np.testing.assert_array_equal(received, array)
        assert (received.dtype, received.shape) == (array.dtype, array.shape)
        assert received.flags.writeable and received.flags.aligned


def test_tuples_keep_their_classes():
    (csr, rest) = decode(encode([Csr(*np.ones((3, 1))), (None, 2**62 + 1, True)]))
    assert (type(csr), rest) == (Csr, (None, 2**62 + 1, True))


@pytest.mark.parametrize(
    "array",
    [
        np.arange(10_000) * 7 % 200,
        np.arange(10_000) * 200 + 2**40,
        (np.arange(10_000) % 200) << 33,
        np.r_[10**6 : 10**6 + 1000, 0:9000:2, 2 * 10**6 : 2 * 10**6 + 4500],
    ],
    ids=["small", "sorted", "whole weights", "vertices, then ghosts"],
)
def test_these_travel_in_a_byte_each(array):
    assert len(encode(array)) < 10_150


def test_a_number_of_three_bytes_travels_in_three():
    assert len(encode(np.random.default_rng(0).integers(0, 2**24, 10_000))) < 30_150


def test_a_task_notices_that_it_has_only_a_part_of_a_block():
    message = BlockMessage(0, 9, 0, np.random.default_rng(0).integers(0, 2**62, 1_000_000))
    first, _ = as_batches([message], routes=[7])
    with pytest.raises(ValueError, match="divided a block"):
        list(messages_by_block([first], in_turn=True))


def test_a_message_cannot_name_a_function():
    with pytest.raises(ValueError, match="damaged"):
        decode(np.frombuffer(bytes(encode((1,))).replace(b":tuple", b":print"), np.uint8))


@pytest.mark.parametrize("held_bytes", [1, 1 << 20])
def test_a_task_posts_tables_only_after_it_has_read_all_rows(monkeypatch, held_bytes):
    monkeypatch.setattr(messages, "_HELD_BYTES", held_bytes)
    tables = [pa.table({"id": ["a", "é"], "point": [[at], [1, 2]]}) for at in range(3)]
    waiting = iter(tables)
    sent = messages.post_rows(
        lambda rows: [rows], lambda given: ([each] for each in given), 0, [0], waiting
    )
    batches = [next(sent)]
    assert next(waiting, None) is None
    received = [each.content for each in messages.collected([*batches, *sent], 1)]
    assert sorted(received, key=lambda rows: rows["point"][0].as_py()) == tables
