"""The Python calls."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import ExitStack
from functools import cache
from types import ModuleType
from typing import Any

import pyarrow as pa

from dpa_spark._api.result import Backing, Result
from dpa_spark._errors import DpaError, InputError
from dpa_spark._job.detect import find_communities
from dpa_spark._job.evaluate import figures_of
from dpa_spark._job.previous import Previous
from dpa_spark._job.summary import check_version
from dpa_spark._platform.access import Platform
from dpa_spark._reading.frames import as_pandas, is_instance, is_spark_frame
from dpa_spark._reading.graph_objects import tables_of
from dpa_spark._reading.objects import edges_of, named_table, session_of
from dpa_spark._report.page import framed, page_of
from dpa_spark._settings import EvaluationSettings, Settings
from dpa_spark._tables.compound_keys import CompoundKeys
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.table import Named
from dpa_spark._writing.options import Replacing
from dpa_spark._writing.outputs import PageOutput
from dpa_spark._writing.publishing import filled, prepare, publish


def detect_communities(
    graph: Any,
    *,
    vertices: Any = None,
    previous: Any = None,
    previous_summary: Mapping[str, Any] | None = None,
    previous_hierarchy: Any = None,
    fixed: Any = None,
    **settings: Any,
) -> Result:
    """Find the communities of an undirected graph with the Diffusion and Propagation Algorithm.

    Args:
        graph: A GraphFrame; edges (src, dst and perhaps weight) as a Spark, pandas or Polars
            frame, a DuckDB relation, a NumPy array or anything that exports Arrow; a NetworkX,
            igraph or SciPy sparse graph; or a square pandas frame with labels.
        vertices: A table with a column `id`, for isolated vertices and for vertex attributes.
        previous: An earlier Result, or a table of `id` and `community` for all or some vertices.
            The run starts from it, and surviving communities keep their ids.
        previous_summary: The summary that belongs to such a table, so that no id is used twice.
        previous_hierarchy: And its hierarchy, so that the deeper levels keep their ids too.
        fixed: A table of `id` and `community` for vertices that must have those labels.
        **settings: Those of `dpa detect`, such as `seed=7` or `engine="spark"`. `weight=None`,
            the default, finds a column of weights by its name; `unweighted=True` ignores it.

    Returns:
        Spark tables for Spark input, pandas for pandas, else Arrow. Close a result on Spark when
        you are done with it.

    Raises:
        InputError: The graph or a setting is at fault.
    """
    checked = Settings.of(settings)
    tables = tables_of(graph, checked)
    is_pandas = is_instance(graph, "pandas", "DataFrame")
    form = "spark" if is_spark_frame(tables.edges) else "pandas" if is_pandas else "arrow"
    with ExitStack() as stack:
        platform = stack.enter_context(
            Platform(checked, session_of(tables.edges, vertices, previous, fixed))
        )
        earlier = _earlier(previous, previous_summary, previous_hierarchy, platform)
        known = None if fixed is None else _partition(fixed, "The fixed labels", platform)
        findings = find_communities(edges_of(tables, vertices, platform), platform, earlier, known)
        findings.delete_checkpoints()
        digest = cache(findings.digest)

        def table(name: str) -> object:
            if form == "spark":
                return findings.table(name).on_spark(platform)
            collected = findings.table(name).in_arrow()
            return as_pandas(collected) if form == "pandas" else collected

        def graphframe() -> object:
            edges = named_table(tables.edges, "The edges").table
            return _graphframes().graphframe_of(findings, edges, is_open=form == "spark")

        if form != "spark" and not findings.table("vertices").is_local:
            # Now, as a session that was started for this call ends with it.
            findings.collect()
            digest()
        return Result(
            findings.summary,
            Backing(
                table=table,
                groups=lambda: _groups(
                    findings.table("vertices").in_arrow(), tables.originals, findings.keys
                ),
                graphframe=graphframe,
                frame=lambda: framed(page_of(digest())),
                save_page=lambda path: _save_page(page_of(digest()), path, platform),
                close=stack.pop_all().close if form == "spark" else None,
            ),
        )


def label_propagation(graph: Any, maxIter: int | None = None, **settings: Any) -> Any:
    """In place of `graph.labelPropagation(maxIter)`: the vertices, with a column `label`.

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
    if maxIter is not None:
        settings = {"max_sweeps": maxIter, **settings}
    has_sides, distinct = bool(settings.get("bipartite")), settings.get("distinct")
    needed = _graphframes().with_needed_attributes(graph, has_sides, distinct)
    with detect_communities(needed, **settings) as result:
        return _graphframes().with_labels(graph.vertices, result.vertices)


def evaluate(
    graph: Any, partition: Any, truth: Any = None, *, vertices: Any = None, **settings: Any
) -> dict[str, Any]:
    """Measure any partition of a graph, and compare it with a known one.

    Args:
        graph: As for `detect_communities`.
        partition: A Result, or a table of `id` and `community` that covers every vertex.
        truth: The same, for all or some of the vertices.
        vertices: A table with a column `id`, for isolated vertices.
        **settings: `resolution`, `density`, and those that choose columns and the engine.

    Returns:
        modularity, coverage and conductance (the mean over the communities), the counts behind
        them, and with `truth` also nmi, ami, ari, and the pairwise precision, recall and F1.
    """
    checked = EvaluationSettings.of(settings)
    tables = tables_of(graph, checked)
    session = session_of(tables.edges, vertices, partition, truth)
    with Platform(checked.widened(), session) as platform:
        known = None if truth is None else _partition(truth, "The truth", platform)
        edges = edges_of(tables, vertices, platform)
        return figures_of(edges, _partition(partition, "The partition", platform), known, platform)


def _graphframes() -> ModuleType:
    try:
        from dpa_spark._api import graphframe
    except ModuleNotFoundError as missing:
        raise DpaError(
            f"A GraphFrame needs {missing.name}. Install dpa-spark with its extra [spark]."
        ) from None
    return graphframe


def _partition(given: object, origin: str, platform: Platform) -> Named:
    rows = given.vertices if isinstance(given, Result) else given
    return named_table(rows, origin, platform)


def _earlier(
    previous: object, summary: Mapping[str, Any] | None, hierarchy: object, platform: Platform
) -> Previous | None:
    asked = platform.settings
    if hierarchy is not None and (previous is None or not asked.hierarchy):
        raise InputError("previous_hierarchy needs previous, and hierarchy=True. Add them.")
    if previous is None:
        return None
    if isinstance(previous, Result):
        summary = previous.summary
        if hierarchy is None and asked.hierarchy and summary["hierarchy"]:
            hierarchy = previous.hierarchy
    if summary is not None:
        check_version(summary, "previous_summary")
    return Previous(
        _partition(previous, "The previous result", platform),
        None if summary is None else dict(summary),
        None if hierarchy is None else _partition(hierarchy, "The previous hierarchy", platform),
    )


def _save_page(page: str, path: str, platform: Platform) -> None:
    output = PageOutput(path, platform, Replacing(overwrite=True))
    prepare([output])
    publish([filled(output, page)])


def _groups(vertices: pa.Table, originals: Mapping[str, Any] | None, keys: Keys) -> list[set[Any]]:
    members = vertices["id"].to_pylist()
    if isinstance(keys, CompoundKeys):
        members = list(zip(members, vertices[keys.qualifier].to_pylist(), strict=True))
    groups: dict[Any, set[Any]] = {}
    for vertex, community in zip(members, vertices["community"].to_pylist(), strict=True):
        groups.setdefault(community, set()).add(
            originals.get(vertex, vertex) if originals else vertex
        )
    return sorted(groups.values(), key=len, reverse=True)
