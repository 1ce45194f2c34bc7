"""The Python calls."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, overload

import pyarrow as pa
from typing_extensions import Unpack

from dpa_spark._api.arguments import (
    ComparingArguments,
    DetectArguments,
    GraphArguments,
    Location,
    PandasFrame,
    RunArguments,
    SparkFrame,
    SparkGraph,
)
from dpa_spark._api.backing import Backing, graphframes
from dpa_spark._api.opening import given_graph, library_of, open_platform, paths_among
from dpa_spark._api.result import Result
from dpa_spark._api.settings_help import with_settings_of
from dpa_spark._commands.detect import fixed_table
from dpa_spark._commands.estimate import Estimate, estimate_of
from dpa_spark._commands.evaluate import figures_of
from dpa_spark._commands.finding import find_communities
from dpa_spark._commands.following import follow_communities
from dpa_spark._commands.resolutions import comparison
from dpa_spark._continuity.previous import Previous, read_previous, recalled
from dpa_spark._continuity.provenance import Provenance
from dpa_spark._continuity.remembered import with_remembered
from dpa_spark._errors import InputError
from dpa_spark._job.inputs import extent_of, path_of, whole_input
from dpa_spark._job.options import ComparingOptions, DetectOptions, EvaluateOptions, Outputs
from dpa_spark._job.paths import subject_of
from dpa_spark._platform.access import Platform
from dpa_spark._reading.frames import is_instance
from dpa_spark._reading.objects import named_table
from dpa_spark._results.past import CARRIED, Past
from dpa_spark._results.period_result import PeriodResult
from dpa_spark._results.run_result import RunResult
from dpa_spark._results.stored_result import StoredResult

if TYPE_CHECKING:
    import pandas as pd
    from pyspark.sql import DataFrame


@overload
def detect_communities(
    graph: PandasFrame, **settings: Unpack[DetectArguments]
) -> Result[pd.DataFrame]: ...
@overload
def detect_communities(
    graph: SparkFrame | SparkGraph, **settings: Unpack[DetectArguments]
) -> Result[DataFrame]: ...
@overload
def detect_communities(graph: str, **settings: Unpack[DetectArguments]) -> Result[Any]: ...
@overload
def detect_communities(graph: object, **settings: Unpack[DetectArguments]) -> Result[pa.Table]: ...
@with_settings_of(DetectOptions)
def detect_communities(
    graph: object,
    *,
    vertices: object = None,
    previous: object = None,
    previous_summary: Mapping[str, Any] | Location | None = None,
    previous_hierarchy: object = None,
    fixed: object = None,
    **settings: Unpack[RunArguments],
) -> Result[Any]:
    """Find the communities of an undirected graph with the Diffusion and Propagation Algorithm.

    Examples:
        >>> import pandas as pd
        >>> from dpa_spark import detect_communities
        >>> edges = pd.DataFrame({"src": list("abcxyzc"), "dst": list("bcayzxx")})
        >>> result = detect_communities(edges, seed=7)
        >>> result.vertices.groupby("community")["id"].agg(list).to_dict()
        {0: ['a', 'b', 'c'], 1: ['x', 'y', 'z']}

    Args:
        graph: A path, a URL or `table:NAME`; a GraphFrame; edges (src, dst and perhaps weight)
            as a Spark, pandas or Polars frame, a DuckDB relation, a NumPy array, a list or
            anything that exports Arrow; a NetworkX, igraph or SciPy sparse graph; or a square
            pandas frame with labels. With `link`, `similar` or `vectors`, a table of rows, and
            with `vectors=True` a matrix. Each table below may be a frame or a path too.
        vertices: A table with a column `id`, for isolated vertices and for vertex attributes.
        previous: An earlier Result, or a table of `id` and `community` for all or some vertices.
            The run starts from it, reads the graph as its run did, and surviving communities
            keep their ids. With `time` and `period`, its periods are carried on.
        previous_summary: The summary of a table that does not remember its run, so that no id is
            used twice.
        previous_hierarchy: And its hierarchy, so that the deeper levels keep their ids too.
        fixed: A table of `id` and `community` for vertices that must have those labels.
        **settings: Those of `dpa detect`, such as `seed=7` or `engine="spark"`.

    Returns:
        Spark tables for Spark input, a URL or a table's name; pandas for pandas; else Arrow.
        Close a result on Spark when you are done with it.

    Raises:
        InputError: The graph or a setting is at fault.
    """
    options = DetectOptions.of(settings)
    if previous_hierarchy is not None and (previous is None or not options.hierarchy):
        raise InputError("previous_hierarchy needs previous, and hierarchy=True. Add them.")
    run = None
    if isinstance(previous, Result):
        tables = previous._backing.tables
        run = tables.provenance
        previous_summary = run.summary if run else previous_summary
        if previous_hierarchy is None and options.hierarchy and tables.has("hierarchy"):
            previous_hierarchy = previous.hierarchy
    parts = _rows(previous), previous_summary, previous_hierarchy
    fixed = _rows(fixed)
    inputs = graph, vertices, fixed
    with ExitStack() as stack:
        platform = open_platform(stack, options, *inputs, *parts)
        earlier = read_previous(*parts, options, platform)
        if path := path_of(previous):
            earlier, run = recalled(earlier, path, platform)
        platform.settings = options = with_remembered(options, run, graph)
        given = given_graph(graph, options)
        edges = whole_input(given, vertices, options, platform)
        known = fixed_table(fixed, edges, options, platform)
        name = subject_of(given) if isinstance(given, str) else None
        found: RunResult | PeriodResult
        if options.period:
            past = _past(previous, previous_hierarchy, earlier, run, platform)
            found = follow_communities(edges, platform, past, known, name)
        else:
            found = find_communities(edges, platform, earlier, known, name)
        found.delete_checkpoints()
        backing = Backing(found, platform, library_of(graph), given, paths_among(*inputs))
        return Result(backing.take_over(stack))


def _past(
    previous: object,
    hierarchy: object,
    earlier: Previous,
    run: Provenance | None,
    platform: Platform,
) -> Past:
    if isinstance(previous, Result):
        return Past.of_result(previous._backing.tables, earlier.summary)
    places = dict.fromkeys(CARRIED) | {"hierarchy": path_of(hierarchy)}
    past = Past.read(previous, earlier, run, places, platform)
    if hierarchy is None or path_of(hierarchy):
        return past
    given = named_table(hierarchy, "The previous hierarchy", platform)
    return past._replace(tables={**past.tables, "hierarchy": given})


def estimate(graph: object, **settings: Unpack[RunArguments]) -> Estimate:
    """Say what `detect_communities` would take, as `dpa detect --dry-run` does.

    Examples:
        >>> from dpa_spark import estimate
        >>> needs = estimate([(1, 2), (2, 3)])
        >>> needs["rows"], needs["vertices"], needs["engine"]
        (2, 3, 'driver')

    Args:
        graph: As for `detect_communities`. It is read once.
        **settings: Those of `detect_communities`.

    Returns:
        rows, vertices (an estimate) and weighted; the engine, and the reason for it;
        memory_bytes, driver_memory_bytes and scratch_bytes; and for Spark the executors and
        partitions to ask for.
    """
    options = DetectOptions.of(settings)
    given = given_graph(graph, options)
    with ExitStack() as stack:
        platform = open_platform(stack, options, given)
        return estimate_of(extent_of(given, options, platform), platform)


@with_settings_of(ComparingOptions)
def compare_resolutions(graph: object, **settings: Unpack[ComparingArguments]) -> pd.DataFrame:
    """Compare coarse and fine communities, on a graph that is read once.

    Examples:
        >>> import networkx as nx
        >>> from dpa_spark import compare_resolutions
        >>> table = compare_resolutions(nx.ring_of_cliques(6, 5), at=[0.01, 1, 2, 20])
        >>> table.query("steadiest")[["resolution", "communities"]].to_dict("list")
        {'resolution': [1.0, 2.0], 'communities': [6, 6]}

    Args:
        graph: As for `detect_communities`.
        **settings: `at`, `seed`, and those for reading and for the engine.

    Returns:
        A row for each resolution, or for each density if the input has one: communities, largest,
        modularity, agreement (between seeds), like_next, and whether it is among the steadiest.
    """
    options = ComparingOptions.of(settings)
    given = given_graph(graph, options)
    with ExitStack() as stack:
        rows = comparison(given, options, open_platform(stack, options, given))
    return pa.Table.from_pylist(rows).to_pandas()


def open_result(
    output: Location,
    *,
    summary: Location | None = None,
    communities: Location | None = None,
    community_edges: Location | None = None,
    hierarchy: Location | None = None,
    memberships: Location | None = None,
    changes: Location | None = None,
    links: Location | None = None,
    shared_values: Location | None = None,
) -> Result[Any]:
    """Open what `Result.publish` or `dpa detect` wrote, in this release or an earlier one.

    Examples:
        >>> from dpa_spark import detect_communities, open_result
        >>> result = detect_communities([(1, 2), (3, 4)])
        >>> result.publish("pairs.parquet", overwrite=True)
        >>> stored = open_result("pairs.parquet")
        >>> list(stored), stored.summary["modularity"]
        ([{1, 2}, {3, 4}], 0.5)

    Args:
        output: The table of vertices: a path, a URL or `table:NAME`. The other arguments name
            the other outputs, and the result has those that you name. `summary` is for a table
            that does not remember its run.

    Returns:
        Arrow tables for a local `output`, else Spark tables. Close a result on Spark.
    """
    places = dict(locals())
    stored = Outputs.of(places)
    if not stored.output:
        raise InputError("open_result needs the table of vertices. Give its path first.")
    with ExitStack() as stack:
        platform = open_platform(stack, DetectOptions(), *places.values())
        tables = StoredResult(stored.table_paths, stored.summary, platform)
        return Result(Backing(tables, platform, library_of(output)).take_over(stack))


def label_propagation(
    graph: SparkGraph, maxIter: int | None = None, **settings: Unpack[DetectArguments]
) -> DataFrame:
    """In place of `graph.labelPropagation(maxIter)`: the vertices, with a column `label`.

    Examples:
        >>> from graphframes import GraphFrame
        >>> from dpa_spark import label_propagation
        >>> edges = spark.createDataFrame([(0, 1), (2, 3)], "src long, dst long")
        >>> found = label_propagation(GraphFrame(spark.range(4), edges))
        >>> [row.label for row in found.orderBy("id").collect()]
        [0, 0, 1, 1]

    Args:
        graph: A GraphFrame.
        maxIter: The most sweeps of one stage. Without it, each stage runs until it converges.
        **settings: Those of `detect_communities`.
    """
    if not is_instance(graph, "graphframes", "GraphFrame"):
        raise InputError(
            f"label_propagation takes a GraphFrame, not a {type(graph).__name__}. "
            "Use detect_communities for other graphs."
        )
    if settings.get("period"):
        raise InputError("label_propagation gives each vertex one label. Use detect_communities.")
    if maxIter is not None:
        settings.setdefault("max_sweeps", maxIter)
    has_sides, distinct = bool(settings.get("bipartite")), settings.get("distinct")
    needed = graphframes().with_needed_attributes(graph, has_sides, distinct)
    with detect_communities(needed, **settings) as result:
        return graphframes().with_labels(graph, result.vertices)


def evaluate(
    graph: object,
    partition: object,
    truth: object = None,
    *,
    vertices: object = None,
    **settings: Unpack[GraphArguments],
) -> dict[str, Any]:
    """Measure any partition of a graph, and compare it with a known one.

    Examples:
        >>> import pandas as pd
        >>> from dpa_spark import detect_communities, evaluate
        >>> edges = [("a", "b"), ("x", "y")]
        >>> truth = pd.DataFrame({"id": list("abxy"), "community": ["red", "red", "tan", "tan"]})
        >>> figures = evaluate(edges, detect_communities(edges), truth)
        >>> figures["modularity"], figures["ari"]
        (0.5, 1.0)

    Args:
        graph: As for `detect_communities`.
        partition: A Result, or a table of `id` and `community` that covers every vertex.
        truth: The same, for all or some of the vertices.
        vertices: A table with a column `id`, for isolated vertices.
        **settings: `resolution`, `density`, and those for reading and for the engine.

    Returns:
        modularity, coverage and conductance (the mean over the communities), the counts behind
        them, and with `truth` also nmi, ami, ari, and the pairwise precision, recall and F1.
    """
    options = EvaluateOptions.of(settings)
    given, partition, truth = given_graph(graph, options), _rows(partition), _rows(truth)
    with ExitStack() as stack:
        platform = open_platform(stack, options, given, vertices, partition, truth)
        return figures_of(given, vertices, partition, truth, options, platform)


def _rows(given: object) -> object:
    return given.vertices if isinstance(given, Result) else given
