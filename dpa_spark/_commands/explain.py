"""`dpa explain`, and `Result.explain`: why a vertex is in its community."""

from __future__ import annotations

import json
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._job.options import ExplainJob
from dpa_spark._messages import counted, printable, shown
from dpa_spark._results.labelled_graph import LabelledGraph
from dpa_spark._results.stored_result import opened
from dpa_spark._tables.compound_keys import CompoundKeys, Identifiers
from dpa_spark._tables.keys import Keys
from dpa_spark._tables.selecting import having, looked_up
from dpa_spark._tables.table import Table

#: So many links are listed, and so many of those who share each value.
STRONGEST = 10


def run(job: ExplainJob) -> str:
    with opened(job) as (result, job, platform):
        graph = LabelledGraph.read(result, job.edges, job, platform)
        found = explained(graph, job.vertex, result.keys)
    return json.dumps(found, indent=2) if job.format == "json" else _as_text(found)


def explained(graph: LabelledGraph, name: str, keys: Keys) -> dict[str, Any]:
    """`name` is the vertex as text."""
    own = graph.vertices.changed(having(name, "id")).in_arrow(known_bytes=0)
    if not len(own):
        first = graph.vertices.head(1)["id"].to_pylist()
        hint = f" with its {keys.qualifier}" if isinstance(keys, CompoundKeys) else ""
        example = f" Give an id{hint}, such as {shown(keys.masked(first[0]))}." if first else ""
        shared = " A shared identifier is none." if isinstance(keys, Identifiers) else ""
        raise InputError(f"The result has no vertex {shown(name)}.{shared}{example}")
    community = own["community"][0].as_py()
    edges = graph.understood(graph.edges.changed(having(name, "src", "dst"))).in_arrow()
    other = pc.if_else(pc.equal(edges["src"].cast(pa.string()), name), edges["dst"], edges["src"])
    links = _with_communities(pa.table({"id": other, "weight": edges["weight"]}), graph)
    links = links.sort_by([("weight", "descending"), ("id", "ascending")])
    sums = links.group_by("community", use_threads=False).aggregate(
        [("weight", "sum"), ("weight", "count")]
    )
    total = sum(sums["weight_sum"].to_pylist())
    communities = [
        {
            "community": row["community"],
            "weight": row["weight_sum"],
            "share": row["weight_sum"] / total,
            "links": row["weight_count"],
        }
        for row in sums.sort_by(
            [("weight_sum", "descending"), ("community", "ascending")]
        ).to_pylist()
    ]
    others = (each["community"] for each in communities if each["community"] != community)
    return {
        "id": own["id"][0].as_py(),
        "community": community,
        "runner_up": next(others, None),
        "communities": communities,
        "links": links.select(["id", "community", "weight"])[:STRONGEST].to_pylist(),
        "shared": _shared(graph, graph.holders(), name, community) if graph.holders else None,
    }


def _with_communities(rows: pa.Table, graph: LabelledGraph) -> pa.Table:
    return looked_up(rows, graph.vertices, "id", graph.platform, ["community"])


def _shared(graph: LabelledGraph, holders: Table, name: str, community: object) -> list[Any]:
    """The rarest values first, each with some others that have it, its own community first."""
    own = holders.changed(having(name, "id")).in_arrow(known_bytes=0)
    values = pa.table({"value": pc.unique(own["value"])})
    others = _with_communities(
        looked_up(values, holders, "value", graph.platform, ["column", "id"]), graph
    )
    found = {
        (row["column"], row["value"]): row | {"with": []}
        for row in own.drop_columns("id").to_pylist()
    }
    for row in sorted(
        others.to_pylist(), key=lambda row: (row["community"] != community, row["id"])
    ):
        if (value := found.get((row["column"], row["value"]))) and str(row["id"]) != name:
            value["with"].append(row["id"])
    for value in found.values():
        del value["with"][STRONGEST:]
    return sorted(found.values(), key=lambda row: (row["entities"], row["column"], row["value"]))


def _as_text(found: dict[str, Any]) -> str:
    runner_up = "" if found["runner_up"] is None else f" The runner-up is {found['runner_up']}."
    lines = [f"{found['id']} is in community {found['community']}.{runner_up}"]
    lines.append("Its weight to each community:" if found["links"] else "It has no edges.")
    lines += (
        f"  {row['community']}: {row['weight']:,.6g} ({row['share']:.0%}) "
        f"in {counted(row['links'], 'link')}"
        for row in found["communities"][:STRONGEST]
    )
    if found["links"]:
        lines.append("Its strongest links:")
    lines += (
        f"  {row['id']} (in {row['community']}): {row['weight']:,.6g}" for row in found["links"]
    )
    if found["shared"]:
        lines.append("The values that it shares:")
    for row in found["shared"] or []:
        more = row["entities"] - 1 - len(row["with"])
        others = ", ".join(map(str, row["with"]))
        if more > 0:
            others += f" and {more:,} more"
        lines.append(f"  {row['column']} {shown(row['value'])} with {others}")
    return "\n".join(map(printable, lines))
