"""One run, from the command line to the written files."""

from __future__ import annotations

from dpa_spark._commands.estimate import estimate_of, estimate_text
from dpa_spark._commands.finding import find_communities
from dpa_spark._commands.following import follow_communities
from dpa_spark._commands.printout import printout
from dpa_spark._continuity.checkpoints import delete_those_of_earlier_attempts
from dpa_spark._continuity.previous import Previous, read_previous, recalled
from dpa_spark._continuity.provenance import Provenance, describes, read_provenance
from dpa_spark._continuity.remembered import with_remembered
from dpa_spark._continuity.retries import attempt_of
from dpa_spark._errors import InputError
from dpa_spark._job.inputs import Input, extent_of, table_of, whole_input
from dpa_spark._job.options import Job
from dpa_spark._job.paths import platform_for, require_whole, subject_of
from dpa_spark._job.summary import Summary, read_summary
from dpa_spark._platform.access import Platform
from dpa_spark._reading.options import Reading
from dpa_spark._results.destinations import Destinations
from dpa_spark._results.past import Past
from dpa_spark._results.period_result import PeriodResult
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
            _, _, job = _continued(job, platform)
            needs = estimate_of(extent_of(job.input, job, platform), platform)
            return estimate_text(needs, platform)
        destinations = Destinations(job, [job.input, job.vertices, job.fixed], platform, attempt)
        if destinations.are_published():
            return _after_an_earlier_attempt(destinations, platform)
        destinations.check()  # refuses now what would fail after the work
        require_whole(platform, *inputs, job.previous_summary)

        previous, earlier_run, job = _continued(job, platform)
        graph = whole_input(job.input, job.vertices or None, job, platform)
        fixed = fixed_table(job.fixed or None, graph, job, platform)
        given = [*previous.tables, fixed] if fixed else previous.tables
        destinations.check_fit(lambda: graph.edges.size, lambda: preview(graph, given, platform))

        name = subject_of(job.input)
        result: RunResult | PeriodResult
        if job.period:
            places = job.table_paths
            if job.previous_hierarchy:
                places["hierarchy"] = job.previous_hierarchy
            past = Past.read(job.previous, previous, earlier_run, places, platform)
            result = follow_communities(graph, platform, past, fixed, name, places)
        else:
            result = find_communities(graph, platform, previous, fixed, name)

        text = printout(result)
        destinations.publish(result, name)
        result.delete_checkpoints()
    return text


def _after_an_earlier_attempt(destinations: Destinations, platform: Platform) -> str:
    destinations.delete_abandoned()
    delete_those_of_earlier_attempts(platform)
    platform.delete_abandoned_scratch()
    if destinations.were_unfinished:
        return "An earlier attempt at this run had its outputs ready. They are published now."
    return "An earlier attempt at this run has published its outputs. Nothing was changed."


def fixed_table(given: object, graph: Input, reading: Reading, platform: Platform) -> Named | None:
    if given is None:
        return None
    return table_of(given, "The fixed labels", platform, reading, graph.edges.keys)


def _continued(job: Job, platform: Platform) -> tuple[Previous, Provenance | None, Job]:
    """The previous result, its run, and the job with the settings of that."""
    parts = job.previous or None, job.previous_summary or None, job.previous_hierarchy or None
    previous = read_previous(*parts, job, platform)
    previous, run = recalled(previous, job.previous, platform)
    if job.previous and previous.summary is None:
        previous = previous._replace(summary=_left_at_outputs(job, previous, platform))
    platform.settings = job = with_remembered(job, run, job.input)
    if job.unavailable_table:
        raise InputError(job.unavailable_table)
    return previous, run, job


def _left_at_outputs(job: Job, previous: Previous, platform: Platform) -> Summary | None:
    """The last run's summary, for a result that does not carry it, such as a renamed CSV file."""
    if job.summary and platform.exists(job.summary):
        return read_summary(job.summary, platform)
    run = read_provenance(job.output, platform) if job.output else None
    if run and previous.partition and describes(run.summary, previous.partition.table, platform):
        return run.summary
    return None
