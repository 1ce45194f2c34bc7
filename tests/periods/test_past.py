"""A run that goes on from an earlier one gives what one run over all periods gives."""

import json
import shutil
import uuid
from datetime import date
from pathlib import Path
from unittest.mock import Mock

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

from benchmarks.periods import between, planted_stream
from dpa_spark import InputError, detect_communities, open_result
from dpa_spark._commands import following
from dpa_spark._reading import sources
from tests.periods.streams import MONTHLY, TABLES, as_csv, cliques, months

#: So sparse that the memory of the vertices decides much.
ROWS = planted_stream(0, groups=12, size=30, periods=6, degree=2)[0]
FIRST_DAYS = [date(2020, month, 1) for month in range(1, 8)]
FLAGS = ["output", "communities", "community-edges", "changes", "hierarchy", "memberships"]
NESTED = {"hierarchy": True, "leaf_size": 10, "memberships": True}


def span(first, end, rows=ROWS):
    return between(rows, FIRST_DAYS[first], FIRST_DAYS[end])


def outputs(folder, ending="csv"):
    Path(folder).mkdir(exist_ok=True)
    return [
        "--leaf-size=10",
        "--overwrite",
        *(f"--{each}={folder}/{each}.{ending}" for each in FLAGS),
    ]


def contents(folder, ending="csv"):
    read = Path.read_text if ending == "csv" else pq.read_table
    return [read(Path(f"{folder}/{each}.{ending}")) for each in FLAGS]


@pytest.mark.parametrize("is_whole", [False, True])
def test_period_by_period_in_python_and_only_the_new_one_is_computed(is_whole, monkeypatch):
    expected, result = detect_communities(ROWS, **MONTHLY, **NESTED), None
    monkeypatch.setattr(
        following, "find_communities", runs := Mock(wraps=following.find_communities)
    )
    for month in range(6):
        edges = span(0 if is_whole else month, month + 1)
        result = detect_communities(edges, **MONTHLY, **NESTED, previous=result)
    assert runs.call_count == 6
    assert result.summary["periods"] == expected.summary["periods"]
    for name in [*TABLES, "hierarchy", "memberships"]:
        assert getattr(result, name) == getattr(expected, name)


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize("more", [[], ["--bipartite"]])
def test_a_nightly_command_carries_every_table_on(dpa, ending, more):
    timing = ["--time=time", "--period=month", *more]
    dpa("detect", as_csv(ROWS, "all.csv"), *timing, *outputs("once", ending))
    nightly = [f"--previous=nightly/output.{ending}", "--allow-missing-previous"]
    for month in range(0, 6, 2):
        edges, flags = as_csv(span(month, month + 2), "new.csv"), [] if month else timing
        assert dpa("detect", edges, *flags, *nightly, *outputs("nightly", ending))[0] == 0
    for found, expected in zip(contents("nightly", ending), contents("once", ending), strict=True):
        assert found == expected


def test_the_other_tables_are_found_beside_a_result_that_has_moved(dpa):
    timing = ["--time=time", "--period=month"]
    dpa("detect", as_csv(ROWS, "all.csv"), *timing, *outputs("once"))
    dpa("detect", as_csv(span(0, 5), "old.csv"), *timing, *outputs("old"))
    shutil.move("old", "moved")
    dpa("detect", "all.csv", "--previous=moved/output.csv", *outputs("new"))
    assert contents("new") == contents("once")
    assert not any(str(Path.cwd()) in each.read_text() for each in Path("new").iterdir())

    Path("moved/communities.csv").write_text(Path("once/communities.csv").read_text())
    log = dpa("detect", "all.csv", "--previous=moved/output.csv", *outputs("other"))[2]
    assert "came without its communities" in log
    assert {line[:10] for line in contents("other")[1].splitlines()[1:]} == {"2020-06-01"}


def test_a_plain_table_without_its_summary_is_enough():
    first = (
        detect_communities(span(0, 4), **MONTHLY)
        .vertices.to_pandas()
        .sample(frac=1, random_state=0)
    )
    result = detect_communities(span(4, 6), **MONTHLY, previous=first[sorted(first.columns)])
    expected, order = (
        detect_communities(ROWS, **MONTHLY),
        [("period", "ascending"), ("id", "ascending")],
    )
    assert result.vertices.sort_by(order).to_pylist() == expected.vertices.to_pylist()
    assert result.changes == expected.changes
    assert [each["modularity"] is None for each in result.summary["periods"]] == [True] * 4 + [
        False
    ] * 2


@pytest.mark.parametrize("ending", ["csv", "parquet"])
@pytest.mark.parametrize(
    "spell", [lambda at: f"v{at}" if at > 7 else str(at), lambda at: uuid.UUID(int=at)]
)
def test_ids_may_have_another_type_than_the_stored_ones(tmp_path, ending, spell):
    def edges(*groups):
        rows = months(*map(cliques, groups)).to_pandas()
        return rows.assign(src=rows["src"].map(spell), dst=rows["dst"].map(spell))

    path = tmp_path / f"members.{ending}"
    detect_communities(edges(range(8)), **MONTHLY).publish(path)
    result = detect_communities(edges((), range(9)), previous=path)
    assert result.changes["change"].tolist() == ["born", "changed"]
    result.publish(tmp_path / "next.csv")
    assert len(set(open_result(tmp_path / "next.csv").vertices["id"].to_pylist())) == 9


def test_a_last_period_that_has_grown_is_computed_again():
    is_late = pc.and_(pc.equal(pc.month(ROWS["time"]), 4), pc.greater(ROWS["src"], 100))
    first = detect_communities(span(0, 4, ROWS.filter(pc.invert(is_late))), **MONTHLY)
    expected = detect_communities(ROWS, **MONTHLY)
    for edges, previous in (ROWS, first), (span(3, 6), first), (ROWS, expected):
        result = detect_communities(edges, previous=previous)
        assert [getattr(result, each) for each in TABLES] == [
            getattr(expected, each) for each in TABLES
        ]
    for part in (ROWS.filter(is_late), span(3, 4)[:5]):
        with pytest.raises(InputError, match="only a part of that month"):
            detect_communities(part, previous=first)


def test_late_rows_of_a_closed_period_change_nothing_and_are_told_of(notes):
    first = detect_communities(span(0, 4), **MONTHLY)
    result = detect_communities(pa.concat_tables([ROWS, span(1, 2)[:9]]), previous=first)
    assert result.vertices == detect_communities(ROWS, **MONTHLY).vertices
    assert "new rows in 1 closed period are left out, first in 2020-02" in notes.text


def test_what_cannot_go_on_from_a_result_is_refused():
    first = detect_communities(span(0, 4), **MONTHLY)
    with pytest.raises(InputError, match="ends with 2020-04, and the input has nothing"):
        detect_communities(span(0, 2), previous=first)
    with pytest.raises(InputError, match="are not days"):
        detect_communities(ROWS, time="time", period="day", previous=first)
    with pytest.raises(InputError, match='no column "period"'):
        detect_communities(ROWS, **MONTHLY, previous=detect_communities(ROWS))


def test_a_table_that_cannot_be_carried_on_is_not_replaced(dpa):
    flags = ["--time=time", "--period=month", *outputs("out")]
    dpa("detect", as_csv(span(0, 5), "old.csv"), *flags)
    edited = "".join(Path("out/communities.csv").read_text().splitlines(True)[:-1])
    Path("out/communities.csv").write_text(edited)
    status, _, log = dpa(
        "detect", as_csv(span(5, 6), "new.csv"), *flags, "--previous=out/output.csv"
    )
    assert (status, "5 of the 5 periods in out/communities.csv" in log) == (2, True)
    assert Path("out/communities.csv").read_text() == edited


def test_a_run_that_forgets_previous_does_not_wipe_the_past(dpa):
    flags = ["--time=time", "--period=month", "--output=m.csv", "--summary=s.json", "--overwrite"]
    dpa("detect", as_csv(span(0, 5), "old.csv"), *flags)
    status, _, log = dpa("detect", as_csv(span(5, 6), "new.csv"), *flags)
    assert (status, "would lack 5 of the 5 periods" in log) == (2, True)
    assert len(json.loads(Path("s.json").read_text())["periods"]) == 5
    assert len(open_result("m.csv", summary="s.json").summary["periods"]) == 5
    assert dpa("detect", "new.csv", *flags, "--allow-shrinking")[0] == 0


def test_the_past_may_be_a_frame_on_spark(spark):
    expected = detect_communities(span(0, 3), **MONTHLY)
    with detect_communities(spark.createDataFrame(span(0, 2)), **MONTHLY) as first:
        stored = first.vertices
        with detect_communities(
            spark.createDataFrame(span(2, 3)), **MONTHLY, previous=stored
        ) as result:
            found = result.vertices.orderBy("period", "id").toArrow()
    assert found.to_pylist() == expected.vertices.to_pylist()


@pytest.mark.slow
@pytest.mark.parametrize("place", ["table:periods_{}", "{}.json", "{}.orc"])
def test_a_nightly_command_whose_files_and_tables_spark_reads_and_writes(
    dpa, spark, monkeypatch, place
):
    monkeypatch.setattr(sources, "_is_for_spark", lambda *_, **__: True)
    names = {"output": "vertices", "communities": "communities", "changes": "changes"}
    flags = [f"--{flag}={place.format(flag)}" for flag in names]
    flags += [f"--previous={place.format('output')}", "--allow-missing-previous", "--overwrite"]
    try:
        for month in (0, 2):
            edges = as_csv(span(month, month + 2), "new.csv")
            status, _, log = dpa("detect", edges, "--time=time", "--period=month", *flags)
            assert status == 0, log
        expected = detect_communities(span(0, 4), **MONTHLY)
        with open_result(**{flag: place.format(flag) for flag in names}) as stored:
            for name in names.values():
                found = getattr(stored, name)
                found = found if isinstance(found, pa.Table) else found.toArrow()
                assert _as_set(found) == _as_set(getattr(expected, name))
            assert list(stored) == list(expected)
    finally:
        for flag in names:
            spark.sql(f"DROP TABLE IF EXISTS periods_{flag}")


def _as_set(rows):
    return {str(sorted(row.items())) for row in rows.to_pylist()}
