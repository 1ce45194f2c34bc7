"""One run, from the command line to the written files."""

from __future__ import annotations

import time

from dpa_spark._algorithms.arithmetic import MAX_VERTICES
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.detection import detect
from dpa_spark._algorithms.evidence import evidence_of_membership
from dpa_spark._algorithms.work import Work
from dpa_spark._commands.estimate import estimate_of, estimate_text
from dpa_spark._commands.printout import printout
from dpa_spark._continuity.checkpoints import checkpoints_for, delete_those_of_earlier_attempts
from dpa_spark._continuity.fixed import Fixed
from dpa_spark._continuity.identity import identify
from dpa_spark._continuity.previous import MatchedPrevious, Previous, read_previous, recalled
from dpa_spark._continuity.provenance import Provenance, describes, read_provenance
from dpa_spark._continuity.remembered import with_remembered
from dpa_spark._continuity.retries import attempt_of
from dpa_spark._engines.interface import Found
from dpa_spark._errors import InputError
from dpa_spark._evaluation.measuring import objective
from dpa_spark._explaining.gates import pass_gates, tell_of_graph, warn_if_unconverged
from dpa_spark._explaining.outliers import name_outliers
from dpa_spark._explaining.traits import Traits
from dpa_spark._explaining.verdict import verdict_on
from dpa_spark._job.attributes import known_labels
from dpa_spark._job.distinct import Distinct
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._job.inputs import Input, extent_of, graph_of, table_of
from dpa_spark._job.mismatch import check_vertex_table
from dpa_spark._job.options import LINKS_NEED_LINKING, Job
from dpa_spark._job.paths import platform_for, require_whole, subject_of
from dpa_spark._job.summary import Summary, read_summary, summarise
from dpa_spark._job.weights import as_integer_weight, load
from dpa_spark._platform.access import Platform
from dpa_spark._reading.options import Reading
from dpa_spark._results.destinations import Destinations
from dpa_spark._results.preview import preview
from dpa_spark._results.run_result import RunResult
from dpa_spark._tables.table import Named


def run(job: Job) -> str:
    """`dpa detect`. Returns the text to print."""
    inputs = job.input, job.vertices, job.fixed, job.previous, job.previous_hierarchy
    paths, attempt = (*inputs, *job.table_paths.values()), attempt_of(job)
    run_key = attempt.key if attempt else None
    with platform_for(job, job, *paths, beside=job.output, run_key=run_key) as platform:
        if job.dry_run:
            _, job = _continued(job, platform)
            needs = estimate_of(extent_of(job.input, job, platform), platform)
            return estimate_text(needs, platform)
        destinations = Destinations(job, [job.input, job.vertices, job.fixed], platform, attempt)
        if destinations.are_published():
            destinations.delete_abandoned()
            delete_those_of_earlier_attempts(platform)
            platform.delete_abandoned_scratch()
            if destinations.were_unfinished:
                return (
                    "An earlier attempt at this run had its outputs ready. They are published now."
                )
            return "An earlier attempt at this run has published its outputs. Nothing was changed."
        destinations.check()  # refuses now what would fail after the work
        require_whole(platform, *inputs, job.previous_summary)

        previous, job = _continued(job, platform)
        graph = graph_of(job.input, job.vertices or None, job, platform)
        fixed = fixed_table(job.fixed or None, graph, job, platform)
        given = _given(previous, fixed)
        destinations.check_fit(lambda: graph.edges.size, lambda: preview(graph, given, platform))

        run_result = find_communities(graph, platform, previous, fixed, subject_of(job.input))

        text = printout(run_result)
        destinations.publish(run_result, subject_of(job.input))
        run_result.delete_checkpoints()
    return text


def find_communities(
    given: Input,
    platform: Platform,
    previous: Previous,
    known: Named | None,
    input_name: str | None,
) -> RunResult:
    """Normalise, detect, refine and describe. The Python call enters here.

    `input_name` is that of the graph's file, if it has one.
    """
    began, settings = time.perf_counter(), platform.settings
    (edges, linked), keys = given, given.edges.keys
    previous, known = previous.keyed(keys, platform), known_labels(edges, known, platform)
    distinct = None if settings.distinct is None else Distinct(settings.distinct, edges, platform)
    traits = Traits(edges, platform)
    with engine_for(edges, platform, *_given(previous, known)) as engine:
        work = Work()
        with work.step("build"):
            loaded = load(edges, engine, settings)
        source, graph = loaded.source, loaded.source.graph
        work.visits["build"] = 2 * graph.shape.edges
        with work.step("checksum", graph):
            checksum = graph.checksum()
        tell_of_graph(loaded, keys)
        if edges.listed:
            check_vertex_table(*edges.listed, source, keys, settings)

        earlier = previous.partition and MatchedPrevious(previous, source, keys, checksum, settings)
        fixed = Fixed(known, source, keys, settings) if known else None
        start, pins = earlier.start if earlier else None, fixed.pins if fixed else None
        deeper = [each.labels for each in earlier.hierarchy_levels] if earlier else []
        checkpoints = checkpoints_for(graph, checksum, start, [pins, *deeper], platform)
        constraints = Constraints(
            (settings.min_size or 1, settings.max_size or MAX_VERTICES),
            pins,
            distinct.labels(source, pins) if distinct else None,
            settings.density and as_integer_weight(settings.density, source),
            loaded.signed,
            edges_chain=linked is not None,
        )
        detection = detect(graph, settings, start, checkpoints, constraints, work)
        warn_if_unconverged(detection, settings)
        side = traits.sides(source)
        verdict = (earlier and earlier.verdict()) or verdict_on(detection, side)

        score, core = detection.final.score, detection.core_members()
        core = core and ((earlier and earlier.core_members()) or core)
        candidates = [each.labels for each in detection.candidates] if settings.levels else []
        keeps = bool(earlier and earlier.keeps_hierarchy(detection.final.labels))
        hierarchy_levels = detection.hierarchy_levels(deeper, keeps) if settings.hierarchy else []
        description = source.describe(
            Found(
                detection.final.labels,
                core,
                candidates,
                hierarchy_levels,
                detection.confidence,
                loaded.for_densities,
                gaps=linked.gaps_in(source) if linked else None,
            )
        )
        labels, remainders = detection.final.labels, detection.remainders
        remainder = int(labels.ranked().label[remainders[0]]) if remainders else None
        names, next_id, changes = identify(
            description, score, hierarchy_levels, earlier, fixed, remainder, previous.next_id
        )
        described = traits.of(description, labels, side, remainders)
        counts = [score.communities, *(each.communities for each in hierarchy_levels)]
        spark_jobs, shuffled_bytes = engine.spark_usage() or (None, None)
        summary = summarise(
            detection,
            graph.shape,
            loaded.dropped(),
            settings,
            **verdict,
            remainder=None if names is None or remainder is None else names[remainder].as_py(),
            engine=engine.name,
            rounds=engine.rounds,
            spark_jobs=spark_jobs,
            shuffled_bytes=shuffled_bytes,
            negative_edges=loaded.negative_edges,
            objective=objective(description, score, settings.density),
            hierarchy=counts if settings.hierarchy else None,
            next_community_id=next_id,
            previous=earlier.counts if earlier else None,
            changes=changes.counts() if earlier else None,
            outliers=detection.outliers and name_outliers(detection.outliers, source, keys),
            shared_values=linked.summary() if linked else None,
            checksum=checksum,
            seconds=round(time.perf_counter() - began, 3),
        )
    pass_gates(summary, settings)
    overlap = evidence_of_membership(graph.shape, score)
    return RunResult(
        description,
        platform,
        names,
        edges.attributes(),
        summary,
        checkpoints,
        keys,
        changes,
        overlap,
        linked,
        described,
        Provenance.of_run(summary, settings, input_name),
    )


def fixed_table(given: object, graph: Input, reading: Reading, platform: Platform) -> Named | None:
    if given is None:
        return None
    return table_of(given, "The fixed labels", platform, reading, graph.edges.keys)


def _continued(job: Job, platform: Platform) -> tuple[Previous, Job]:
    """The previous result, and the job with the settings of its run."""
    parts = job.previous or None, job.previous_summary or None, job.previous_hierarchy or None
    previous = read_previous(*parts, job, platform)
    previous, run = recalled(previous, job.previous, platform)
    if job.previous and previous.summary is None:
        previous = previous._replace(summary=_left_at_outputs(job, previous, platform))
    platform.settings = job = with_remembered(job, run, job.input)
    if not job.link and (job.links or job.shared_values):
        raise InputError(LINKS_NEED_LINKING)
    return previous, job


def _left_at_outputs(job: Job, previous: Previous, platform: Platform) -> Summary | None:
    """The last run's summary, for a result that does not carry it, such as a renamed CSV file."""
    if job.summary and platform.exists(job.summary):
        return read_summary(job.summary, platform)
    run = read_provenance(job.output, platform) if job.output else None
    if run and previous.partition and describes(run.summary, previous.partition.table, platform):
        return run.summary
    return None


def _given(previous: Previous, fixed: Named | None) -> list[Named]:
    """The user's tables of communities."""
    return list(filter(None, [previous.partition, previous.hierarchy, fixed]))
