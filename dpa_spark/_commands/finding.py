"""From the graph that was read to its result. The command and the Python call both enter here."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any, NamedTuple

import pyarrow as pa

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.copies import Copies
from dpa_spark._algorithms.detection import detect
from dpa_spark._algorithms.evidence import evidence_of_membership
from dpa_spark._algorithms.graph import Integers
from dpa_spark._algorithms.hierarchy import HierarchyLevel
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.search import Detection
from dpa_spark._algorithms.work import Work
from dpa_spark._continuity.checkpoints import Checkpoints, checkpoints_for
from dpa_spark._continuity.fixed import Fixed
from dpa_spark._continuity.identity import Identity, identify
from dpa_spark._continuity.marks import are_of_use, record_of_search
from dpa_spark._continuity.previous import Earlier, Previous
from dpa_spark._continuity.provenance import Provenance
from dpa_spark._continuity.recollection import Recollection
from dpa_spark._engines.describing import Description, Found
from dpa_spark._engines.interface import Engine, Source
from dpa_spark._evaluation.measuring import objective
from dpa_spark._explaining.cloud_verdict import verdict_on_points
from dpa_spark._explaining.gates import (
    pass_gates,
    tell_of_graph,
    warn_if_crowded,
    warn_if_unconverged,
)
from dpa_spark._explaining.outliers import name_outliers
from dpa_spark._explaining.traits import Traits
from dpa_spark._explaining.verdict import Judge
from dpa_spark._job.attributes import known_labels
from dpa_spark._job.distinct import Distinct
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._job.inputs import Input
from dpa_spark._job.mismatch import check_vertex_table
from dpa_spark._job.summary import Summary, summarise
from dpa_spark._job.weights import Loaded, as_integer_weight, load
from dpa_spark._neighbours.space import copy_weight
from dpa_spark._platform.access import Platform
from dpa_spark._results.run_result import RunResult
from dpa_spark._settings import Settings
from dpa_spark._tables.edges import Edges
from dpa_spark._tables.table import Named


def find_communities(
    given: Input,
    platform: Platform,
    previous: Previous | Recollection,
    known: Named | None,
    input_name: str | None,
) -> RunResult:
    """`known` are the fixed labels. `input_name` is that of the graph's file, if it has one."""
    began, cpu_began, settings = time.perf_counter(), time.process_time(), platform.settings
    request = _check(given, previous, known, platform)
    with engine_for(request.edges, platform, *request.previous.tables, request.known) as engine:
        built = _build(request, engine, platform)
        with Judge(settings.method(), built.side, built.earlier.chance()) as judge:
            verdict, points = built.earlier.verdict(), given.neighbours
            detection = _detect(request, built, settings, None if verdict or points else judge)
            described = _describe(request, built, detection, settings)
            if points and not verdict:
                verdict = verdict_on_points(points, detection)
            verdict = verdict or judge.verdict_on(detection)
        facts = verdict | _facts(request, built, detection, described, engine, settings)
        serial = engine.serial_share(time.perf_counter() - began, time.process_time() - cpu_began)
    facts["seconds"] = round(time.perf_counter() - began, 3)
    facts["serial_share"] = None if serial is None else round(serial, 3)
    dropped = built.loaded.dropped()
    if given.neighbours:  # two points that found each other are no rows of the user's
        dropped["repeated_edges"] = 0
    summary = summarise(detection, built.source.graph.shape, dropped, settings, facts)
    pass_gates(summary, settings)
    return RunResult(
        described.description,
        platform,
        names=described.identity.names,
        attributes=request.edges.attributes(),
        summary=summary,
        checkpoints=built.checkpoints,
        keys=request.edges.keys,
        changes=described.identity.changes,
        overlap=evidence_of_membership(built.source.graph.shape, detection.final.score),
        linked=given.linked,
        pairs=given.pairs,
        traits=described.traits,
        provenance=Provenance.of_run(summary, settings, input_name),
    )


class _Request(NamedTuple):
    """The user's tables, with the graph's keys."""

    given: Input
    previous: Previous | Recollection
    known: Named | None
    distinct: Distinct | None
    traits: Traits

    @property
    def edges(self) -> Edges:
        return self.given.edges


def _check(
    given: Input, previous: Previous | Recollection, known: Named | None, platform: Platform
) -> _Request:
    """Refuses a wrong table or column before the graph is built."""
    edges, column = given.edges, platform.settings.distinct
    return _Request(
        given,
        previous.keyed(edges.keys, platform),
        known_labels(edges, known, platform),
        None if column is None else Distinct(column, edges, platform),
        Traits(edges, platform),
    )


class _Built(NamedTuple):
    """The graph, and the user's tables by the numbers of its vertices."""

    loaded: Loaded
    checksum: str
    work: Work
    earlier: Earlier
    fixed: Fixed | None
    side: Integers | None
    checkpoints: Checkpoints | None

    @property
    def source(self) -> Source:
        return self.loaded.source


def _build(request: _Request, engine: Engine, platform: Platform) -> _Built:
    edges, keys, settings, work = request.edges, request.edges.keys, platform.settings, Work()
    with work.step("build"):
        loaded = load(edges, engine, settings)
    source, graph = loaded.source, loaded.source.graph
    work.visits["build"] = 2 * graph.shape.edges
    with work.step("checksum", graph):
        checksum = graph.checksum()
    tell_of_graph(loaded, keys)
    if edges.listed:
        check_vertex_table(*edges.listed, source, keys, settings)

    earlier = request.previous.matched(source, keys, checksum, settings, work)
    fixed = Fixed(request.known, source, keys, settings) if request.known else None
    given_labels = [fixed.pins if fixed else None, *earlier.deeper_labels]
    checkpoints = checkpoints_for(graph, checksum, earlier.start, given_labels, platform)
    side = request.traits.sides(source)
    return _Built(loaded, checksum, work, earlier, fixed, side, checkpoints)


def constraints_of(given: Input, loaded: Loaded, settings: Settings) -> Constraints:
    """But for those that come from a table."""
    source, density, copies = loaded.source, settings.density, None
    if given.neighbours and given.neighbours.summary["copies"]:
        weight = round(as_integer_weight(copy_weight(density is not None), source))
        copies = Copies.in_graph(source.graph, weight)
    return Constraints(
        sizes=(settings.min_size or 1, settings.max_size or MAX_VERTICES),
        density=None if density is None else as_integer_weight(density, source),
        signed=loaded.signed,
        edges_chain=given.linked is not None,
        copies=copies,
    )


def _detect(request: _Request, built: _Built, settings: Settings, judge: Judge | None) -> Detection:
    source, pins = built.source, built.fixed.pins if built.fixed else None
    constraints = replace(
        constraints_of(request.given, built.loaded, settings),
        pins=pins,
        distinct=request.distinct.labels(source, pins) if request.distinct else None,
    )
    if request.given.neighbours:
        warn_if_crowded(source.graph, constraints, settings.neighbour_count)
    start, on_search = built.earlier.start, judge.begin if judge else None
    detection = detect(
        source.graph, settings, start, built.checkpoints, constraints, built.work, on_search
    )
    warn_if_unconverged(detection, settings)
    return detection


class _Described(NamedTuple):
    description: Description
    hierarchy_levels: list[HierarchyLevel]
    identity: Identity
    traits: pa.Table | None
    drift: dict[str, Any] | None


def _describe(
    request: _Request, built: _Built, detection: Detection, settings: Settings
) -> _Described:
    labels, score, earlier = detection.final.labels, detection.final.score, built.earlier
    core = _core_members(detection, earlier)
    hierarchy_levels = []
    if settings.hierarchy:
        is_kept = earlier.keeps_hierarchy(labels)
        hierarchy_levels = detection.hierarchy_levels(earlier.deeper_labels, is_kept)
    description = built.source.describe(
        Found(
            labels,
            core,
            [each.labels for each in detection.candidates] if settings.levels else [],
            hierarchy_levels,
            detection.confidence,
            built.loaded.for_densities,
            gaps=request.given.gaps_in(built.source),
            is_for_driver=settings.period is not None,
        )
    )
    remainders = detection.remainders
    remainder = int(description.community[remainders[0]]) if remainders else None
    identity = identify(description, score, hierarchy_levels, earlier, built.fixed, remainder)
    traits = request.traits.of(description, built.side, remainders)
    drift = _drift(built, detection, description, identity) if are_of_use(settings) else None
    return _Described(description, hierarchy_levels, identity, traits, drift)


def _drift(
    built: _Built, detection: Detection, description: Description, identity: Identity
) -> dict[str, Any]:
    names, sizes = identity.changes.names, identity.changes.sizes
    record = built.earlier.record(detection.has_postponed) if detection.is_warm else None
    record = record or record_of_search(
        built.source, Labels(description.community), names, built.work
    )
    return record.stored(names, sizes)


def _core_members(detection: Detection, earlier: Earlier) -> Labels | None:
    """None if the algorithm has no zones. A warm start keeps the earlier ones."""
    found = detection.core_members()
    if found is None:
        return None
    return earlier.core_members() or found


def _facts(
    request: _Request,
    built: _Built,
    detection: Detection,
    described: _Described,
    engine: Engine,
    settings: Settings,
) -> Summary:
    """What the summary says beyond the detection itself."""
    identity, score = described.identity, detection.final.score
    linked, neighbours = request.given.linked, request.given.neighbours
    spark_jobs, shuffled_bytes = engine.spark_usage() or (None, None)
    facts: dict[str, Any] = {
        "remainder": identity.remainder,
        "engine": engine.name,
        "rounds": engine.rounds,
        "spark_jobs": spark_jobs,
        "shuffled_bytes": shuffled_bytes,
        "negative_edges": built.loaded.negative_edges,
        "objective": objective(described.description, score, settings.density),
        "hierarchy": None,
        "next_community_id": identity.next_id,
        "previous": built.earlier.counts,
        "changes": identity.changes.counts() if built.earlier.counts else None,
        "outliers": None,
        "shared_values": linked.summary() if linked else None,
        "neighbours": neighbours.summary if neighbours else None,
        "checksum": built.checksum,
        "drift": described.drift,
        "periods": None,
        "period_rows": None,
    }
    if settings.hierarchy:
        deeper = [each.communities for each in described.hierarchy_levels]
        facts["hierarchy"] = [score.communities, *deeper]
    if detection.outliers:
        facts["outliers"] = name_outliers(detection.outliers, built.source, request.edges.keys)
    return facts
