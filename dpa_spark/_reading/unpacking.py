"""The bytes of a local file: unpacked and bounded."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._platform.memory import free_memory
from dpa_spark._progress import Meter
from dpa_spark._reading.decoding import as_utf8

MAX_LINE_BYTES = 64 << 20
#: Of each file, for its format and dialect. More holds more rows to guess from, for every part.
HEAD_BYTES = 256 << 10
#: A file read on one machine may unpack to the free memory divided by this.
MEMORY_PER_BYTE = 8

#: Larger chunks cost fewer calls, and several copies of each are in memory.
CHUNK_BYTES = 8 << 20
#: By a file's first bytes. Arrow and fsspec go by its name, which a pipe does not have.
_PACKINGS: dict[bytes, tuple[str, Any]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh[1-9](1AY|\x17r)": ("bzip2", bz2.open),
    rb"\xfd7zXZ": ("xz", lzma.open),
    rb"\x28\xb5\x2f\xfd": ("zstd", partial(pa.CompressedInputStream, compression="zstd")),
    rb"\x04\x22\x4d\x18": ("lz4", partial(pa.CompressedInputStream, compression="lz4")),
}
_PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zip", ".zst", ".zstd", ".lz4")
#: Hidden as Hadoop hides them, which spares a partition; or a note, also of KONECT's.
_NO_DATA = re.compile(r"\..*|_[^=]*|readme(\..*)?|license(\.(md|txt))?|meta\..*")
_DAMAGE = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class LocalFile:
    path: Path
    origin: str  # its name in messages
    packing: str | None
    suffix: str  # of the name, without that of the packing
    head: bytes  # the first unpacked bytes
    is_part: bool = False  # of a folder or a pattern

    @classmethod
    def at(cls, path: Path, origin: str, is_part: bool = False) -> LocalFile:
        with _opened(path, origin) as file:
            unpacked = _unpacked(file, origin)
            head = unpacked.stream.read(HEAD_BYTES)
        name = (unpacked.member or path.name).lower()
        if name.endswith(_PACKED_SUFFIXES):
            name = name.rpartition(".")[0]
        return cls(path, origin, unpacked.packing, PurePosixPath(name).suffix, head, is_part)

    def read(self, max_bytes: int | None = None) -> bytes:
        limit = max_bytes or free_memory() // MEMORY_PER_BYTE
        with _opened(self.path, self.origin) as file:
            content = _unpacked(file, self.origin).stream.read(limit + 1)
        if len(content) > limit:
            raise too_large_error(self.origin, limit)
        return content

    def blocks(self, encoding: str | None, meter: Meter | None = None) -> Iterator[bytes]:
        """Whole lines, as UTF-8. The meter counts the bytes on the disk."""
        chunks, rest = filter(None, as_utf8(self._chunks(meter), self.origin, encoding)), b""
        for chunk, following in pairwise(chain(chunks, [b""])):
            text = rest + chunk
            # A last carriage return may be half of a line break.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1 if following else len(text)
            rest = text[end:]
            if len(rest) > MAX_LINE_BYTES:
                raise self._long_line_error()
            if end:
                yield text[:end]

    def refuse_long_lines(self) -> None:
        """For a file that is left to Spark. Plain files are probed in strides, not read."""
        starts = [0] if self.packing else range(0, self.path.stat().st_size, MAX_LINE_BYTES)
        with _opened(self.path, self.origin) as file:
            stream = _unpacked(file, self.origin).stream
            for start in starts:
                if start:
                    stream.seek(start)
                chunks = (stream.read(1 << 16) for _ in range(MAX_LINE_BYTES >> 16))
                if not any(b"\n" in chunk or b"\r" in chunk or not chunk for chunk in chunks):
                    raise self._long_line_error()

    def _chunks(self, meter: Meter | None) -> Iterator[bytes]:
        with _opened(self.path, self.origin) as file:
            stream, position = _unpacked(file, self.origin).stream, 0
            while chunk := stream.read(CHUNK_BYTES):
                yield chunk
                if meter:
                    meter.advance(file.tell() - position)
                    position = file.tell()

    def _long_line_error(self) -> InputError:
        return InputError(
            f"{self.origin} has a line longer than {MAX_LINE_BYTES >> 20} MB. "
            "Check that it is an edge list, with one edge a line."
        )


def too_large_error(origin: str, limit: int) -> InputError:
    return InputError(
        f"{origin} holds more than the {limit >> 20:,} MB that this machine reads of its kind. "
        "Save it as Parquet or as plain UTF-8 CSV, which Spark reads in parallel."
    )


@contextmanager
def _opened(path: Path, origin: str) -> Iterator[IO[bytes]]:
    try:
        with path.open("rb") as file:
            yield file
    except PermissionError:
        raise InputError(f"{origin} may not be read. Check its permissions.") from None
    except (*_DAMAGE, UnicodeDecodeError) as error:
        raise InputError(f"{origin} is damaged or cut short ({error}). Copy it again.") from None


class _Unpacked(NamedTuple):
    stream: IO[bytes]
    packing: str | None = None
    member: str | None = None  # its name in an archive


def _unpacked(file: IO[bytes], origin: str) -> _Unpacked:
    start = file.read(8)
    if start.startswith((b"PK\3\4", b"PK\5\6")):
        archive = zipfile.ZipFile(file)
        if "xl/workbook.xml" not in archive.namelist():
            member = _only_member(archive, origin)
            return _Unpacked(archive.open(member), "zip", member)
    file.seek(0)
    for first_bytes, (packing, unpack) in _PACKINGS.items():
        if re.match(first_bytes, start):
            return _Unpacked(unpack(file), packing)
    return _Unpacked(file)


def is_data_file(name: str) -> bool:
    """Not a marker, a checksum or a note that lies beside the data."""
    parts = PurePosixPath(name.lower()).parts
    if any(map(_NO_DATA.fullmatch, parts)):
        return is_hidden_header(name)
    # Nor Athena's notes on a result, or Redshift's list of its parts.
    return not name.lower().endswith((".metadata", "manifest"))


def is_hidden_header(name: str) -> bool:
    """Such as Pig's. Spark does not list it."""
    return bool(re.fullmatch(r"(?i)[._](pig_)?headers?(\.(csv|tsv|txt))?", name))


def _only_member(archive: zipfile.ZipFile, origin: str) -> str:
    members = [name for name in archive.namelist() if not name.endswith("/") and is_data_file(name)]
    if len(members) != 1:
        listing = ", ".join(map(shown, members[:4])) or "none"
        raise InputError(
            f"{origin} must hold one data file, and has {listing}. Unzip the right one."
        )
    return members[0]
