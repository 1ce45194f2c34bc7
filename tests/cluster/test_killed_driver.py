import json
import time

import networkx as nx
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from tests.cluster.processes import DPA, kill_tree, run, succeeds
from tests.graphs import table_of, trace

EDGES = table_of(nx.les_miserables_graph())
OUTPUTS = ["--output", "out", "--summary", "s.json", "--overwrite"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("moment", "rounds"),
    [("ddalpa, sweep 3", "blocks"), ("move, sweep 1", "rows"), ("Writing", "blocks")],
)
def test_the_earlier_output_stays_whole_and_the_rerun_resumes(tmp_path, moment, rounds):
    def kill(process):
        while moment == "Writing" and not any(tmp_path.glob(".out.dpa-new-*")):
            time.sleep(0.005)
        kill_tree(process)

    pq.write_table(EDGES, tmp_path / "edges.parquet")
    succeeds([*DPA, "detect", "edges.parquet", "--algorithm", "lpa", *OUTPUTS], tmp_path)
    earlier = [(tmp_path / name).read_bytes() for name in ("out", "s.json")]
    command = [
        *DPA,
        "detect",
        "edges.parquet",
        "--engine",
        "spark",
        "--rounds",
        rounds,
        "--colours",
        "2",
        "--checkpoint-dir",
        "saved",
        "--log=verbose",
        *OUTPUTS,
    ]

    assert run(command, tmp_path, at=moment, act=kill)[0] == -9
    assert [(tmp_path / name).read_bytes() for name in ("out", "s.json")] == earlier
    printed = succeeds(command, tmp_path)

    unbroken = detect_communities(EDGES, colours=2)
    assert "Resuming ddalpa after sweep" in printed
    assert "ddalpa, sweep 1" not in printed
    assert (
        pq.read_table(tmp_path / "out").sort_by("id").to_pydict() == unbroken.vertices.to_pydict()
    )
    assert trace(json.loads((tmp_path / "s.json").read_text())) == trace(unbroken.summary)
    assert not [*tmp_path.glob("saved/*"), *tmp_path.glob(".*dpa*")]
