"""Spark's reading of a folder whose parts differ."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from urllib.parse import unquote

from pyspark.errors import PySparkException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from dpa_spark._platform.spark.jvm import JavaError
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._reading import parts
from dpa_spark._reading.text.layout import TextLayout
from dpa_spark._reading.text.on_spark import FILE_PATH, lines_like_the_header
from dpa_spark._reading.unpacking import is_sidecar
from dpa_spark._tables.faults import other_header_error
from dpa_spark._tables.ids import is_text

#: The smallest files of a folder are searched for headers. More finds one among more tiny parts,
#: and fetches them all.
_MAX_HEADER_FILES = 1000


def paths_of(files: DataFrame) -> list[str]:
    """As a reader takes them."""
    return sorted(map(unquote, files.inputFiles()))


def merged(load: Callable[[Sequence[str]], DataFrame], paths: Sequence[str]) -> DataFrame:
    """Spark merges schemas only if no type has changed, so the files are halved until none has."""
    try:
        return load(paths)
    except (PySparkException, JavaError) as error:
        if len(paths) < 2 or not is_merge_failure(error):
            raise
        half = len(paths) // 2
        return _united(merged(load, paths[:half]), merged(load, paths[half:]))


def is_merge_failure(error: Exception) -> bool:
    return any(each in str(error) for each in ("CANNOT_MERGE", "Failed merging", "Failed to merge"))


def with_integer_partitions(frame: DataFrame) -> DataFrame:
    """They were read as text."""
    columns = parts.partition_columns(paths_of(frame))
    integers = (name for name, values in columns.items() if not is_text(values.type))
    are_text = {field.name for field in frame.schema if isinstance(field.dataType, StringType)}
    return frame.withColumns(
        {name: F.col(quoted(name)).cast("long") for name in integers if name in are_text}
    )


def headers_of(files: DataFrame, origin: str) -> dict[str, str]:
    """As `parts.with_headers`, from Spark's listing of binary files."""
    paths = [path for path in paths_of(files) if not is_sidecar(path)] or paths_of(files)
    if len(paths) < 2:
        return dict.fromkeys(paths, "")
    small = files.where(f"length <= {parts.MAX_HEADER_BYTES}")
    found = small.select(FILE_PATH, "content", "length").orderBy("length").take(_MAX_HEADER_FILES)
    contents = {_plain(unquote(path)): bytes(content) for path, content, _ in found}
    return parts.with_headers(
        paths, {p: contents[_plain(p)] for p in paths if _plain(p) in contents}, origin
    )


def by_header(
    lines: DataFrame, headers: dict[str, str], first: TextLayout
) -> list[tuple[DataFrame, TextLayout]]:
    """The lines of the files that have the same header, with its layout."""
    own: dict[str, str] = {}
    if first.dialect.has_header and len(headers) > 1:
        for address, line in lines_like_the_header(lines, first):
            if own.setdefault(_plain(unquote(address)), line) != line:
                raise other_header_error(address)
    files = defaultdict(list)
    for path, header in headers.items():
        files[own.get(_plain(path), header)].append(path)
    if set(files) <= {"", *first.dialect.preamble}:
        return [(lines, first)]
    return [
        (only(lines, paths), first.of_part(header, paths[0]) if header else first)
        for header, paths in files.items()
    ]


def only(lines: DataFrame, paths: list[str]) -> DataFrame:
    address = F.url_decode(F.replace(F.col(FILE_PATH), F.lit("+"), F.lit("%2B")))
    return lines.where(F.regexp_replace(address, "^file:/+", "/").isin(list(map(_plain, paths))))


def _plain(path: str) -> str:
    """Spark spells a local file with one slash or with three."""
    return f"/{path.removeprefix('file:').lstrip('/')}" if path.startswith("file:") else path


def _united(first: DataFrame, second: DataFrame) -> DataFrame:
    """Numbers beside text become text."""
    ours, theirs = dict(first.dtypes), dict(second.dtypes)
    mixed = [name for name in ours.keys() & theirs.keys() if "string" in (ours[name], theirs[name])]
    as_text = {name: F.col(quoted(name)).cast("string") for name in mixed}
    return first.withColumns(as_text).unionByName(second.withColumns(as_text), True)
