"""Chooses the kind of place for a path."""

from __future__ import annotations

from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import TABLE_PREFIX, is_local
from dpa_spark._tables.table import Table
from dpa_spark._writing.catalog import CatalogOutput, TablePlace
from dpa_spark._writing.delta import DeltaOutput
from dpa_spark._writing.file_place import FilePlace
from dpa_spark._writing.graphml import GraphmlOutput
from dpa_spark._writing.options import Writing
from dpa_spark._writing.outputs import Output, TableOutput


def table_target(
    path: str, options: Writing, platform: Platform, is_graph: bool = False
) -> Output[Table]:
    if path.startswith(TABLE_PREFIX):
        return CatalogOutput(path, platform, options)
    if platform.is_delta(path, options.output_format):
        return DeltaOutput(path, platform, options)
    output = TableOutput(path, platform, options)
    if is_graph and is_local(path) and output.format == "graphml":
        return GraphmlOutput(path, platform, options)
    return output


def stored_provenance(path: str, platform: Platform) -> bytes | None:
    if path.startswith(TABLE_PREFIX):
        return TablePlace(path, platform).provenance()
    return FilePlace(path, platform).provenance() if platform.reaches(path) else None
