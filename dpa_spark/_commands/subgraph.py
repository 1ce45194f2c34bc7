"""`dpa subgraph`, and `Result.subgraph`: one community's vertices, and the edges among them."""

from __future__ import annotations

from collections.abc import Sequence

from dpa_spark._errors import InputError
from dpa_spark._job.options import SubgraphJob, SubgraphOutputs
from dpa_spark._messages import shortened, shown
from dpa_spark._platform.access import Platform
from dpa_spark._report.page import page_of
from dpa_spark._report.stored import digest_of_community
from dpa_spark._results.labelled_graph import LabelledGraph
from dpa_spark._results.stored_result import opened
from dpa_spark._tables.selecting import having, inside_communities, without_first_column
from dpa_spark._tables.table import Table
from dpa_spark._writing.graphml import GraphmlOutput
from dpa_spark._writing.outputs import PageOutput
from dpa_spark._writing.publishing import Filled, filled, prepare, publish
from dpa_spark._writing.targets import table_target


def run(job: SubgraphJob) -> str:
    if not (paths := [each for each in (job.output, job.members) if each]):
        raise InputError("There is nothing to write. Name a file with --output, such as ring.html.")
    with opened(job, *paths) as (result, job, platform):
        graph = LabelledGraph.read(result, job.edges, job, platform)
        write(*subgraph_of(graph, job.community), job, platform, [job.result, job.edges])
    return f"Wrote {' and '.join(paths)}."


def subgraph_of(graph: LabelledGraph, community: str) -> tuple[Table, Table]:
    vertices = graph.vertices.changed(having(community, "community"))
    if not (first := graph.vertices.head(1)) or not vertices.unordered().head(1):
        example = f" Give one such as {shown(first['community'][0])}." if first else ""
        raise InputError(f"The result has no community {shown(community)}.{example}")
    inside = inside_communities(graph.edges, vertices, graph.platform)
    return vertices, graph.understood(inside.changed(without_first_column()))


def write(
    vertices: Table, edges: Table, job: SubgraphOutputs, platform: Platform, inputs: Sequence[str]
) -> None:
    contents: list[Filled] = []
    if job.members:
        contents.append(filled(table_target(job.members, job, platform), vertices))
    if job.output and job.output.lower().endswith((".html", ".htm")):
        digest = digest_of_community(vertices.in_arrow(), edges.in_arrow())
        title = f"Community {shortened(digest.largest[0]['community'])}"
        contents.append(filled(PageOutput(job.output, platform, job), page_of(digest, title=title)))
    elif job.output:
        output = table_target(job.output, job, platform, is_graph=True)
        if isinstance(output, GraphmlOutput):
            output.edges = edges
        contents.append(filled(output, vertices if isinstance(output, GraphmlOutput) else edges))
    prepare([each.output for each in contents], inputs)
    publish(contents)
