"""The bytes of a local file: unpacked and bounded."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pyarrow as pa

from dpa_spark._errors import InputError
from dpa_spark._messages import shown
from dpa_spark._platform.memory import free_memory
from dpa_spark._progress import Meter

MAX_LINE_BYTES = 64 << 20
#: Of each file, for its format and dialect. More holds more rows to guess from, for every part.
HEAD_BYTES = 256 << 10
#: A file read on one machine may unpack to the free memory divided by this.
MEMORY_PER_BYTE = 8

#: Larger chunks cost fewer calls, and several copies of each are in memory.
CHUNK_BYTES = 8 << 20
_PACKERS: dict[bytes, tuple[str, Any]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ": ("xz", lzma.open),
    b"\x28\xb5\x2f\xfd": ("zstd", lambda file: _by_arrow(file, "zstd")),
    b"\x04\x22\x4d\x18": ("lz4", lambda file: _by_arrow(file, "lz4")),
    **{
        b"BZh%d%s" % (level, start): ("bzip2", bz2.open)
        for level in range(1, 10)
        for start in (b"1AY", b"\x17r")
    },
}
_PACKED_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zip", ".zst", ".zstd", ".lz4")
#: Hidden as Hadoop hides them, which spares a partition; or a note, also of KONECT's.
_NO_DATA = re.compile(r"\..*|_[^=]*|readme(\..*)?|license(\.(md|txt))?|meta\..*")
_DAMAGE = (
    OSError,
    EOFError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    NotImplementedError,
    RuntimeError,
)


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
        with _opened(path, origin) as (stream, packing, name, _):
            head = stream.read(HEAD_BYTES)
        name = name.lower()
        if name.endswith(_PACKED_SUFFIXES):
            name = name.rpartition(".")[0]
        return cls(path, origin, packing, PurePosixPath(name).suffix, head, is_part)

    def read(self, max_bytes: int | None = None, has_lines: bool = True) -> bytes:
        limit = min(filter(None, [max_bytes, free_memory() // MEMORY_PER_BYTE]), default=0)
        chunks, size = [], 0
        for chunk in self.chunks(has_lines=has_lines):
            chunks.append(chunk)
            if (size := size + len(chunk)) > limit:
                raise too_large_error(self.origin, limit)
        return b"".join(chunks)

    def chunks(self, meter: Meter | None = None, has_lines: bool = True) -> Iterator[bytes]:
        """The meter counts the bytes on the disk."""
        unbroken = position = 0
        with _opened(self.path, self.origin) as (stream, _, _, file):
            while chunk := stream.read(CHUNK_BYTES):
                last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
                unbroken = len(chunk) - last_break + (unbroken if last_break < 0 else 0)
                if has_lines and unbroken > MAX_LINE_BYTES:
                    raise self._long_line_error()
                yield chunk
                if meter:
                    meter.advance(file.tell() - position)
                    position = file.tell()

    def refuse_long_lines(self) -> None:
        """For a file that is left to Spark. Plain files are probed in strides, not read."""
        with _opened(self.path, self.origin) as (stream, *_):
            for start in (
                [0] if self.packing else range(0, self.path.stat().st_size, MAX_LINE_BYTES)
            ):
                if start:
                    stream.seek(start)
                chunks = (stream.read(1 << 16) for _ in range(MAX_LINE_BYTES >> 16))
                if not any(b"\n" in chunk or b"\r" in chunk or not chunk for chunk in chunks):
                    raise self._long_line_error()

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
def _opened(path: Path, origin: str) -> Iterator[tuple[IO[bytes], str | None, str, IO[bytes]]]:
    """The unpacked stream, its packing, its name, and the file itself."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(path.open("rb"))
            start, _ = file.read(8), file.seek(0)
            for magic, (packing, unpack) in _PACKERS.items():
                if start.startswith(magic):
                    yield stack.enter_context(unpack(file)), packing, path.name, file
                    return
            archive = (
                stack.enter_context(zipfile.ZipFile(file))
                if start[:4] in (b"PK\3\4", b"PK\5\6")
                else None
            )
            if archive is None or "xl/workbook.xml" in archive.namelist():
                file.seek(0)
                yield file, None, path.name, file
            else:
                member = _only_member(archive, origin)
                yield stack.enter_context(archive.open(member)), "zip", member, file
    except PermissionError:
        raise InputError(f"{origin} may not be read. Check its permissions.") from None
    except (*_DAMAGE, UnicodeDecodeError) as error:
        raise InputError(f"{origin} is damaged or cut short ({error}). Copy it again.") from None


def _by_arrow(file: IO[bytes], codec: str) -> Any:
    return pa.CompressedInputStream(pa.PythonFile(file, "r"), codec)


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
