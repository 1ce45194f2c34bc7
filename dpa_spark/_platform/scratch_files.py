"""Scratch files of the driver. They have no names, so they vanish with the process."""

from __future__ import annotations

import mmap
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dpa_spark._errors import DpaError
from dpa_spark._platform.memory import free_memory
from dpa_spark._platform.storage import local_path

#: Anything smaller stays in memory. Lower saves memory, and costs the time of the disk.
LARGE_BYTES = 256 << 20
#: Where the disk has no room, memory stands in if it holds this many times as much.
_SPARE_MEMORY_FACTOR = 4


@dataclass(frozen=True)
class ScratchFolder:
    chosen: str | None = None
    large_bytes: int = LARGE_BYTES

    @classmethod
    def at(cls, chosen: str | None, large_bytes: int = LARGE_BYTES) -> ScratchFolder:
        """The setting `scratch_dir`."""
        return cls(str(local_path(chosen)) if chosen else None, large_bytes)

    @property
    def path(self) -> str:
        return self.chosen or tempfile.gettempdir()

    @property
    def free(self) -> int:
        try:
            with tempfile.TemporaryFile(dir=self.path):
                return shutil.disk_usage(self.path).free
        except OSError:
            return 0

    def takes(self, size: int) -> bool:
        return size > self.large_bytes and (
            size < self.free or _SPARE_MEMORY_FACTOR * size > free_memory()
        )

    def shelved(self, *parts: NDArray[Any]) -> NDArray[Any]:
        """The parts end to end, in a mapped file if they are large."""
        first, *others = parts
        is_mapped_or_constant = isinstance(first.base, memoryview) or first.strides == (0,)
        if is_mapped_or_constant and not others:
            return first
        if not self.takes(sum(each.nbytes for each in parts)):
            return np.concatenate(parts) if others else first
        file, kind = ScratchFile(self), np.result_type(*parts)
        for each in parts:
            file.append(np.ascontiguousarray(each, kind).data)
        return file.as_array(kind)


class ScratchFile:
    """A file that grows at its end."""

    def __init__(self, scratch_folder: ScratchFolder) -> None:
        self._scratch_folder, self._size, self._lock = scratch_folder, 0, threading.Lock()
        with self._blaming_the_disk():
            self._file = tempfile.TemporaryFile(buffering=0, dir=scratch_folder.path)  # noqa: SIM115
        self.close = weakref.finalize(self, self._file.close)

    def append(self, content: memoryview) -> slice:
        start, rest = self._size, content.cast("B")
        self._size += rest.nbytes
        with self._lock, self._blaming_the_disk():
            self._file.seek(start)
            while rest:
                rest = rest[self._file.write(rest) :]
        return slice(start, self._size)

    def read(self, place: slice) -> memoryview:
        """Mapped by itself, so that it leaves the resident memory when it is dropped."""
        lead = place.start % mmap.ALLOCATIONGRANULARITY
        start = place.start - lead
        return memoryview(mmap.mmap(self._file.fileno(), place.stop - start, offset=start))[lead:]

    def as_array(self, kind: DTypeLike) -> NDArray[np.generic]:
        """The file lasts as long as the array."""
        content = self.read(slice(0, self._size)) if self._size else bytearray()
        self.close()
        return np.frombuffer(content, kind)

    @contextmanager
    def _blaming_the_disk(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise DpaError(
                f"A scratch file cannot be written in {self._scratch_folder.path}: "
                f"{error.strerror}. Nothing was changed. Make room there, or name another folder "
                "with scratch_dir."
            ) from None
