"""Uses what release 0.2.0 added, and passed there. Never edit it."""

import subprocess
import sys

import networkx as nx
import pandas as pd

from dpa_spark import detect_communities

edges = nx.to_pandas_edgelist(nx.ring_of_cliques(4, 6))
nested = {"hierarchy": True, "leaf_size": 3, "memberships": True}
first = detect_communities(edges, min_size=2, max_size=6, **nested)
assert list(first.hierarchy.columns) == ["id", "level", "community", "parent"]
assert first.hierarchy.query("level == 1").groupby("community").size().max() <= 3
assert first.memberships["primary"].sum() == 24

parts = {"previous_summary": first.summary, "previous_hierarchy": first.hierarchy}
second = detect_communities(edges, previous=first.vertices, **parts, **nested)
assert list(second.changes["change"]) == ["unchanged"] * 4

named = detect_communities(edges, fixed=pd.DataFrame({"id": [0], "community": ["home"]}))
assert list(named.vertices.query("community == 'home'")["id"]) == list(range(6))
assert list(detect_communities([(1, 1)], bipartite=True)) == [{(1, "src"), (1, "dst")}]

edges.to_parquet("edges.parquet")
dpa = [sys.executable, "-m", "dpa_spark", "detect", "edges.parquet", "--log", "plain"]
planned = subprocess.run([*dpa, "--dry-run"], capture_output=True, text=True, check=True)
assert "64 rows" in planned.stdout
outputs = ["--changes", "changes.csv", "--hierarchy", "tree.csv", "--memberships", "shares.csv"]
subprocess.run([*dpa, *outputs], capture_output=True, check=True)
assert list(pd.read_csv("changes.csv")["change"]) == ["born"] * 4
assert (len(pd.read_csv("tree.csv")), len(pd.read_csv("shares.csv"))) == (24, 24)
