from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from dpa_spark import InputError, detect_communities
from tests.periods.streams import MONTHLY

LAST_OF_MARCH, FIRST_OF_APRIL = date(2024, 3, 31), date(2024, 4, 1)
TEXTS = {
    "2024-03-31": LAST_OF_MARCH,
    " 2024/3/31 ": LAST_OF_MARCH,
    "2024-04": FIRST_OF_APRIL,
    "2024-03-31T23:59:59.999999999": LAST_OF_MARCH,
    "2024-03-31 23:59:60Z": LAST_OF_MARCH,
    "2024-03-31 9:05": LAST_OF_MARCH,
    "2024-04-01T01:30:00+02:00": LAST_OF_MARCH,
    "2024-04-01 05:15:00+0530": LAST_OF_MARCH,
    "2024-03-31 20:00:00,5-04": FIRST_OF_APRIL,
    "2024-04-01 00:00:00 UTC": FIRST_OF_APRIL,
    "20240331T235959Z": LAST_OF_MARCH,
    "2024-02-29": date(2024, 2, 29),
    "1969-12-31 23:00": date(1969, 12, 31),
    "1711929599.5": LAST_OF_MARCH,
    "1711929600": FIRST_OF_APRIL,
}
NO_TIMES = [None, "", "NaT", "soon", "2023-02-29", "2024-13-01", "2024-01-01 24:30", "0000-01-01"]
BERLIN = timezone(timedelta(hours=2))
TYPED = [
    pa.array([LAST_OF_MARCH]),
    pa.array([LAST_OF_MARCH], pa.date64()),
    pa.array([datetime(2024, 3, 31, 23, 59, 59, 999999)]),
    pa.array([datetime(2024, 4, 1, 1, tzinfo=BERLIN)]),
    pa.array([1711929599]),
    pa.array([1711929599.9]),
    pa.array([1711929599 * 10**9]),
    pa.array([Decimal("1711929599.9")]),
]


def timed(times):
    """An edge of its own for each."""
    return pa.table({"src": range(len(times)), "dst": range(100, 100 + len(times)), "time": times})


def periods_of(edges, period="day", **settings):
    with detect_communities(edges, time="time", period=period, **settings) as result:
        rows = result.vertices
        rows = rows if isinstance(rows, pa.Table) else rows.toArrow()
    return [row["period"] for row in rows.sort_by("id").to_pylist() if row["id"] < 100]


def test_text_is_read_in_utc_unless_it_says_otherwise():
    assert periods_of(timed(list(TEXTS))) == list(TEXTS.values())


@pytest.mark.parametrize(
    "times", [*TYPED, TYPED[2].cast(pa.timestamp("ns")), TYPED[0].dictionary_encode()]
)
def test_timestamps_dates_and_seconds(times):
    assert periods_of(timed(times)) == [LAST_OF_MARCH]


FIRST_DAYS = {
    "week": [date(1969, 12, 29), date(2024, 5, 13), date(2024, 5, 20)],
    "month": [date(1969, 12, 1), date(2024, 5, 1), date(2024, 5, 1)],
    "quarter": [date(1969, 10, 1), date(2024, 4, 1), date(2024, 4, 1)],
    "year": [date(1969, 1, 1), date(2024, 1, 1), date(2024, 1, 1)],
}
DAYS = [date(1969, 12, 31), date(2024, 5, 19), date(2024, 5, 20)]


@pytest.mark.parametrize("period", FIRST_DAYS)
def test_a_period_goes_by_its_first_day(period):
    assert periods_of(timed(DAYS), period) == FIRST_DAYS[period]


def test_spark_reads_the_same_times_whatever_its_zone(spark):
    from dpa_spark._platform.spark.session import configured
    from dpa_spark._tables import spark_times, times

    def seconds(frame):
        found = frame.select(spark_times.seconds(frame, "")).collect()
        return [None if each is None else each // 60 for (each,) in found]

    with configured(spark, {"spark.sql.session.timeZone": "Asia/Tokyo"}):
        for column in [pa.array([*TEXTS, *NO_TIMES]), TYPED[0], *TYPED[3:]]:
            expected = times.as_seconds(pa.chunked_array([column]), "").to_pylist()
            found = seconds(spark.createDataFrame(pa.table({"time": column})))
            assert found == [None if each is None else each // 60 for each in expected]
        naive = spark.sql("SELECT TIMESTAMP_NTZ '2024-03-31 23:59:59' AS time")
        assert seconds(naive) == [1711929599 // 60]


@pytest.mark.slow
def test_spark_cuts_the_same_periods_and_refuses_the_same(spark):
    from dpa_spark._platform.access import Platform
    from dpa_spark._reading.graph_objects import GraphTables
    from dpa_spark._reading.objects import edges_of_objects
    from dpa_spark._settings import Settings

    with Platform(Settings(**MONTHLY), spark) as platform:

        def read(times):
            return edges_of_objects(GraphTables(spark.createDataFrame(timed(times))), platform)

        for period, expected in FIRST_DAYS.items():
            found = read(DAYS).by_period(period, platform.scratch_folder).rows
            assert found == {each: expected.count(each) for each in expected}
        for text, fault in (None, "has no time"), ("soon", "no date"), ("3/4/2024", "ambiguous"):
            with pytest.raises(InputError, match=fault):
                read(["2024-01-01", text])


@pytest.mark.parametrize("text", NO_TIMES)
def test_a_row_without_a_time_is_bad(dpa, text):
    Path("edges.csv").write_text(f"src,dst,time\na,b,2024-01-01\nc,d,{text or ''}\n")
    command = "detect", "edges.csv", "--time=time", "--period=day"
    status, _, log = dpa(*command)
    assert status == 2
    assert "edges.csv, line 3" in log
    assert 'edge "c" to "d"' in log
    status, text, _ = dpa(*command, "--on-bad-rows=skip")
    assert (status, "bad rows 1" in text) == (0, True)


def test_an_edge_of_a_graph_object_or_file_does_not_get_a_default_time(tmp_path):
    graph = nx.Graph([(0, 1, {"time": 1711929600}), (2, 3, {})])
    nx.write_graphml(graph, tmp_path / "graph.graphml")
    for given in (graph, tmp_path / "graph.graphml"):
        with pytest.raises(InputError, match="has no time"):
            detect_communities(given, **MONTHLY)
        assert len(detect_communities(given, **MONTHLY, on_bad_rows="skip").vertices) == 2


@pytest.mark.parametrize(
    ("times", "fault"),
    [
        (["2024-01-01", "03/04/2024"], "ambiguous"),
        (["31.03.24 12:00"], "ambiguous"),
        (["2024-03-31 12:00:00 CST"], "ambiguous"),
        ([2014, 2015], "years, steps"),
        ([0, 1, 2], "years, steps"),
        (["45292.5"], "spreadsheet"),
        ([202401, 202402], "years and months"),
        ([20240131, 20240201], "years, months and days"),
        ([1711929600000], "milliseconds"),
        ([1e300], "milliseconds"),
        ([True], "type bool"),
    ],
)
def test_what_may_mean_another_time_is_refused_even_when_bad_rows_are_skipped(times, fault):
    with pytest.raises(InputError, match=fault):
        periods_of(timed(times), on_bad_rows="skip")


def test_too_many_periods_are_refused():
    edges = pd.DataFrame({"src": 1, "dst": 2, "time": pd.date_range("2020-01-01", periods=1001)})
    with pytest.raises(InputError, match=r"1,001 days, from 2020-01-01 to 2022-09-27.*--period"):
        periods_of(edges)


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"time": "time"}, "Give both"),
        ({"period": "day"}, "Give both"),
        ({"time": "time", "period": "hour"}, "'quarter'"),
        ({"time": "when", "period": "day"}, 'no column "when"'),
        ({"time": "src", "period": "day"}, "an end of the edges"),
        (MONTHLY | {"entity": "src", "link": "dst"}, "for a list of edges"),
        ({"steadiness": 1, "density": 0.5}, 'Drop "steadiness"'),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, fault):
    with pytest.raises(InputError, match=fault):
        detect_communities(timed([LAST_OF_MARCH]), **settings)


def test_files_without_a_header_in_json_and_in_folders_by_day_give_the_same(dpa):
    Path("snap.txt").write_text("1 2 1711929599\n2 3 1711929600\n")
    rows = pd.DataFrame({"src": [1, 2], "dst": [2, 3], "day": ["2024-03-31", "2024-04-01"]})
    rows.to_json("rows.jsonl", orient="records", lines=True)
    pq.write_to_dataset(pa.Table.from_pandas(rows), "parts", partition_cols=["day"])
    for path, time in ("snap.txt", 3), ("rows.jsonl", "day"), ("parts", "day"):
        dpa("detect", path, f"--time={time}", "--period=month", f"--output={path}.csv")
        found = [line.split(",")[:2] for line in Path(f"{path}.csv").read_text().split()]
        march, april = "2024-03-01", "2024-04-01"
        assert found == [["id", "period"], ["1", march], ["2", march], ["2", april], ["3", april]]
