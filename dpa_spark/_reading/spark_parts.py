"""Spark's reading of a folder whose parts differ."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_
from urllib.parse import unquote

from pyspark.errors import PySparkException
from pyspark.sql import Column as Expression
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import StringType

from dpa_spark._platform.spark.jvm import JavaError
from dpa_spark._platform.spark.sql import quoted
from dpa_spark._reading import parts
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text.dialect import Dialect
from dpa_spark._reading.text.on_spark import FILE_PATH
from dpa_spark._reading.text.sniffing import PART_LINES, dialect_of_part
from dpa_spark._reading.unpacking import is_data_file
from dpa_spark._tables.ids import is_text

#: The smallest files of a folder are searched for headers. More finds one among more tiny parts,
#: and fetches them all.
_MAX_HEADER_FILES = 1000


def paths_of(files: DataFrame) -> list[str]:
    """As a reader takes them."""
    return sorted(map(unquote, files.inputFiles()))


def mergeable(load: Callable[[Sequence[str]], DataFrame], paths: Sequence[str]) -> list[DataFrame]:
    """Spark merges schemas only if no type has changed, so the files are halved until none has."""
    try:
        return [load(paths)]
    except (PySparkException, JavaError) as error:
        if len(paths) < 2 or not is_merge_failure(error):
            raise
        half = len(paths) // 2
        return mergeable(load, paths[:half]) + mergeable(load, paths[half:])


def with_empty_columns(frame: DataFrame, columns: Sequence[Expression]) -> list[str]:
    """The files that have no value in one of these columns, perhaps as they lack it."""
    if not columns or frame.where(reduce(or_, (each.isNull() for each in columns))).isEmpty():
        return []
    counts = frame.groupBy(FILE_PATH).agg(*map(F.count, columns)).collect()
    return sorted(unquote(file) for file, *values in counts if not all(values))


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


def folder_of(files: DataFrame) -> parts.Folder:
    """As `parts.with_headers`, from Spark's listing of binary files."""
    every = paths_of(files)
    paths = [path for path in every if is_data_file(posixpath.basename(path))] or every
    if len(paths) < 2:
        return parts.Folder(dict.fromkeys(paths, ""))
    small = files.where(f"length <= {parts.MAX_HEADER_BYTES}")
    found = small.select(FILE_PATH, "content", "length").orderBy("length").take(_MAX_HEADER_FILES)
    contents = {_plain(unquote(path)): bytes(content) for path, content, _ in found}
    return parts.with_headers(
        paths, {p: contents[_plain(p)] for p in paths if _plain(p) in contents}
    )


def by_header(
    lines: DataFrame, headers: dict[str, str], first: Dialect, reading: Reading
) -> list[tuple[DataFrame, Dialect, str]]:
    """The lines of the files that have the same header, with their dialect and the first path."""
    if len(headers) < 2:
        return [(lines, first, next(iter(headers), ""))]
    starts = _starts_of(lines, len(first.preamble) + PART_LINES)
    groups: dict[tuple[str, ...], dict[str, Dialect]] = defaultdict(dict)
    for path, header in headers.items():
        if (start := starts.get(_plain(path), "")).strip():
            own = dialect_of_part(first, parts.below(header, start), reading, path)
            groups[tuple(own.names)][path] = own
    found = []
    for group in groups.values():
        path, dialect = next(iter(group.items()))
        # Spark drops the lines above the rows by their text, so it needs those of every file.
        others = {line for each in group.values() for line in each.preamble}
        preamble = [*sorted(others - {*dialect.preamble}), *dialect.preamble]
        own_lines = only(lines, list(group)) if len(groups) > 1 else lines
        found.append((own_lines, replace(dialect, preamble=preamble), path))
    return found or [(lines, first, "")]


def _starts_of(lines: DataFrame, count: int) -> dict[str, str]:
    """The first lines of each file. It takes two passes, and shuffles no line."""
    numbered = lines.where("_metadata.file_block_start = 0").select(
        F.col(FILE_PATH).alias("file"), F.monotonically_increasing_id().alias("line"), "value"
    )
    firsts = numbered.groupBy("file").agg(F.min("line").alias("first"))
    top = numbered.join(F.broadcast(firsts), "file").where(f"line - first < {count}")
    starts = defaultdict(list)
    for file, _, line in sorted(top.select("file", "line", decoded_lines()).collect()):
        starts[_plain(unquote(file))].append(line)
    return {path: "\n".join(each) for path, each in starts.items()}


def decoded_lines() -> Expression:
    """Bad bytes are refused later, with their file. Over Connect they would fail on the way."""
    return F.regexp_replace("value", "\ufffd", "?").alias("value")


def only(lines: DataFrame, paths: list[str]) -> DataFrame:
    address = F.url_decode(F.replace(F.col(FILE_PATH), F.lit("+"), F.lit("%2B")))
    return lines.where(F.regexp_replace(address, "^file:/+", "/").isin(list(map(_plain, paths))))


def _plain(path: str) -> str:
    """Spark spells a local file with one slash or with three."""
    return f"/{path.removeprefix('file:').lstrip('/')}" if path.startswith("file:") else path


def united(first: DataFrame, second: DataFrame) -> DataFrame:
    """Numbers beside text become text."""
    ours, theirs = dict(first.dtypes), dict(second.dtypes)
    mixed = [name for name in ours.keys() & theirs.keys() if "string" in (ours[name], theirs[name])]
    as_text = {name: F.col(quoted(name)).cast("string") for name in mixed}
    return first.withColumns(as_text).unionByName(second.withColumns(as_text), True)
