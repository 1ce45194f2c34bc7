"""Text in any encoding, as UTF-8."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from dpa_spark import _progress
from dpa_spark._errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_FALLBACK_ENCODING = "cp1252"
_CONTROL_BYTES = bytes([0, *range(2, 9), *range(14, 26), *range(27, 31)])


def marked_encoding(content: bytes) -> str | None:
    return next(
        (name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None
    )


def encoding_of(content: bytes, origin: str, asked: str | None) -> str:
    if known := asked or marked_encoding(content):
        return known
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if min(even, odd) * 8 < max(even, odd) > len(head) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    if 0 in head or len(head.translate(None, _CONTROL_BYTES)) < 0.98 * len(head):
        raise InputError(
            f"{origin} is a binary file, not text. Check the file, or pass --input-format."
        )
    try:
        if not content.isascii():
            codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        text = content.decode(errors="replace")
        broken = text.count("\ufffd")
        # Text in a code page is hardly ever valid UTF-8, so a few breaks are stray bytes in UTF-8.
        if len(text) - len(text.encode("ascii", "ignore")) < 2 * broken:
            return _FALLBACK_ENCODING
    return "utf-8"


def as_utf8(chunks: Iterable[bytes], origin: str, asked: str | None) -> Iterator[bytes]:
    """The first chunk that is not plain ASCII decides the encoding."""
    decoder, encoding, line, is_first = None, "utf-8", 1, True
    for chunk, following in pairwise(chain(chunks, [b""])):
        if decoder is None and (is_first or not chunk.isascii()):
            encoding = _announced(chunk + following[:4], origin, asked)
            if encoding != "utf-8" or not chunk.isascii():
                decoder = codecs.getincrementaldecoder(encoding)()
        try:
            text = decoder.decode(chunk, not following).encode() if decoder else chunk
        except UnicodeError as error:
            line += chunk.count(b"\n", 0, getattr(error, "start", 0))
            raise InputError(
                f"{origin}, line {line}: this is not valid {encoding}. "
                "Pass --encoding with the file's own, or save it as UTF-8."
            ) from None
        if 0 in text:
            line += text.count(b"\n", 0, text.index(0))
            raise InputError(
                f"{origin}, line {line}: there is a NUL byte. Check that the file is whole."
            )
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


def _announced(content: bytes, origin: str, asked: str | None) -> str:
    encoding = encoding_of(content, origin, asked)
    if encoding == _FALLBACK_ENCODING and not asked:
        _progress.warn(
            f"{origin} is not UTF-8, and was read as Windows-1252. "
            "If names look wrong, pass --encoding."
        )
    return encoding
