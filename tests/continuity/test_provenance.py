"""A result remembers its run, wherever it is stored."""

import json
import shutil
import stat
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from dpa_spark import DpaError, InputError, detect_communities, open_result

SCORES = "left,right,p\nann,bo,0.9\ncy,di,0.1\n"
FLAGS = ["--src=left", "--dst=right", "--weight=p", "--density=0.5"]


def communities(path):
    return list(open_result(path))


@pytest.fixture
def scored(dpa):
    Path("pairs.csv").write_text(SCORES)
    assert dpa("detect", "pairs.csv", *FLAGS, "--output=out.csv")[0] == 0


@pytest.mark.parametrize("name", ["out.csv", "out.parquet", "out.graphml", "folder"])
def test_the_summary_is_stored_with_the_output(dpa, name):
    Path("pairs.csv").write_text(SCORES)
    Path("folder").mkdir()
    for _ in range(2):
        dpa("detect", "pairs.csv", *FLAGS, "--output", name, "--summary=s.json", "--overwrite")
        assert open_result(name).summary == json.loads(Path("s.json").read_text())


@pytest.mark.parametrize(
    "place",
    ["out.json", "out.orc", "table:remembering"],
)
def test_what_spark_writes_remembers_too(spark, place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spark.sql(f"CREATE DATABASE IF NOT EXISTS memory LOCATION '{tmp_path}/memory'")
    place = place.replace("table:", "table:memory.")
    try:
        for density in (0.05, 0.5):
            result = detect_communities([("ann", "bo", 0.9), ("cy", "di", 0.1)], density=density)
            result.publish(place, overwrite=True)
        with open_result(place) as stored:
            assert stored.summary == result.summary
            assert stored.assign([("ed", "ann", 0.3)])["community"].to_pylist() == [None]
    finally:
        spark.sql("DROP DATABASE memory CASCADE")


def test_a_parquet_file_or_a_folder_takes_it_along(dpa):
    Path("folder").mkdir()
    result = detect_communities([(1, 2)], max_size=5)
    for name in ("out.parquet", "folder"):
        result.publish(name, overwrite=True)
        shutil.move(name, f"moved-{name}")
        assert open_result(f"moved-{name}").summary["settings"]["max_size"] == 5


def test_it_is_as_private_as_the_output(scored, dpa):
    Path("out.csv").chmod(0o640)
    dpa("detect", "pairs.csv", *FLAGS, "--output=out.csv", "--overwrite")
    assert stat.S_IMODE(Path(".out.csv.dpa-result").stat().st_mode) == 0o640


def test_no_command_needs_a_flag_repeated(scored, dpa):
    assert "bo (in 0): 0.9" in dpa("explain", "out.csv", "ann", "--edges=pairs.csv")[1]
    dpa("subgraph", "out.csv", 0, "--edges=pairs.csv", "--output=inside.csv")
    assert Path("inside.csv").read_text() == "src,dst,weight\nann,bo,0.9\n"
    assert dpa("report", "out.csv", "--edges=pairs.csv", "--output=page.html")[0] == 0
    assert "score about 0.5 or more" in Path("page.html").read_text()

    Path("later.csv").write_text(SCORES + "ed,fay,0.2\n")
    _, _, err = dpa("detect", "later.csv", "--previous=out.csv", "--output=next.csv")
    assert "--density 0.5" in err
    expected = [{"ann", "bo"}, {"cy"}, {"di"}, {"ed"}, {"fay"}]
    assert communities("next.csv") == expected
    for previous in ("next.csv", open_result("next.csv")):
        assert list(detect_communities(pd.read_csv("later.csv"), previous=previous)) == expected


@pytest.mark.parametrize(
    "flags",
    [
        ["--density=0.05"],
        ["--unweighted"],
        ["--target-count=2"],
        [*FLAGS[:2], "--forget-settings"],
    ],
)
def test_a_flag_that_is_given_wins(scored, dpa, flags):
    assert dpa("detect", "pairs.csv", "--previous=out.csv", "--output=next.csv", *flags)[0] == 0
    assert communities("next.csv") == [{"ann", "bo"}, {"cy", "di"}]


def test_rows_are_skipped_only_in_the_file_for_which_that_was_asked(dpa):
    Path("old.csv").write_bytes("junk,junk\nsrc,dst\nZoë,b\n".encode("cp1252"))
    dpa("detect", "old.csv", "--skip-rows=1", "--encoding=cp1252", "--output=out.parquet")
    assert "b (in 0)" in dpa("explain", "out.parquet", "Zoë", "--edges=old.csv")[1]
    Path("new.csv").write_bytes("src,dst\nn,Zoë\n".encode("cp1252"))
    assert "Placed 1 of 1" in dpa("assign", "out.parquet", "new.csv", "--output=placed.csv")[1]


def test_an_edited_result_asks_whether_its_settings_still_hold(scored, dpa):
    Path("out.csv").write_text("id,community\nann,0\n")
    Path("new.csv").write_text("left,right,p\ned,ann,0.3\n")
    command = ["assign", "out.csv", "new.csv", "--output=placed.csv", "--overwrite"]
    status, _, err = dpa(*command)
    assert (status, "--density 0.5" in err, "--forget-settings" in err) == (2, True, True)
    assert "Placed 0 of 1" in dpa(*command, *FLAGS)[1]
    assert "Placed 1 of 1" in dpa(*command, *FLAGS[:2], "--forget-settings")[1]
    with pytest.raises(DpaError, match="without its summary"):
        _ = open_result("out.csv").summary


def test_the_same_command_goes_on_from_an_edited_result(dpa):
    Path("rows.csv").write_text("account,card\nann,7\nbo,7\ncy,8\n")
    command = ["detect", "rows.csv", "--entity=account", "--link=card", "--output=out.csv"]
    dpa(*command)
    Path("out.csv").write_text("id,community\nann,5\nbo,5\n")
    assert dpa(*command, "--previous=out.csv", "--overwrite")[0] == 0
    assert pd.read_csv("out.csv")["community"].tolist() == [5, 5, 6]


@pytest.mark.parametrize(
    ("content", "message"),
    [('{"format_version": 2}', "later release"), ('{"format_ver', "damaged"), ("[]", "damaged")],
)
def test_what_cannot_be_understood_is_refused(scored, content, message):
    Path(".out.csv.dpa-result").write_text(content)
    with pytest.raises(InputError, match=message):
        open_result("out.csv")


@pytest.mark.parametrize("is_remembered", [True, False])
def test_communities_that_have_faded_are_found_anew(dpa, is_remembered):
    """The edges are those of two partitions, and the weights favour one and then the other."""
    rng = np.random.default_rng(1)
    rows = [(a, b, 6, 1) for a, b in nx.complete_graph(300).edges if a % 3 == b % 3]
    rows = [row for row in rows if rng.random() < 0.12]
    rows += [(a, b, 1, 3) for a, b in nx.complete_graph(300).edges if a // 15 == b // 15]
    pd.DataFrame(rows, columns=["src", "dst", "then", "now"]).to_csv("edges.csv", index=False)
    dpa("detect", "edges.csv", "--weight=then", "--output=out.csv")
    if not is_remembered:
        Path(".out.csv.dpa-result").unlink()
    found = detect_communities("edges.csv", weight="now", previous="out.csv")
    assert set(map(frozenset, found)) == {frozenset(range(at, at + 15)) for at in range(0, 300, 15)}


@pytest.mark.parametrize("is_renamed", [False, True])
def test_no_id_is_used_twice_without_a_summary_file(dpa, is_renamed):
    previous = []
    for pairs in ["a,b\nc,d\n", "a,b\n", "a,b\nx,y\n"]:
        Path("edges.csv").write_text("src,dst\n" + pairs)
        assert dpa("detect", "edges.csv", "--output=out.csv", "--overwrite", *previous)[0] == 0
        last = shutil.move("out.csv", "yesterday.csv") if is_renamed else "out.csv"
        previous = ["--previous", last]
    assert pd.read_csv(last)["community"].tolist() == [0, 0, 2, 2]
