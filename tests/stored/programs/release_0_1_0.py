"""Uses what release 0.1.0 documented, and passed there. Never edit it."""

import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pandas as pd

from dpa_spark import DpaError, InputError, Result, detect_communities, evaluate

graph = nx.ring_of_cliques(4, 5)
cliques = [set(range(first, first + 5)) for first in range(0, 20, 5)]
edges = nx.to_pandas_edgelist(graph, "left", "right").assign(calls=2.0)
columns = {"src": "left", "dst": "right", "weight": "calls"}

result = detect_communities(edges, seed=7, restarts=2, engine="driver", levels=True, **columns)
assert isinstance(result, Result)
assert sorted(result, key=min) == cliques
assert list(result.vertices.columns[:5]) == ["id", "community", "diffusion", "zone", "level_0"]
assert list(result.communities["internal_weight"]) == [20] * 4
assert list(result.community_edges["weight"]) == [2] * 4
assert abs(result.summary["modularity"] - nx.community.modularity(graph, cliques)) < 1e-9
assert evaluate(graph, result, result.vertices)["ari"] == 1

lone = pd.DataFrame({"id": [20], "name": ["lone"]})
earlier = {"previous": result.vertices, "previous_summary": result.summary}
with detect_communities(edges, vertices=lone, **earlier, **columns) as later:
    assert list(later.vertices["community"]) == [*result.vertices["community"], 4]
    later.save_report("report.html")
assert "<bdi>20</bdi>" in Path("report.html").read_text(encoding="utf-8")

try:
    detect_communities(graph, algorithm="leiden")
except InputError as error:
    assert isinstance(error, DpaError)
else:
    sys.exit("A wrong setting was accepted.")

edges.to_csv("edges.csv", index=False)
Path("job.toml").write_text('algorithm = "bdpa"\nrefine = "repair"\nweight = "calls"\n')
command = "detect edges.csv --src left --dst right --config job.toml --output found.csv --log json"
dpa = [sys.executable, "-m", "dpa_spark", *command.split(), "--summary", "found.json"]
log = subprocess.run(dpa, capture_output=True, text=True, check=True).stderr
assert ("info", "sweep") in {(e["level"], e["event"]) for e in map(json.loads, log.splitlines())}
assert list(pd.read_csv("found.csv").groupby("community").size()) == [5] * 4
assert json.loads(Path("found.json").read_text())["format_version"] == 1
assert subprocess.run(dpa, capture_output=True, check=False).returncode == 2
