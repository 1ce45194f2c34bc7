"""A record linker's predictions, read as they are saved."""

import csv
import json
from pathlib import Path

import pyarrow as pa
import pyarrow.csv as pcsv
import pyarrow.parquet as pq
import pytest

from dpa_spark import InputError, detect_communities
from dpa_spark._job.options import Job
from dpa_spark._platform.access import Platform
from dpa_spark._reading import sources
from dpa_spark._reading.sources import read_edges
from tests.reading.files import rows_of
from tests.report.pages import column_of, lookup_of

PAIRS = pa.table(
    {
        "match_weight": [6.6, 3.2, 4.2, -2.0],
        "match_probability": [0.99, 0.9, 0.95, 0.2],
        "source_dataset_l": ["crm", "crm", "crm", "crm"],
        "source_dataset_r": ["shop", "shop", "shop", "shop"],
        "unique_id_l": [1, 2, 3, 3],
        "unique_id_r": [2, 2, 1, 3],
        "name_l": list("abcc"),
        "name_r": list("aacx"),
        "gamma_name": [1, 0, 1, 0],
    }
)
ENTITIES = [{(1, "crm"), (2, "crm"), (2, "shop")}, {(3, "crm"), (1, "shop")}, {(3, "shop")}]


def renamed(**names):
    columns = PAIRS.column_names
    for old, new in names.items():
        columns = [column.replace(old, new) for column in columns]
    return PAIRS.rename_columns(columns)


def entities_in(table):
    groups = {}
    for row in table.to_pylist():
        groups.setdefault(row["community"], set()).add((row["id"], row["source_dataset"]))
    return sorted(groups.values(), key=len, reverse=True)


@pytest.mark.parametrize(
    ("names", "dataset"),
    [
        ({}, "source_dataset"),
        ({"unique_id": "rec"}, "source_dataset"),
        ({"unique_id": "rec", "name": "tax_id"}, "source_dataset"),
        ({"unique_id": "person_id", "source_dataset": "system"}, "system"),
    ],
)
def test_the_data_set_is_part_of_the_id(names, dataset):
    result = detect_communities(renamed(**names), density=0.3)
    assert list(result) == ENTITIES
    assert list(result.vertices.schema)[:2] == [
        pa.field("id", pa.int64()),
        pa.field(dataset, pa.string()),
    ]
    assert result.communities["weakest_link"].to_pylist() == pytest.approx([0.9, 0.95, None])


def test_one_data_set_has_plain_ids_and_a_compared_field_is_no_id():
    pairs = renamed(unique_id="rec", name="tax_id").drop_columns(
        ["source_dataset_l", "source_dataset_r"]
    )
    records = pa.table({"rec": [1, 9], "city": ["Bled", "Piran"]})
    vertices = detect_communities(pairs, vertices=records).vertices
    assert vertices.select(["id", "city"]).to_pydict() == {
        "id": [1, 2, 3, 9],
        "city": ["Bled", None, None, "Piran"],
    }


def test_a_call_that_names_the_ends_gets_only_those():
    result = detect_communities(PAIRS, src="unique_id_l", dst="unique_id_r")
    assert result.vertices.column_names == ["id", "community", "diffusion", "zone"]
    assert result.communities["internal_weight"].to_pylist() == [2]


def test_log_odds_and_the_data_set_as_the_distinct_value():
    result = detect_communities(PAIRS, weight="match_weight", density=0, distinct="source_dataset")
    pairs = [{(1, "crm"), (2, "shop")}, {(3, "crm"), (1, "shop")}]
    assert list(result) == [*pairs, {(2, "crm")}, {(3, "shop")}]


def test_faults_name_the_column_or_the_row():
    with pytest.raises(InputError, match='The vertices has no column "source_dataset"'):
        detect_communities(PAIRS, vertices=pa.table({"id": [1]}))
    with pytest.raises(InputError, match="Drop --bipartite"):
        detect_communities(PAIRS, bipartite=True)
    with pytest.raises(InputError, match="for one end only"):
        detect_communities(PAIRS.drop_columns(["source_dataset_l"]))
    gap = PAIRS.set_column(3, "source_dataset_r", pa.array(["shop", None, "shop", "shop"]))
    with pytest.raises(InputError, match='row 2: the id beside "2" is missing'):
        detect_communities(gap)


@pytest.mark.parametrize(
    ("ending", "write"), [("csv", pcsv.write_csv), ("parquet", pq.write_table)]
)
def test_the_commands_follow_a_result_with_data_sets(dpa, ending, write):
    pairs, found = f"pairs.{ending}", f"found.{ending}"
    write(PAIRS, pairs)
    Path("records.csv").write_text("source_dataset,unique_id,city\ncrm,1,Bled\nweb,1,Piran\n")
    common = ["--density", 0.3, "--vertices", "records.csv"]
    assert dpa("detect", pairs, *common, "--output", found, "--summary", "run.json")[0] == 0

    again = ["--previous", found, "--changes", "changes.csv", "--report", "run.html"]
    assert dpa("detect", pairs, *common, *again, "--output", "again.parquet")[0] == 0
    assert sorted(map(sorted, entities_in(pq.read_table("again.parquet")))) == sorted(
        map(sorted, [*ENTITIES, {(1, "web")}])
    )
    with Path("changes.csv").open() as file:
        assert [row["change"] for row in csv.DictReader(file)] == ["unchanged"] * 4

    figures = json.loads(dpa("evaluate", pairs, found, "--truth", "again.parquet", *common)[1])
    assert (figures["pairwise_f1"], figures["objective"]) == (1, pytest.approx(2.84 - 4 * 0.3))

    stored = ["--summary", "run.json", "--edges", pairs, "--density", 0.3]
    assert dpa("report", found, *stored, "--output", "stored.html")[0] == 0
    for page in ("run.html", "stored.html"):
        text = Path(page).read_text()
        assert "2 (shop)" in lookup_of(text)["members"]
        assert (column_of(text, "density")[0], column_of(text, "weakest_link")[0]) == (0.63, 0.9)


def test_spark_reads_them_alike(spark, tmp_path, monkeypatch):
    frame = PAIRS.to_pandas().astype({"unique_id_r": float})  # as beside a gap
    frame.to_csv(tmp_path / "pairs.csv", index=False)
    job = Job.of({"input": str(tmp_path / "pairs.csv"), "engine": "spark"})
    with Platform(job, spark) as platform:
        here = read_edges(job.input, job, platform)
        monkeypatch.setattr(sources, "ALWAYS_LOCAL_BYTES", 0)
        there = read_edges(job.input, job, platform)
        assert not there.rows().is_local
        assert there.keys == here.keys
        assert here.keys.id_type == pa.int64()
        assert rows_of(there.collect(platform.scratch_folder)) == rows_of(here)

    records = spark.createDataFrame(
        [("web", 1, "Piran")], "source_dataset string, unique_id int, city string"
    )
    with detect_communities(spark.createDataFrame(PAIRS), vertices=records, density=0.3) as result:
        assert dict(result.vertices.dtypes)["id"] == "bigint"
        assert result.vertices.where("city = 'Piran'").first()[:2] == (1, "web")
        graph = result.to_graphframe()
        assert graph.triplets.count() == len(PAIRS)
