"""Text as UTF-8: it is that already, or what --encoding says."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator

from dpa_spark._errors import InputError

_BYTE_ORDER_MARK, _END_OF_A_DOS_FILE = "\ufeff", "\x1a"


class EncodingError(InputError):
    def __init__(self, where: str, encoding: str | None = None) -> None:
        super().__init__(
            f"{where}: this is not {encoding or 'UTF-8'} text. Unless it is a binary file, pass "
            "--encoding with its own, such as cp1252 or utf-16, or save it as UTF-8."
        )


def as_utf8(chunks: Iterable[bytes], origin: str, encoding: str | None) -> Iterator[bytes]:
    """A character that is cut in two is a fault only for a caller who reads to the end."""
    line = 1
    try:
        for text in codecs.iterdecode(chunks, encoding or "utf-8"):
            if "\0" in text:  # valid, but only in binary files and in UTF-16
                line += text.count("\n", 0, text.index("\0"))
                raise EncodingError(f"{origin}, line {line} (a NUL byte)", encoding)
            if line == 1:  # as utf-8-sig would, but also for utf-16-le and its like
                text = text.removeprefix(_BYTE_ORDER_MARK)
            yield text.removesuffix(_END_OF_A_DOS_FILE).encode()
            line += text.count("\n")
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object.count(b"\n", 0, error.start)
        raise EncodingError(f"{origin}, line {line}", encoding) from None
