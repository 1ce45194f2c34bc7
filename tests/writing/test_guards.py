from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def edges(dpa):
    Path("edges.csv").write_text("src,dst\na,b\n")


@pytest.fixture(params=["local", pytest.param("viewfs", marks=pytest.mark.outside)])
def store(request, tmp_path):
    """The test's folder, as a plain path or behind another scheme."""
    if request.param == "local":
        return str(tmp_path)
    spark, table = request.getfixturevalue("spark"), f"t{abs(hash(tmp_path))}"
    spark.conf.set(f"fs.viewfs.mounttable.{table}.link./d", tmp_path.as_uri())
    request.addfinalizer(lambda: spark.conf.unset(f"fs.viewfs.mounttable.{table}.link./d"))
    return f"viewfs://{table}/d"


def make(*names):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("theirs")


@pytest.mark.parametrize(
    ("theirs", "output", "message"),
    [
        ("t/_delta_log/0.json", "t", "is a Delta table"),
        ("t/_spark_metadata/0", "t", "a streaming sink"),
        ("t/.hoodie/hoodie.properties", "t", "a Hudi table"),
        ("t/metadata/v1.metadata.json", "t", "an Iceberg table"),
        ("t/_notes", "t", "other files"),
        ("t/_temporary/0/part-0", "t", "other files"),
        ("t/part-of-mine/thesis.tex", "t", "other files"),
        ("t/_delta_log/0.json", "t/day=1", "part of a Delta table"),
        ("t/metadata/v1.metadata.json", "t/data/day=1", "part of an Iceberg table"),
    ],
)
def test_what_we_did_not_write_is_refused_before_the_work(dpa, store, theirs, output, message):
    make(theirs, f"{output}/part-0.parquet")
    before = sorted(Path().rglob("*"))
    options = ["--output", f"{store}/{output}", "--output-format=parquet", "--overwrite"]
    status, _, err = dpa("detect", "edges.csv", *options)
    assert (status, message in err, "Engine:" in err) == (2, True, False), err
    assert sorted(Path().rglob("*")) == before


def test_a_folder_that_spark_wrote_is_replaced(dpa, store):
    make("t/part-0.parquet", "t/_SUCCESS", "t/_started_12", "t/_committed_12")
    assert dpa("detect", "edges.csv", "--output", f"{store}/t", "--overwrite")[0] == 0
    assert dpa("evaluate", "edges.csv", f"{store}/t")[0] == 0
    assert not [*Path().glob("t/part-0.parquet"), *Path().glob(".*dpa*")]


def test_a_summary_never_replaces_a_folder_of_data(dpa):
    make("t/part-0.parquet")
    assert dpa("detect", "edges.csv", "--summary", "t", "--overwrite")[0] == 2


@pytest.mark.parametrize("spelling", ["t/../t//part-0.csv", "t*/part-0.csv"])
def test_an_input_is_not_overwritten_under_another_spelling(dpa, store, spelling):
    make("t/part-0.csv")
    status, _, err = dpa("detect", f"{store}/{spelling}", "--output", f"{store}/t", "--overwrite")
    assert (status, "overlaps the input" in err) == (2, True)
