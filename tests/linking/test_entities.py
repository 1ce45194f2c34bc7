"""Rows with an entity: the flags, the outputs and the mistakes."""

import json
from collections import defaultdict
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.match_graphs import logins
from dpa_spark import InputError, detect_communities, estimate, evaluate, open_result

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
    st.randoms(),
)
def test_links_are_real_and_connect_each_community_in_any_order_of_rows(cells, cap, random):
    holders = defaultdict(set)
    for entity, device, cards in cells:
        for key in [("device", device), *(("card", each) for each in cards or [])]:
            if (key[1] or "").strip():
                holders[key].add(entity)

    def run():
        table = pa.table(list(zip(*cells, strict=True)), ["account", "device", "card"])
        return linked(table, max_shared=cap)

    result, graph = run(), nx.Graph()
    graph.add_nodes_from(each[0] for each in cells)
    for row in result.links.to_pylist():
        ends = {row["src"], row["dst"]}
        shared = {key[0] for key, each in holders.items() if ends <= each and len(each) <= cap}
        assert set(row["shared"]) == shared != set()
        assert 0.2 <= round(row["weight"], 6) <= 1
        graph.add_edge(*ends)
    assert groups(result) == groups(nx.connected_components(graph))
    set_aside = {
        (row["column"], row["value"]): row["entities"] for row in result.shared_values.to_pylist()
    }
    assert set_aside.items() >= {
        (key, len(each)) for key, each in holders.items() if len(each) > cap
    }
    random.shuffle(cells)
    assert run().links == result.links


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
        ({"trust": {"device": 0}}, False),
        ({"trust": {"device": 1e-4}}, False),
        ({"density": 0.9999}, False),
        ({"density": 0.9999, "trust": {"device": 1e6}}, True),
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
        (["--ignore-value=0"], 2, 'needs "link"'),
        (["--link=card", "--trust=card=2"], 2, '"trust" needs "entity"'),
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


def test_the_log_and_the_summary_say_what_was_learned(notes):
    rows = logins(3000)[0]
    columns = linked(rows, link=rows.column_names[1:]).summary["shared_values"]["columns"]
    assert all(each["agreement_bits"] > 5 > 0 > each["disagreement_bits"] for each in columns)
    card = columns[1]
    assert f'Learned of "card": agreement {card["agreement_bits"]:+.1f} bits' in notes.text


def test_the_representative_is_the_most_complete_record_and_then_the_most_central():
    rows = {
        "account": ["hub", "left", "right", "whole", "a", "b", "c"],
        "device": [["d1", "d2", "d3"], ["d1"], ["d2"], ["d3"], ["d4"], ["d4", "d5"], ["d5"]],
        "card": [None, "unknown", "", "c1", "c2", "c3", "c4"],
    }
    result = linked(pd.DataFrame(rows))
    assert len(groups(result)) == 2
    assert list(result.vertices.query("representative")["id"]) == ["b", "whole"]


def test_a_small_entity_joins_a_neighbour_that_the_density_kept_apart(rows):
    strict = {"density": 0.9999}
    assert ["fay", "gus", "hal"] not in groups(linked(rows, **strict))
    assert ["fay", "gus", "hal"] in groups(linked(rows, **strict, min_size=3))
