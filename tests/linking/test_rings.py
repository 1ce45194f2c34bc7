"""Who belongs together, in tables whose truth is plain."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.identifiers import of_entities, of_events
from dpa_spark import detect_communities
from tests.graphs import NETWORKS


def column(name, rings, others):
    shared = [f"{name}-ring{at}" for at, size in enumerate(rings) for _ in range(size)]
    return shared + [f"{name}-own{at}" for at in range(others)]


def run(columns, **settings):
    rows = pa.table({"account": range(len(next(iter(columns.values()))))} | columns)
    return detect_communities(rows, entity="account", link=list(columns), **settings)


def sizes(columns, **settings):
    return [len(each) for each in run(columns, **settings) if len(each) > 1]


@pytest.mark.parametrize("names", [("device", "card"), ("one", "other")])
@pytest.mark.parametrize("others", [0, 60, 4000])
def test_a_ring_is_found_at_any_size_in_a_sample_as_in_the_whole(names, others):
    rings = [2500, 300, 45, 17, 9, 5, 2]
    assert sizes({name: column(name, rings, others) for name in names}) == rings


def test_a_ring_on_a_device_and_an_address_is_found_among_carriers_unless_distrusted():
    carriers = [f"carrier{at % 7}" for at in range(2000)]
    columns = {"device": column("d", [900], 2500), "ip": column("i", [900], 500) + carriers}
    assert sizes(columns) == [900]
    assert sizes(columns, trust={"ip": 0.1}) == []


def test_a_ring_is_found_in_one_column_of_lists():
    keys = [["k1", "k2", "k3"]] * 700 + [[f"own{at}", f"more{at}"] for at in range(300)]
    assert sizes({"keys": keys}) == [700]


def test_the_links_of_a_ring_grow_linearly():
    small, large = (
        run({name: column(name, [size], 50) for name in ("device", "card")}).summary["edges"]
        for size in (1000, 10_000)
    )
    assert large < 11 * small


@pytest.mark.parametrize("others", [100, 20_000])
def test_one_value_joins_a_few_but_no_crowd(others):
    result = run(
        {"card": column("c", [400, 12, 7], others), "device": column("d", [], others + 419)}
    )
    assert [len(each) for each in result][:3] == [12, 7, 1]
    assert result.shared_values.to_pylist() == [
        {"column": "card", "value": "c-ring0", "entities": 400, "reason": "too common"}
    ]


def test_a_crowd_begins_sooner_where_rings_share_more_than_one_value():
    def joined_alone(devices):
        columns = {"card": column("c", [3] * 200, 1000), "device": devices}
        return run(columns).summary["shared_values"]["columns"][0]["joins_alone"]

    assert joined_alone(column("d", [3] * 200, 1000)) < joined_alone(column("d", [], 1600))


def test_max_shared_bounds_a_ring_too():
    columns = {name: column(name, [40, 8], 100) for name in ("device", "card")}
    assert sizes(columns, max_shared=39) == [8]


def strangers(count):
    random = np.random.default_rng(5)
    return {
        "family": random.zipf(1.4, count) % 5000,
        "street": random.integers(0, count // 15, count),
        "birthday": random.integers(0, 20_000, count),
    }


def test_strangers_stay_apart():
    assert sum(sizes(strangers(30_000))) < 300


@pytest.mark.parametrize("streets_in_a_town", [1, 25])
def test_a_column_that_follows_from_another_counts_once(streets_in_a_town):
    columns = strangers(10_000)
    result = run(columns | {"town": columns["street"] // streets_in_a_town})
    assert result.summary["communities"] > 9900
    assert result.summary["shared_values"]["columns"][3]["follows_from"] == ["street"]


def test_what_everyone_has_joins_nobody():
    columns = {"country": ["SI"] * 500, "currency": ["EUR"] * 500, "email": column("e", [], 500)}
    assert sizes(columns) == []


def test_a_disagreement_counts_where_true_records_agree():
    """Each person has two records. The last two share a phone, and nothing else."""
    twice = {name: column(name, [2] * 300, 2) for name in ("name", "birth", "street")}
    line = [f"l{at // 2 if at % 4 < 2 else at + 1000}" for at in range(600)]
    homes = [f"l{at // 4}" for at in range(600)]  # two people in each
    assert sizes(twice | {"line": [*homes, "x", "x"]}) == [2] * 300
    assert [600, 601] in map(sorted, run({"line": [*line, "x", "x"]}))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "left_out", "least"),
    [
        ("records/people.records", [], 0.89),
        ("records/logins", [], 0.95),
        ("records/logins", ["shop"], 0.95),
        ("more/inventors", [], 0.75),
        ("more/citations", [], 0.75),
        ("more/music", [], 0.55),
        ("more/visits", ["time"], 0.95),
    ],
)
def test_the_defaults_find_the_true_groups(name, left_out, least):
    path = NETWORKS.parent / f"{name}.parquet"
    if not path.exists():
        pytest.skip(f"no {path}")
    rows, truth = pq.read_table(path), pq.read_table(path.with_suffix(".truth.parquet"))
    scores = of_events if rows.column_names[0] == "event" else of_entities
    assert scores(rows.drop_columns(left_out), truth)[2] >= least
