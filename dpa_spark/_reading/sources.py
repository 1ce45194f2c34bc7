"""Opens an input: on this machine if it is local and fits the driver, else on Spark."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._engines.driver import DriverEngine
from dpa_spark._errors import InputError
from dpa_spark._platform.access import Platform
from dpa_spark._platform.footprint import Extent
from dpa_spark._platform.memory import BYTES_PER_ROW, free_memory
from dpa_spark._platform.storage import is_local, local_path
from dpa_spark._platform.threads import default_threads
from dpa_spark._reading.decoding import EncodingError
from dpa_spark._reading.graph_files import GRAPH_FORMATS, GraphFile
from dpa_spark._reading.json_files import JsonFiles
from dpa_spark._reading.local_reader import LocalReader
from dpa_spark._reading.locating import STANDARD_INPUT, format_of_file, is_pipe, local_files
from dpa_spark._reading.narrowing import (
    Use,
    of_everything,
    of_ids,
    of_rows,
    other_part_error,
)
from dpa_spark._reading.options import Reading
from dpa_spark._reading.parts import partition_of
from dpa_spark._reading.text_files import TextFiles
from dpa_spark._reading.typed_files import ColumnarFiles
from dpa_spark._reading.unpacking import MEMORY_PER_BYTE, LocalFile, too_large_error
from dpa_spark._reading.vertex_ids import with_sides_as_asked
from dpa_spark._settings import Columns
from dpa_spark._tables.compound_keys import Sides
from dpa_spark._tables.edges import Edges, fits_driver
from dpa_spark._tables.spool import Spool
from dpa_spark._tables.survey import extent_of
from dpa_spark._tables.table import ArrowTable, Named, Table

if TYPE_CHECKING:
    from dpa_spark._reading.spark_reader import SparkReader

#: Text up to this size is read here whatever the engine, as its messages then give line numbers.
ALWAYS_LOCAL_BYTES = 64 << 20

#: A guess at a packed file's size. Higher sends a file to Spark sooner.
_USUAL_PACKING_RATIO = 4
#: Stored fractions hardly compress, and become points of half their size.
_MEMORY_PER_BYTE_OF_VECTORS = 4
_SPARK_UNPACKS = {None: "", "gzip": ".gz", "bzip2": ".bz2"}
_READERS: dict[str, type[LocalReader]] = {
    **dict.fromkeys(["csv", "xlsx"], TextFiles),
    **dict.fromkeys(["parquet", "orc"], ColumnarFiles),
    **dict.fromkeys(GRAPH_FORMATS, GraphFile),
    "json": JsonFiles,
}


def read_edges(
    path: str, reading: Reading, platform: Platform, asked: Columns | None = None
) -> Edges:
    asked = asked or platform.settings
    local = _local(path, reading, platform, asked)
    if local and (edges := _local_edges(local, path, platform, asked)):
        return _with_nodes(with_sides_as_asked(edges, asked, platform), local, platform)
    reader = _on_spark(path, reading, local, platform)
    edges = with_sides_as_asked(reader.edges(asked), asked, platform)
    return _with_nodes(edges, local or reader, platform)


def _with_nodes(edges: Edges, reader: LocalReader | SparkReader, platform: Platform) -> Edges:
    """Neo4j exports them beside the edges, and some may have no edge."""
    if not (paths := reader.node_files):
        return edges
    if isinstance(edges.keys, Sides):
        raise other_part_error(paths[0], "holds nodes, and does not say of which side")
    table: Table
    if isinstance(reader, LocalReader):
        files = [file for file in reader.files if file.path.as_posix() in paths]
        table = ArrowTable(replace(reader, files=files).table(of_ids))
    else:
        table = replace(reader, files=paths).table(of_ids)
    return edges.with_vertex_table(Named(table, paths[-1]), platform)


def _local_edges(local: LocalReader, path: str, platform: Platform, asked: Columns) -> Edges | None:
    """None if Spark is to read them."""
    if _is_for_spark(local, path, platform):
        if not _executors_read(local, platform):
            return local.edges(asked, Spool(platform.scratch_folder))
    else:
        edges = local.edges(asked, _new_spool(asked, platform))
        # Only now are the vertices known, which may not fit after all.
        if _is_small(local) or platform.insists_on_driver or fits_driver(edges, platform):
            return edges
        if not _spark_can_read(local, path):
            if edges.size > platform.free_memory // BYTES_PER_ROW:
                raise too_large_error(local.origin, platform.free_memory // MEMORY_PER_BYTE)
            return edges
        if not _executors_read(local, platform):
            return edges
        edges.spool.discard()
    return None


def _executors_read(reader: LocalReader, platform: Platform) -> bool:
    if platform.cluster.executors_read(reader.first.path):
        return True
    _progress.note(f"Only the driver has {reader.origin}, so it hands the rows to Spark.")
    return False


def _new_spool(asked: Columns, platform: Platform) -> Spool:
    """The driver engine starts on the ids at once, unless they will be changed or go to Spark."""
    if asked.bipartite or asked.period or platform.settings.engine == "spark":
        return Spool(platform.scratch_folder)
    engine = DriverEngine(platform.settings.threads or default_threads(), platform.scratch_folder)
    return engine.new_spool(platform.free_memory)


def read_extent(path: str, reading: Reading, platform: Platform) -> Extent:
    asked = platform.settings
    local = None if is_pipe(path) else _local(path, reading, platform, asked)
    if local and local.streams:
        batches = (
            each.on_two_sides(None) if asked.bipartite else each for each in local.batches(asked)
        )
        return extent_of(table for each in batches for table in each.spool)
    return read_edges(path, reading, platform).extent()


def read_table(path: str, platform: Platform, header: bool | None = None) -> Named:
    """With all its columns, as for a stored result."""
    reading = Reading(header=header)
    local = _local(path, reading, platform)
    return _table(path, local, reading, platform, of_everything, has_attributes=False)


def _table(
    path: str,
    local: LocalReader | None,
    reading: Reading,
    platform: Platform,
    use: Use,
    has_attributes: bool,
) -> Named:
    """In text, only attributes become fractions. A label such as 1.10 stays as it is written."""
    of_vertices = platform.settings if has_attributes else None
    if local:
        local = replace(local, of_vertices=of_vertices)
        is_for_spark = _is_for_spark(local, path, platform, whole=True)
        if not (is_for_spark and _executors_read(local, platform)):
            return Named(ArrowTable(local.table(use)), path)
    return Named(_on_spark(path, reading, local, platform).table(use, of_vertices), path)


def read_rows(path: str, reading: Reading, platform: Platform) -> Named:
    """An empty file has no header either, and is an empty graph all the same."""
    settings, local = platform.settings, _local(path, reading, platform)
    if local and not local.first.head.strip():
        _progress.warn(f"{local.origin} is empty.")
        named = [settings.entity, *settings.row_columns, settings.distinct, settings.verified]
        names = filter(None, [*named, *settings.profile])
        return Named(ArrowTable(pa.table(dict.fromkeys(names, pa.array([], pa.string())))), path)
    return _table(path, local, reading, platform, of_rows(settings), has_attributes=True)


def read_other_table(
    path: str, platform: Platform, use: Use, reading: Reading, has_attributes: bool = False
) -> Named:
    """One beside the input. UTF-8 goes before `--encoding`, which would garble a result of ours."""
    local = _local(path, Reading(), platform)
    try:
        return _table(path, local, Reading(), platform, use, has_attributes)
    except EncodingError:
        if reading.is_utf8 or local is None:
            raise
    local = replace(local, reading=Reading(encoding=reading.encoding))
    return _table(path, local, local.reading, platform, use, has_attributes)


def _local(
    path: str, reading: Reading, platform: Platform, asked: Columns | None = None
) -> LocalReader | None:
    """With `asked`, it holds edges."""
    if platform.is_delta(path, reading.input_format) or not is_local(path) or reading.read_option:
        return None
    paths = local_files(path, platform)
    origin = "Standard input" if path == STANDARD_INPUT else path
    are_parts = not is_pipe(path) and paths != [local_path(path)]
    files = [
        LocalFile.at(each, origin if len(paths) == 1 else str(each), are_parts) for each in paths
    ]
    first = next((file for file in files if file.head), files[0])
    kind = reading.input_format or format_of_file(first, reading.encoding)
    reader = _READERS[kind](origin, kind, files, reading, platform.settings)
    if asked and isinstance(reader, TextFiles) and (kind := reader.recognised(asked)) != "csv":
        return GraphFile(origin, kind, files, reading)
    return reader


def _on_spark(
    path: str, reading: Reading, local: LocalReader | None, platform: Platform
) -> SparkReader:
    kind: str | None = local.format if local else reading.input_format
    kind = "delta" if platform.is_delta(path, reading.input_format) else kind
    listed = local.files if local and not isinstance(local, ColumnarFiles) else []
    for file in listed:
        file.refuse_long_lines()
    cluster = platform.cluster
    if not local and (found := _any_local_file(path)) and not cluster.executors_read(found):
        raise InputError(
            f"Only the driver has {path}, and only the executors can read Delta or apply "
            "--read-option. Copy it to shared storage."
        )
    from dpa_spark._reading.spark_reader import SparkReader

    paths = [str(file.path) for file in listed]
    paths = [] if any(map(partition_of, paths)) else paths  # Spark finds those only by itself
    return SparkReader(path, kind, reading, platform.settings, cluster, paths)


def _any_local_file(path: str) -> Path | None:
    if not is_local(path):
        return None
    place = local_path(path)
    return next(filter(Path.is_file, chain([place], place.rglob("*"))), None)


def _is_for_spark(reader: LocalReader, path: str, platform: Platform, whole: bool = False) -> bool:
    if _is_small(reader) or not _spark_can_read(reader, path):
        return False
    if isinstance(reader, ColumnarFiles):
        rows = reader.rows()
    else:
        head = reader.first.head
        rows = _size(reader) * max(head.count(b"\n"), head.count(b"\r"), 1) // max(len(head), 1)
    if platform.insists_on_driver and not platform.may_fit_driver(rows // 2):
        raise platform.too_large_for_driver(f"about {rows:,} rows")
    are_vectors = isinstance(reader, ColumnarFiles) and platform.settings.vectors
    room = free_memory() // (_MEMORY_PER_BYTE_OF_VECTORS if are_vectors else MEMORY_PER_BYTE)
    is_read = (reader.streams and not whole) or _size(reader) <= room
    rows *= platform.settings.neighbour_count if platform.settings.has_neighbours else 1
    return platform.settings.engine == "spark" or not (is_read and platform.may_fit_driver(rows))


def _is_small(reader: LocalReader) -> bool:
    limit = ALWAYS_LOCAL_BYTES // (64 if isinstance(reader, ColumnarFiles) else 1)
    return _size(reader) <= min(limit, free_memory() // MEMORY_PER_BYTE)


def _size(reader: LocalReader) -> int:
    return sum(
        file.path.stat().st_size * (_USUAL_PACKING_RATIO if file.packing else 1)
        for file in reader.files
    )


def _spark_can_read(reader: LocalReader, path: str) -> bool:
    """Spark reads UTF-8, and unpacks by a file's name."""
    if is_pipe(path) or not reader.suits_spark:
        return False
    if isinstance(reader, ColumnarFiles):
        return True
    named_rightly = all(
        file.packing in _SPARK_UNPACKS and file.path.name.endswith(_SPARK_UNPACKS[file.packing])
        for file in reader.files
    )
    return named_rightly and reader.reading.is_utf8
