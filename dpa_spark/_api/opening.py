"""What every Python call does with its inputs before the work."""

from __future__ import annotations

from contextlib import ExitStack
from typing import Literal, TypeGuard

from dpa_spark._errors import InputError
from dpa_spark._job.inputs import path_of
from dpa_spark._job.options import ComparingOptions, DetectOptions, EvaluateOptions
from dpa_spark._job.paths import add_delta_if_needed, require_whole
from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import is_local
from dpa_spark._reading.frames import is_instance, is_spark_frame
from dpa_spark._reading.graph_objects import GraphTables, tables_of
from dpa_spark._reading.objects import session_of
from dpa_spark._reading.options import Reading

#: The library whose tables a result has.
Library = Literal["spark", "pandas", "arrow"]
GraphOptions = DetectOptions | EvaluateOptions | ComparingOptions


def library_of(given: object) -> Library:
    if (path := path_of(given)) is not None:
        return "arrow" if is_local(path) else "spark"
    if is_spark_frame(given) or is_instance(given, "graphframes", "GraphFrame"):
        return "spark"
    return "pandas" if is_instance(given, "pandas", "DataFrame") else "arrow"


def given_graph(graph: object, options: GraphOptions) -> str | GraphTables:
    if (path := path_of(graph)) is not None:
        return path
    for name in options.model_fields_set & Reading.model_fields.keys():
        raise InputError(f'"{name}" says how to read a file, and the graph is none. Drop it.')
    return tables_of(graph, options)


def paths_among(*inputs: object) -> list[str]:
    return list(filter(None, map(path_of, inputs)))


def open_platform(stack: ExitStack, options: GraphOptions, *inputs: object) -> Platform:
    """With the session of the inputs, if any are on Spark. The first decides the result's tables.

    No generator: the garbage collector would close it, under frames that are still in use.
    """
    settings = options if isinstance(options, DetectOptions) else options.widened()
    tables = [each.edges if _is_graph(each) else each for each in inputs]
    keeps_session = library_of(tables[0]) == "spark"
    platform = stack.enter_context(
        Platform(
            settings, session_of(*tables), spark_conf=options.conf, keeps_session=keeps_session
        )
    )
    paths = paths_among(*inputs)
    add_delta_if_needed(platform, options, *paths)
    require_whole(platform, *paths)
    return platform


def _is_graph(given: object) -> TypeGuard[GraphTables]:
    return isinstance(given, GraphTables) or is_instance(given, "graphframes", "GraphFrame")
