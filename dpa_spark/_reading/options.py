"""The settings that say how an input is read."""

from __future__ import annotations

import codecs
from typing import Literal

from pydantic import Field, field_validator

from dpa_spark._settings import Options, SparkOptions

InputFormat = Literal[
    "csv", "parquet", "orc", "json", "delta",
    "xlsx", "mtx", "metis", "pajek", "gml", "graphml", "gexf",
    "adjlist", "matrix", "sif", "ntriples",
]  # fmt: skip

DELIMITER_NAMES = {
    "\t": "tab",
    ";": "semicolon",
    "|": "pipe",
    ",": "comma",
    " ": "space",
    "\x01": "ctrl-a",
}
_ESCAPES = {r"\t": "\t", **dict.fromkeys([r"\001", r"\x01", r"\u0001", "^a"], "\x01")}


class Reading(Options):
    input_format: InputFormat | None = Field(
        None, description="The format of INPUT. Default: by its name and its content."
    )
    read_option: SparkOptions = Field(
        {}, description="An option of Spark's reader, which then reads INPUT. Repeatable."
    )
    delimiter: str | None = Field(
        None,
        description="Text: comma, semicolon, tab, pipe, space, ctrl-a or a character. "
        "Default: guessed.",
    )
    header: bool | None = Field(
        None, description="Text: whether it has a header. Default: guessed."
    )
    skip_rows: int | None = Field(
        None, ge=0, description="Text: the lines above the header or the data. Default: guessed."
    )
    encoding: str | None = Field(None, description="Text: its encoding. Default: UTF-8.")
    decimal: Literal[".", ","] | None = Field(
        None, description="Text: the decimal mark of weights. Default: guessed."
    )
    comment: str | None = Field(
        None, description="Text: the characters that start a comment, or none. Default: # and %."
    )
    quotes: bool = Field(True, description='Text: whether " encloses a field.')
    sheet: str | None = Field(
        None, description="xlsx: the sheet. Default: the only one with edges."
    )

    @property
    def is_utf8(self) -> bool:
        return self.encoding in (None, "utf-8", "utf-8-sig")

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        by_name = {name: character for character, name in DELIMITER_NAMES.items()} | _ESCAPES
        value = by_name.get(value.lower(), value)
        if len(value) != 1 or value in '"\r\n' or not value.isascii():
            raise ValueError(f"one ASCII character, or {', '.join(DELIMITER_NAMES.values())}")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except LookupError:
            raise ValueError("an encoding such as utf-8, cp1250 or shift_jis") from None
        return value and codecs.lookup(value).name
