"""Edges with times."""

from datetime import date
from itertools import combinations

import pyarrow as pa

MONTHLY = {"time": "time", "period": "month"}
TABLES = ["vertices", "communities", "community_edges", "changes"]


def cliques(*groups):
    return [pair for group in groups for pair in combinations(group, 2)]


def months(*edges):
    """The pairs of each month of 2024."""
    rows = (
        {"src": src, "dst": dst, "time": date(2024, month, 9)}
        for month, pairs in enumerate(edges, 1)
        for src, dst in pairs
    )
    return pa.Table.from_pylist(list(rows))


def as_csv(edges, path):
    edges.to_pandas().to_csv(path, index=False)
    return path


def communities_of(result, vertex):
    return [row["community"] for row in result.vertices.to_pylist() if row["id"] == vertex]


def changes_in(result, month):
    rows = (row for row in result.changes.to_pylist() if row["period"].month == month)
    return {row["community"]: (row["change"], row["related"]) for row in rows}
