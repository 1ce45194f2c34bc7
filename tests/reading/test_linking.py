"""From rows of identifiers to a graph."""

import json
from collections import defaultdict
from itertools import combinations
from math import prod
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.match_graphs import logins
from benchmarks.paper.runs import compare
from dpa_spark import InputError, detect_communities, estimate, evaluate, open_result
from dpa_spark._linking import in_arrow, on_spark
from tests.graphs import NETWORKS, trace

RECORDS = NETWORKS.parent / "records"
ROWS = """account;device;card;customer
ann;d1;c1;7
ann;d2;c1;
bo;d1;c1;
cy;d2;;8
di;c1;none;
ed;;none;
fay;0;c5;
gus;0;c6;
hal;0;c7;
"""
FLAGS = ["--entity=account", "--link=device", "--link=card"]


def groups(result):
    return sorted(map(sorted, result))


@pytest.fixture
def rows(dpa):
    Path("rows.csv").write_text(ROWS)
    return "rows.csv"


def linked(rows, **more):
    return detect_communities(rows, **{"entity": "account", "link": ["device", "card"]} | more)


values = st.none() | st.sampled_from(["", " ", "a", "b", "c", "d"])


@settings(max_examples=40)
@given(
    st.lists(
        st.tuples(st.integers(0, 9), values, st.none() | st.lists(values, max_size=3)), min_size=1
    ),
    st.integers(2, 6),
)
def test_each_pair_has_the_probability_of_the_model(cells, cap):
    holders = defaultdict(set)
    for entity, device, cards in cells:
        for key in [("device", device), *(("card", each) for each in cards or [])]:
            if (key[1] or "").strip():
                holders[key].add(entity)
    shared = defaultdict(list)
    for (column, _), members in holders.items():
        for pair in combinations(sorted(members), 2) if len(members) <= cap else ():
            shared[pair].append((column, len(members)))
    table = pa.table(list(zip(*cells, strict=True)), ["account", "device", "card"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(in_arrow, "_PAIRS_AT_ONCE", 5)
        result = linked(table, max_shared=cap, density=0)
    assert result.vertices["id"].to_pylist() == sorted({each[0] for each in cells})
    links = {(row["src"], row["dst"]): row for row in result.links.to_pylist()}
    assert list(links) == sorted(shared)
    for pair, found in shared.items():
        odds = prod(125 / (count - 1) for _, count in found) / 125
        assert links[pair]["weight"] == pytest.approx(odds / (1 + odds), rel=0.03)
        assert set(links[pair]["shared"]) == {column for column, _ in found}
    set_aside = {
        (row["column"], row["value"]): row["entities"] for row in result.shared_values.to_pylist()
    }
    assert set_aside == {key: len(each) for key, each in holders.items() if len(each) > cap}


def test_one_command_gives_rings_that_can_be_traced(dpa, rows):
    outputs = ["--output=o.csv", "--links=l.csv", "--shared-values=v.csv", "--summary=s.json"]
    status, _, err = dpa("detect", rows, *FLAGS, "--max-shared=2", "--report=r.html", *outputs)
    stored = open_result("o.csv", links="l.csv", shared_values="v.csv", summary="s.json")
    assert (status, groups(stored)[0], len(groups(stored))) == (0, ["ann", "bo", "cy"], 6)
    kept = stored.vertices.filter(pc.field("representative"))["id"].to_pylist()
    assert kept == ["ann", "di", "ed", "fay", "gus", "hal"]
    assert stored.links.select(["dst", "shared"]).to_pydict() == {
        "dst": ["bo", "cy"],
        "shared": [["device", "card"], ["device"]],
    }
    hub = {"column": "device", "value": "0", "entities": 3, "reason": "too common"}
    assert stored.shared_values.to_pylist() == [hub]
    assert json.loads(Path("s.json").read_text())["shared_values"]["most_shared"][0] == hub | {
        "value": "***"
    }
    assert "(3, too common)" in err
    assert "set aside: too common" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("settings", "is_linked"),
    [
        ({}, True),
        ({"ignore_value": 0}, False),
        ({"ignore_value": ["device=0"]}, False),
        ({"ignore_value": ["card=0"]}, True),
        ({"trust": {"device": 0.2}}, False),
        ({"density": 0.5}, False),
        ({"density": 0.5, "trust": {"device": 4}}, True),
    ],
)
def test_the_user_says_what_counts(rows, settings, is_linked):
    assert (["fay", "gus", "hal"] in groups(linked(rows, **settings))) == is_linked


def test_verified_parts_different_values_and_distinct_equal_ones(rows, notes):
    assert linked(rows, verified="customer").vertices["community"].to_pylist()[:3] == [7, 7, 8]
    assert groups(linked(rows, distinct="customer"))[0] == ["ann", "bo", "cy"]
    assert "name it with --verified" in notes.text
    Path(rows).write_text(ROWS.replace(";8", ";7"))
    assert groups(linked(rows, distinct="customer"))[:2] == [["ann", "bo"], ["cy"]]
    with pytest.raises(InputError, match='"ann" has several values of "device"'):
        linked(rows, distinct="device")


def test_the_other_settings_and_commands_take_linked_rows(rows):
    before = linked(rows, fixed=pd.DataFrame({"account": ["bo"], "community": ["known"]}))
    frame = pd.read_csv(rows, sep=";")
    after = linked(frame, previous=before, max_size=2)
    assert after.vertices.set_index("id").community["ann"] == "known"
    assert set(after.links.community) <= set(after.communities.community)
    columns = {"entity": "account", "link": ["device", "card"]}
    assert estimate(rows, **columns)["vertices"] == 8
    assert evaluate(rows, before, **columns)["objective"] == before.summary["objective"]


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ([*FLAGS, "--link=phone"], 2, 'no column "phone", only "account"'),
        (["--entity=account"], 2, '"entity" needs "link"'),
        (["--link=card"], 2, 'need "entity"'),
        ([*FLAGS, "--trust=ip=2"], 2, 'not among "link"'),
        ([*FLAGS, "--src=card"], 2, "is for a list of edges"),
        (["--entity=device", "--link=card"], 2, '"device" is missing in 1 row'),
        (["--entity=device", "--link=card", "--on-bad-rows=skip"], 0, "Shared values: 1 link"),
        (["--entity=account", "--link=customer", "--links=l.csv"], 0, '"customer" links nothing'),
        ([*FLAGS, "--dry-run"], 0, "Shared values"),
    ],
)
def test_a_mistake_is_named(dpa, rows, flags, status, message):
    ended, _, err = dpa("detect", rows, *flags)
    assert (ended, message in err) == (status, True), err


@pytest.mark.parametrize("engine", ["driver", pytest.param("spark", marks=pytest.mark.slow)])
def test_spark_links_as_the_driver_does(spark, monkeypatch, engine):
    monkeypatch.setattr(on_spark, "_HUB_ROWS", 100)
    table = logins(3000)[0]
    bands = [[at % 700, at % 411] if at % 3 else None for at in table["account"].to_pylist()]
    table = table.append_column("bands", pa.array(bands))
    table = table.append_column("customer", pc.bit_wise_and(table["account"], 63))
    chosen = {"link": table.column_names[1:5], "trust": {"bands": 0.3}, "ignore_value": "ip=i-9"}
    chosen |= {"distinct": "customer", "max_shared": 40}
    local = linked(table, **chosen)
    with linked(spark.createDataFrame(table), engine=engine, **chosen) as found:
        assert trace(found.summary) == trace(local.summary)
        for name, order in (("vertices", ["id"]), ("links", ["src", "dst"]), ("shared_values", [])):
            rows = getattr(found, name)
            rows = rows.orderBy(*order) if order else rows
            assert rows.toArrow().to_pylist() == getattr(local, name).to_pylist()


@pytest.mark.skipif(not RECORDS.is_dir(), reason=f"no records in {RECORDS}")
@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "left_out", "least"),
    [("people.records", [], 0.80), ("logins", [], 0.95), ("logins", ["shop"], 0.95)],
)
def test_the_defaults_find_the_true_groups(name, left_out, least):
    rows = pq.read_table(RECORDS / f"{name}.parquet").drop_columns(left_out)
    truth = pq.read_table(RECORDS / f"{name}.truth.parquet").sort_by("id")["community"]
    found = linked(rows, entity=rows.column_names[0], link=rows.column_names[1:])
    assert compare(truth, found.vertices["community"])["pairwise_f1"] >= least
