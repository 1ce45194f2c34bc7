import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

from dpa_spark import InputError, detect_communities, evaluate
from tests.graphs import assert_engines_agree

RATINGS = "userId,movieId\n1,1\n1,2\n2,1\n2,2\n3,0\n0,0\n"


def planted_ratings(groups=20, users=50, items=25, ratings=10, mu=0.25):
    rng, user = np.random.default_rng(0), np.repeat(np.arange(groups * users), ratings)
    liked = user // users * items + rng.integers(0, items, user.size)
    item = np.where(rng.random(user.size) < mu, rng.integers(0, groups * items, user.size), liked)
    truth = {
        "id": np.r_[: groups * users, : groups * items],
        "side": ["src"] * groups * users + ["dst"] * groups * items,
        "community": np.r_[np.arange(groups * users) // users, np.arange(groups * items) // items],
    }
    return pa.table({"user": user, "item": item}), pa.table(truth)


def test_planted_users_and_items_are_found():
    edges, truth = planted_ratings()
    result = detect_communities(edges, bipartite=True)
    assert evaluate(edges, result, truth, bipartite=True)["ami"] >= 0.95


ids = st.sampled_from([0, 1, -1, 10, 2**63 - 1]), st.sampled_from(["0", "", "1", "01", "-", "é"])


@given(st.one_of(*(st.lists(st.tuples(each, each), min_size=1, max_size=8) for each in ids)))
def test_every_id_comes_back_with_its_side(rows):
    rows = rows + [("a", "b")] * isinstance(rows[0][0], str)  # so that the ids stay text
    members = set().union(*detect_communities(rows, bipartite=True, literal=["", "-"]))
    assert members == {pair for row in rows for pair in zip(row, ("src", "dst"), strict=True)}


def test_every_command_respects_the_sides(dpa):
    Path("r.csv").write_text(RATINGS)
    Path("v.csv").write_text("id,side,title\n1,dst,Heat\n9,dst,Up\n")
    run = ["detect", "r.csv", "--bipartite", "--overwrite", "--summary", "s.json"]
    assert dpa(*run, "--output", "a.csv", "--hierarchy", "h.csv", "--vertices", "v.csv")[0] == 0
    rows = {(row["id"], row["side"]): row for row in pcsv.read_csv("a.csv").to_pylist()}
    assert len(rows) == 8
    assert [rows[1, side]["title"] for side in ("src", "dst")] == ["", "Heat"]
    assert pcsv.read_csv("h.csv").column_names[:2] == ["id", "side"]

    assert dpa(*run, "--output", "b.csv", "--previous", "a.csv")[0] == 0
    assert json.loads(Path("s.json").read_text())["changes"]["moved_vertices"] == 0
    assert json.loads(dpa("evaluate", "r.csv", "b.csv", "--bipartite")[1])["coverage"] == 1
    assert dpa("report", "b.csv", "--edges", "r.csv", "--output", "r.html")[0] == 0
    assert "1 (dst)" in Path("r.html").read_text()
    status, _, err = dpa("evaluate", "r.csv", "b.csv", "--src", 1, "--dst", 2)
    assert (status, "--bipartite" in err) == (2, True)


@pytest.mark.parametrize(
    ("header", "mentions"), [("userId,movieId", 1), ("gene1,gene2", 0), ("from,to", 0)]
)
def test_unlike_names_with_shared_ids_are_mentioned(dpa, header, mentions):
    Path("r.csv").write_text(RATINGS.replace("userId,movieId", header))
    _, out, err = dpa("detect", "r.csv", "--src", 1, "--dst", 2)
    assert ("among 4 vertices" in out, err.count("--bipartite")) == (True, mentions)


def test_a_matrix_has_its_rows_and_columns_as_sides(dpa):
    Path("m.csv").write_text("1,0,0\n0,1,1\n0,1,1\n")
    assert "among 6 vertices and 5 edges" in dpa("detect", "m.csv", "--bipartite")[1]
    result = detect_communities(scipy.sparse.csr_array([[1, 0, 0], [0, 1, 0]]), bipartite=True)
    assert (result.summary["vertices"], result.summary["edges"]) == (5, 2)


def test_a_table_without_sides_is_refused():
    with pytest.raises(InputError, match='no column "side"'):
        detect_communities([(1, 1)], bipartite=True, vertices=pa.table({"id": [1]}))


@pytest.mark.parametrize("kind", ["int32", "string"])
def test_spark_gives_the_same(spark, kind):
    edges, truth = planted_ratings(2, 4, 3, ratings=3, mu=0)
    edges = edges.cast(pa.schema([("user", kind), ("item", kind)]))
    settings = {"bipartite": True, "previous": truth, "refine": "none", "colours": 2}
    expected = detect_communities(edges, **settings)
    with detect_communities(spark.createDataFrame(edges), **settings) as found:
        for name in ("vertices", "communities"):
            rows = getattr(found, name).toArrow().to_pylist()
            assert sorted(rows, key=str) == sorted(getattr(expected, name).to_pylist(), key=str)
    if kind == "string":
        assert_engines_agree(edges, rounds="blocks", **settings)
