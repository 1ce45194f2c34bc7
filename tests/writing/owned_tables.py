"""Tables that an owner has set up, overwritten by the command.

As a program it checks Delta or Iceberg, whose jars need a process of their own.
"""

import contextlib
import io
import re
import sys
from pathlib import Path

from dpa_spark import open_result
from dpa_spark._cli.main import main
from dpa_spark._platform.spark import jars
from dpa_spark._platform.spark.session import spark_session
from dpa_spark._settings import Settings
from tests.graphs import ROOT

EDGES = "src,dst\na,b\nb,c\nx,y\n"
FOUND = [("a", 0), ("b", 0), ("c", 0), ("x", 1), ("y", 1)]


def detect(output, *more):
    Path("edges.csv").write_text(EDGES)
    status, said = 0, io.StringIO()
    with contextlib.redirect_stderr(said), contextlib.redirect_stdout(said):
        try:
            main(["detect", "edges.csv", f"--output={output}", "--overwrite", *more])
        except SystemExit as leaving:
            status = leaving.code
    return status, said.getvalue()


def succeeds(output, *more):
    status, said = detect(output, *more)
    assert status == 0, said
    return said


def rows(spark, table, columns="id, community"):
    spark.sql(f"REFRESH TABLE {table}")
    return sorted(map(tuple, spark.sql(f"SELECT {columns} FROM {table}").collect()))


def described(spark, table):
    return {row[0]: tuple(row[1:]) for row in spark.sql(f"DESCRIBE EXTENDED {table}").collect()}


def properties(spark, table):
    """But for those that hold the run."""
    listed = spark.sql(f"SHOW TBLPROPERTIES {table}").collect()
    return {key: value for key, value in listed if not key.startswith("dpa.result.")}


def assert_keeps_what_its_owner_set(spark, table, kind, output=None, required="NOT NULL"):
    """In another order and case, with a column of the owner's own and without two of ours."""
    spark.sql(
        f"""CREATE TABLE {table} (note STRING, ID STRING {required} COMMENT 'the account',
        community INT) USING {kind} PARTITIONED BY (community) COMMENT 'rings'
        TBLPROPERTIES ('team' = 'fraud')"""
    )
    spark.sql(f"INSERT INTO {table} VALUES ('stale', 'gone', 7)")
    spark.conf.set("spark.sql.sources.partitionOverwriteMode", "dynamic")
    try:
        succeeds(output or f"table:{table}")
    finally:
        spark.conf.unset("spark.sql.sources.partitionOverwriteMode")

    assert rows(spark, table) == FOUND
    assert set(rows(spark, table, "note, zone IS NULL, diffusion IS NULL")) == {
        (None, False, False)
    }
    id_field = spark.table(table).schema["ID"]
    assert (id_field.nullable, id_field.metadata["comment"]) == (not required, "the account")
    description = described(spark, table)
    assert "# Partition Information" in description
    assert (description["Comment"][0], description["community"][0]) == ("rings", "int")
    assert properties(spark, table)["team"] == "fraud"
    with open_result(output or f"table:{table}") as stored:
        assert stored.summary["vertices"] == len(FOUND)


def assert_is_refused(spark, table, kind, columns, message, before_the_work=True, then=""):
    spark.sql(f"CREATE TABLE {table} ({columns}) USING {kind}")
    if then:
        spark.sql(f"ALTER TABLE {table} {then}")
    before = described(spark, table)
    status, said = detect(f"table:{table}", "--algorithm=lpa")
    assert (status, message in said, "Engine:" not in said) == (2, True, before_the_work), said
    assert (described(spark, table), rows(spark, table, "*")) == (before, [])
    spark.sql(f"DROP TABLE {table}")


def assert_unfit_tables_are_refused(spark, table, kind):
    assert_is_refused(
        spark, table, kind, "id BIGINT", '"id" is bigint, and the result\'s is string'
    )
    if kind != "parquet":  # which has no constraints
        assert_is_refused(spark, table, kind, "id STRING, day DATE NOT NULL", '"day" is NOT NULL')
        assert_is_refused(spark, table, kind, "zone STRING NOT NULL", "is missing", False)


def assert_a_retry_changes_nothing(spark, table, changes):
    nightly = [
        f"--previous=table:{table}",
        "--allow-missing-previous",
        f"--changes=table:{changes}",
    ]
    assert "Starting afresh" in succeeds(f"table:{table}", *nightly, "--run-id=1")
    assert "Nothing was changed" in succeeds(f"table:{table}", *nightly, "--run-id=1")
    assert rows(spark, changes, "change") == [("born",)] * 2
    succeeds(f"table:{table}", *nightly, "--run-id=2")
    assert (rows(spark, changes, "change"), rows(spark, table)) == ([("unchanged",)] * 2, FOUND)


def assert_nothing_is_staged(spark, schema):
    assert not [row for row in spark.sql(f"SHOW TABLES IN {schema}").collect() if "dpa" in row[1]]
    assert not list(Path().rglob("*dpa?new*"))


def delta(spark):
    assert_keeps_what_its_owner_set(spark, "t", "delta")
    spark.sql("ALTER TABLE t ADD CONSTRAINT counted CHECK (community >= 0)")
    succeeds("table:t")
    assert properties(spark, "t")["delta.constraints.counted"] == "community >= 0"
    assert spark.sql("SELECT ID FROM t VERSION AS OF 1").collect()[0][0] == "gone"

    folder = Path("by-path").absolute()
    assert_keeps_what_its_owner_set(spark, f"delta.`{folder}`", "delta", output=folder)

    assert_unfit_tables_are_refused(spark, "unfit", "delta")
    only_one = "ADD CONSTRAINT one CHECK (community = 0)"
    assert_is_refused(spark, "unfit", "delta", "community LONG", '"one"', False, only_one)
    appending = "SET TBLPROPERTIES ('delta.appendOnly' = 'true')"
    assert_is_refused(spark, "unfit", "delta", "id STRING", "append-only", then=appending)

    from delta import DeltaTable

    builder = DeltaTable.create(spark).tableName("generated").addColumn("community", "LONG")
    builder.addColumn("next", "LONG", nullable=False, generatedAlwaysAs="community + 1").execute()
    succeeds("table:generated")
    assert set(rows(spark, "generated", "community, next")) == {(0, 1), (1, 2)}
    assert_nothing_is_staged(spark, "default")


def iceberg(spark):
    table = "lake.graphs.t"
    spark.sql("CREATE SCHEMA lake.graphs")
    assert_keeps_what_its_owner_set(spark, table, "iceberg")
    spark.sql(f"ALTER TABLE {table} WRITE ORDERED BY ID DESC")
    spark.sql(f"ALTER TABLE {table} SET TBLPROPERTIES ('write.parquet.compression-codec' = 'gzip')")
    before = properties(spark, table)
    succeeds(f"table:{table}")
    assert properties(spark, table) | {"current-snapshot-id": ""} == before | {
        "current-snapshot-id": ""
    }
    assert "DESC" in before["sort-order"]

    history = spark.sql(f"SELECT * FROM {table}.history ORDER BY made_current_at").collect()
    assert [row.is_current_ancestor for row in history] == [True] * 3
    spark.sql(f"CALL lake.system.rollback_to_snapshot('graphs.t', {history[0].snapshot_id})")
    assert rows(spark, table) == [("gone", 7)]

    assert_unfit_tables_are_refused(spark, "lake.graphs.unfit", "iceberg")
    assert_a_retry_changes_nothing(spark, "lake.graphs.nightly", "lake.graphs.changes")
    assert_nothing_is_staged(spark, "lake.graphs")


def iceberg_settings():
    (listed,) = re.findall(
        r"ICEBERG_JARS = \[(.*?)]", (ROOT / "conf/local_hadoop.py").read_text(), re.S
    )
    found = (jars.resolve(each + jars.ALONE, None)[0] for each in re.findall('"(.*)"', listed))
    catalog = "spark.sql.catalog.lake"
    return {
        "spark.driver.extraClassPath": ":".join(map(str, found)),
        "spark.sql.extensions": "org.apache.iceberg.spark.extensions.IcebergSparkSessionExtensions",
        catalog: "org.apache.iceberg.spark.SparkCatalog",
        f"{catalog}.type": "jdbc",
        f"{catalog}.uri": f"jdbc:sqlite:{Path.cwd()}/catalog.db",
        f"{catalog}.jdbc.schema-version": "V1",
        f"{catalog}.warehouse": str(Path.cwd() / "lake"),
    }


if __name__ == "__main__":
    is_delta = sys.argv[1] == "delta"
    conf = {"spark.sql.shuffle.partitions": "2", "spark.databricks.delta.snapshotPartitions": "1"}
    with spark_session(
        Settings(), conf | ({} if is_delta else iceberg_settings()), is_delta
    ) as session:
        (delta if is_delta else iceberg)(session)
