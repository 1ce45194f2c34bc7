"""Events with several identifiers, and no column for the person."""

import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpa_spark import detect_communities, open_result

EVENTS = """user_id,email,cookie,device
u-1001,Ana.Novak@Example.org,cookie-01,phone-ana
,ana.novak@example.org,cookie-02,kiosk-0007
u-1002,,cookie-03,kiosk-0007
,,cookie-03,laptop-bor
,unknown,cookie-04,kiosk-0007
"""
LINK = ["user_id", "email", "cookie", "device"]
FLAGS = [*(f"--link={each}" for each in LINK), "--verified=user_id"]


@pytest.fixture
def events(dpa):
    Path("events.csv").write_text(EVENTS)
    return "events.csv"


def communities(rows, **more):
    table = pa.table(rows)
    found = detect_communities(table, link=table.column_names, **more).vertices.to_pylist()
    return {(row["kind"], row["id"]): row["community"] for row in found}


def test_each_identifier_has_a_row_as_it_is_written_and_a_shared_one_no_community(dpa, events):
    status, _, _ = dpa("detect", events, *FLAGS, "--output=o.csv", "--shared-values=v.csv")
    rows = pd.read_csv("o.csv")
    assert (status, list(rows.columns[:3])) == (0, ["id", "kind", "community"])
    assert rows.groupby("community")["id"].agg(set).tolist() == [
        {"u-1001", "Ana.Novak@Example.org", "ana.novak@example.org"}
        | {"cookie-01", "cookie-02", "phone-ana"},
        {"u-1002", "cookie-03", "laptop-bor"},
        {"cookie-04"},
    ]
    assert set(rows["id"][rows["community"].isna()]) == {"kiosk-0007", "unknown"}
    assert pd.read_csv("v.csv")[["value", "reason"]].to_numpy().tolist() == [
        ["kiosk-0007", "shared"],
        ["unknown", "placeholder"],
    ]


def test_no_identifier_is_in_the_log_the_printout_the_summary_or_the_page(dpa, events):
    outputs = ["--output=o.parquet", "--summary=s.json", "--report=r.html"]
    _, out, err = dpa("detect", events, *FLAGS, *outputs)
    pd.read_parquet("o.parquet").to_csv("copy.csv", index=False)  # it remembers nothing
    assert dpa("report", "copy.csv", "--output=again.html")[0] == 0
    Path("other.csv").write_text("id,kind,community\nsomeone@example.org,email,1\n")
    status, _, refusal = dpa("detect", events, *FLAGS, "--previous=other.csv")
    assert status == 2
    texts = [
        out,
        err,
        refusal,
        *(Path(each).read_text() for each in ("s.json", "r.html", "again.html")),
    ]
    for secret in ("u-100", "novak", "cookie-0", "kiosk-0", "someone@"):
        assert not any(secret in each.lower() for each in texts), secret
    assert "(cookie)" in out


@pytest.mark.parametrize("output", ["o.csv", "o.parquet"])
def test_profiles_keep_their_ids_and_a_stored_result_opens(dpa, events, output):
    night = ["--output", output, "--previous", output, "--allow-missing-previous", "--overwrite"]
    assert dpa("detect", events, *FLAGS, *night)[0] == 0
    before = open_result(output).vertices.to_pandas().set_index("id")["community"].dropna()
    logins = "".join(f"u-1003,,cookie-{at:02},pad-cene\n" for at in range(4, 14))
    Path(events).write_text(EVENTS + logins)
    assert dpa("detect", events, *night, "--summary=s.json")[0] == 0
    stored = open_result(output, summary="s.json")
    after = stored.vertices.to_pandas().set_index("id")["community"]
    assert after[before.index].equals(before)
    assert after["u-1003"] == before["cookie-04"]
    assert len(list(stored)) == stored.summary["communities"] == 3


def test_the_other_commands_take_a_result_of_events(dpa, events):
    dpa("detect", events, *FLAGS, "--output=o.csv", "--links=l.csv", "--communities=c.csv")
    assert ["cookie-03 (cookie)", "u-1002 (user_id)"] in pd.read_csv("l.csv").iloc[
        :, 1:3
    ].to_numpy().tolist()
    given = ["o.csv", "--edges", events]
    status, out, err = dpa("explain", *given, "cookie-03 (cookie)", "--format=json")
    assert status == 0, err
    assert {each["id"] for each in json.loads(out)["links"]} >= {"u-1002 (user_id)"}
    assert "A shared identifier" in dpa("explain", *given, "kiosk-0007 (device)")[2]
    for command in (
        ["report", *given, "--output=r.html"],
        ["subgraph", *given, "0", "--output=s.csv"],
        ["evaluate", events, "o.csv", *FLAGS],
        ["detect", events, *FLAGS, "--dry-run"],
    ):
        status, _, err = dpa(*command)
        assert status == 0, (command, err)


def test_a_chain_of_any_length_holds():
    steps = range(6000)
    rows = {
        "email": [f"{at // 2}@x.org" for at in steps],
        "cookie": [(at + 1) // 2 for at in steps],
    }
    assert set(communities(rows).values()) == {0}


def test_a_device_of_three_known_people_is_shared_and_one_with_many_cookies_is_not():
    rows = {
        "email": ["a@x.org", "b@x.org", "c@x.org", "d@x.org", *[None] * 500],
        "cookie": range(504),
        "device": ["tablet"] * 3 + ["phone"] * 501,
    }
    found = communities(rows)
    assert found["device", "tablet"] is None
    assert len({found["email", f"{each}@x.org"] for each in "abcd"}) == 4
    assert found["cookie", "503"] == found["email", "d@x.org"]
    assert communities(rows, max_shared=500)["device", "phone"] is None


def test_the_order_of_link_decides_between_two_claims():
    rows = {"user": ["u1", "u2", None], "one": ["a", None, "a"], "other": [None, "b", "b"]}
    found = communities(rows, verified="user")
    assert (found["one", "a"], found["other", "b"]) == (found["user", "u1"], None)
    found = communities({name: rows[name] for name in ("user", "other", "one")}, verified="user")
    assert (found["one", "a"], found["other", "b"]) == (None, found["user", "u2"])


def cells(*values):
    return st.none() | st.sampled_from(values)


@settings(max_examples=60)
@given(
    st.lists(
        st.tuples(
            cells(*"abcdefg"), cells("Ann", "ann", "bo"), st.lists(cells(*"stuvw"), max_size=2)
        ),
        min_size=1,
    ),
    st.randoms(),
)
def test_no_profile_has_two_verified_values_and_each_event_has_one_profile(events, random):
    def run():
        rows = dict(zip(("cookie", "user", "device"), zip(*events, strict=True), strict=True))
        return communities(rows, verified="user")

    found = run()
    verified = [community for (kind, _), community in found.items() if kind == "user"]
    assert None not in verified
    assert len(set(verified)) == len(verified)
    for cookie, user, devices in events:
        own = [("cookie", cookie), ("user", user), *(("device", each) for each in devices)]
        assert len({found[each] for each in own if each[1]} - {None}) <= 1
    random.shuffle(events)
    assert run() == found
