"""Takes the driver's compiled kernels to the executors, which then need not compile them."""

from __future__ import annotations

import hashlib
import pickle
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.kernels.compiled import KERNELS
from dpa_spark._engines.kernels.kernel_cache import KernelCache


class Shipment(NamedTuple):
    read: Callable[[], Array]
    checksum: bytes  # this travels with the task, as others may be able to write a shared folder

    @classmethod
    def of(cls, content: bytes, read: Callable[[], Array]) -> Shipment:
        return cls(read, hashlib.sha256(content).digest())

    def entries(self) -> dict[str, bytes]:
        content = bytes(self.read())
        is_ours = hashlib.sha256(content).digest() == self.checksum
        return pickle.loads(zlib.decompress(content)) if is_ours else {}

    def beside(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A task reads the shipment only if its machine lacks a kernel."""
        return partial(_with_kernels, self, function)


@cache
def packed_kernels() -> bytes:
    """They are compiled first, if need be."""
    entries = (kernel.entry(signature) for kernel in KERNELS for signature in kernel.signatures)
    return zlib.compress(pickle.dumps(dict(filter(None, entries))), level=1)


def _with_kernels(
    shipment: Shipment, function: Callable[..., Any], batches: Iterable[Any]
) -> Iterator[Any]:
    KernelCache.from_driver = cache(shipment.entries)
    try:
        yield from function(batches)
    finally:
        KernelCache.from_driver = dict  # the worker outlives the broadcast
