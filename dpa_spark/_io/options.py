"""The settings of a job that reads and writes files, beyond those of a detection."""

from __future__ import annotations

import codecs
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from dpa_spark._secrets import remember_secrets
from dpa_spark._settings import Options, Settings

InputFormat = Literal[
    "csv", "parquet", "orc", "json", "delta",
    "xlsx", "mtx", "metis", "pajek", "gml", "graphml", "gexf"
]  # fmt: skip
OutputFormat = Literal["csv", "parquet", "orc", "json", "delta", "graphml"]

DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", "|": "pipe", ",": "comma", " ": "space"}


def _flattened(table: Any, prefix: str = "") -> Any:
    """TOML reads spark.sql.x = 1 as nested tables."""
    if not isinstance(table, dict):
        return table
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat.update(_flattened(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = str(value).lower() if isinstance(value, bool) else str(value)
    return flat


def _remembered(options: dict[str, str]) -> dict[str, str]:
    remember_secrets(options)
    return options


SparkOptions = Annotated[dict[str, str], BeforeValidator(_flattened), AfterValidator(_remembered)]


class Launching(Options):
    conf: SparkOptions = Field(
        {}, description="A Spark setting, if the job starts Spark. Repeatable."
    )


class Reading(Options):
    input_format: InputFormat | None = Field(
        None, description="The format of INPUT. Default: by its name and its first bytes."
    )
    read_option: SparkOptions = Field(
        {}, description="An option of Spark's reader, which then reads INPUT. Repeatable."
    )
    delimiter: str | None = Field(
        None,
        description="Text: comma, semicolon, tab, pipe, space or a character. Default: guessed.",
    )
    header: bool | None = Field(
        None, description="Text: whether it has a header. Default: guessed."
    )
    skip_rows: int | None = Field(
        None, ge=0, description="Text: the lines above the header or the data. Default: guessed."
    )
    encoding: str | None = Field(
        None, description="Text: its encoding. Default: UTF-8, UTF-16 or else Windows-1252."
    )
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

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        by_name = {name: character for character, name in DELIMITER_NAMES.items()} | {"\\t": "\t"}
        value = value and by_name.get(value.lower(), value)
        if value is not None and (len(value) != 1 or value in '"\r\n' or not value.isascii()):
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


class Replacing(Options):
    overwrite: bool = Field(False, description="Replace outputs that exist.")


class Writing(Replacing):
    output_format: OutputFormat | None = Field(
        None, description="The format of the tables written. Default: by name, else parquet."
    )
    escape_formulas: bool = Field(
        True, description="In a CSV file, put ' before text that a spreadsheet would run."
    )


class Job(Launching, Reading, Settings, Writing):
    input: str = Field(description="Give the edge list as the first argument.")
    output: str | None = Field(None, description="Where to write each vertex's community.")
    summary: str | None = Field(None, description="Where to write the JSON summary.")
    communities: str | None = Field(None, description="Where to write the table of communities.")
    community_edges: str | None = Field(None, description="Where to write the community graph.")
    report: str | None = Field(None, description="Where to write the HTML report.")
    vertices: str | None = Field(
        None, description="A table with a column id: isolated vertices, and attributes to keep."
    )
    previous: str | None = Field(
        None,
        description="An earlier result, or known labels, to start from and to keep the ids of.",
    )
    previous_summary: str | None = Field(
        None, description="Its summary, so that no id is used twice. Default: --summary, if there."
    )
