"""Text as UTF-8: it is that already, or what --encoding says."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from dpa_spark._errors import InputError


class EncodingError(InputError):
    def __init__(self, where: str, encoding: str | None = None) -> None:
        super().__init__(
            f"{where}: this is not {encoding or 'UTF-8'} text. Unless it is a binary file, pass "
            "--encoding with its own, such as cp1252 or utf-16, or save it as UTF-8."
        )


def as_utf8(
    chunks: Iterable[bytes], origin: str, encoding: str | None, is_all: bool = True
) -> Iterator[bytes]:
    """Unless the chunks are all of a file, the last may end within a character."""
    decoder, line, is_first = codecs.getincrementaldecoder(encoding or "utf-8")(), 1, True
    for chunk, following in pairwise(chain(chunks, [b""])):
        if is_first and chunk.startswith(codecs.BOM_UTF8) and "utf-8" not in (encoding or "utf-8"):
            raise InputError(f"{origin} is marked as UTF-8, not {encoding}. Pass --encoding utf-8.")
        try:
            text = decoder.decode(chunk, is_all and not following).encode()
        except UnicodeError as error:
            line += chunk.count(b"\n", 0, getattr(error, "start", 0))
            raise EncodingError(f"{origin}, line {line}", encoding) from None
        if 0 in text:  # valid, but only in binary files and in UTF-16
            line += text.count(b"\n", 0, text.index(0))
            raise EncodingError(f"{origin}, line {line} (a NUL byte)", encoding)
        text = text.removeprefix(codecs.BOM_UTF8) if is_first else text
        yield text if following else text.removesuffix(b"\x1a")  # DOS ends a file so
        line, is_first = line + text.count(b"\n"), False


def in_whole_lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk, following in pairwise(chain(filter(None, chunks), [b""])):
        text = rest + chunk
        # A last carriage return may be half of a line break.
        end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1 if following else len(text)
        rest = text[end:]
        if end:
            yield text[:end]
