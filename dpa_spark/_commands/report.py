"""`dpa report`."""

from __future__ import annotations

from dataclasses import replace
from datetime import date

from dpa_spark._continuity.remembered import beside_result
from dpa_spark._engines.describing import Found
from dpa_spark._evaluation.measuring import covering
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._job.inputs import Input, graph_of
from dpa_spark._job.options import ReportJob
from dpa_spark._job.paths import platform_for, require_whole, subject_of
from dpa_spark._job.weights import load
from dpa_spark._platform.access import Platform
from dpa_spark._reading.options import Reading
from dpa_spark._reading.sources import read_edges, read_table
from dpa_spark._report.details import with_ties, with_weakest_pairs
from dpa_spark._report.digest import Digest
from dpa_spark._report.page import page_of
from dpa_spark._report.stored import Stored, with_hierarchy, with_summary
from dpa_spark._results.period_tables import story_of
from dpa_spark._results.run_result import RunResult
from dpa_spark._results.stored_result import StoredResult, run_of
from dpa_spark._settings import Columns
from dpa_spark._tables.compound_keys import Identifiers, Sides, keys_of_result
from dpa_spark._tables.periods import in_our_order, in_period, last_period
from dpa_spark._tables.table import Named, Table
from dpa_spark._writing.outputs import PageOutput
from dpa_spark._writing.publishing import filled, prepare, publish


def run(job: ReportJob) -> str:
    given = job.result, job.summary, job.communities, job.community_edges, job.hierarchy, job.edges
    inputs = list(filter(None, given))
    with platform_for(job.widened(), job, *inputs) as platform:
        page = PageOutput(job.output, platform, job)
        prepare([page], inputs)
        require_whole(platform, *inputs)
        result = read_table(job.result, platform)
        summary, earlier = run_of(result, job.summary, platform)
        if earlier and earlier.summary.get("periods"):
            result = in_our_order(result)
        keys = Sides() if job.bipartite else keys_of_result(result.table.column_names())
        if job.edges:
            job = beside_result(job, earlier, keys, job.edges)
            platform.settings = job.widened()
        keys = replace(keys, id_name=job.id_column or keys.id_name)
        period = last_period(result.table)
        story = story_of(result, keys, summary) if period else None
        result = keys.keyed(result._replace(table=in_period(result.table, period)))
        described = None
        if job.communities:
            paths = {"vertices": job.result, "communities": job.communities}
            described = StoredResult(paths, None, platform).labelled("communities")
        stored = Stored(Named(keys.labelled(result.table, "id"), result.origin), described)
        if job.edges:
            graph = graph_of(job.edges, None, job, platform, period)
            digest = _digest_with_graph(stored, result, graph, platform)
        elif job.community_edges:
            digest = stored.digest(_links(job, period, platform))
        else:
            digest = stored.digest()
        if summary:
            digest = with_summary(digest, summary, job.summary or job.result)
        if job.hierarchy:
            hierarchy, origin = read_table(job.hierarchy, platform)
            branches = keys.keyed(Named(in_period(hierarchy, period), origin)).table
            digest = with_hierarchy(digest, Named(keys.labelled(branches, "id"), origin))
        digest = replace(digest, story=story, of_events=isinstance(keys, Identifiers))
        publish([filled(page, page_of(digest, subject_of(job.edges or job.result)))])
    return f"Wrote {page.path}."


def _links(job: ReportJob, period: date | None, platform: Platform) -> Table:
    assert job.community_edges
    if period is None:
        return read_edges(job.community_edges, Reading(), platform, Columns()).rows()
    paths = {"vertices": job.result, "community_edges": job.community_edges}
    return StoredResult(paths, None, platform).labelled("community_edges")


def _digest_with_graph(stored: Stored, result: Named, given: Input, platform: Platform) -> Digest:
    edges, holders = given.edges, given.linked and given.linked.holders
    with engine_for(edges, platform, result) as engine:
        source, _, _, signed, _ = load(edges, engine, platform.settings)
        matched = covering(result, source)
        description = source.describe(Found(matched.labels, signed=signed))
        names = description.overlaps(matched).sort_by("community")["known"].combine_chunks()
    measured = RunResult(description, platform, names, keys=edges.keys)
    digest = stored.digest_with_graph(measured.labelled, source.graph.shape.edges)
    if signed:
        digest = with_weakest_pairs(digest, measured.inner_edges())
    return with_ties(digest, holders(), stored.vertices, platform) if holders else digest
