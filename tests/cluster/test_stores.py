"""Delta and the catalog, against the real thing."""

import sys
import textwrap

import networkx as nx
import pyarrow.parquet as pq
import pytest

from dpa_spark import detect_communities
from tests.cluster.processes import DPA, succeeds
from tests.graphs import table_of

pytestmark = pytest.mark.slow

EDGES = table_of(nx.les_miserables_graph())
EXPECTED = detect_communities(EDGES).vertices


def run_script(folder, text):
    """The script ends by saving the vertices that it found as found.parquet."""
    pq.write_table(EDGES, folder / "edges.parquet")
    (folder / "script.py").write_text(textwrap.dedent(text))
    succeeds([sys.executable, "script.py"], folder)
    assert pq.read_table(folder / "found.parquet").sort_by("id").to_pydict() == EXPECTED.to_pydict()


def test_delta_to_delta_and_table_to_table(tmp_path):
    run_script(
        tmp_path,
        """
        import os, pyarrow.parquet as pq, pytest
        from dpa_spark._cli.main import main
        from dpa_spark._settings import Settings
        from dpa_spark._platform.spark.session import spark_session

        with spark_session(Settings(), with_delta=True) as spark:
            edges = spark.read.parquet("edges.parquet")
            edges.write.format("delta").save(os.path.abspath("edges"))
            spark.sql("CREATE SCHEMA graphs")
            edges.write.saveAsTable("graphs.edges")
            for algorithm in ("lpa", "dpa"):
                again = ["--algorithm", algorithm, "--overwrite"]
                main(["detect", "edges", "--output", "out.delta", *again])
                plain = "--output=table:spark_catalog.graphs.plain"
                main(["detect", "table:spark_catalog.graphs.edges", plain, *again])
                versioned = ["--output=table:graphs.versioned", "--output-format=delta"]
                main(["detect", "table:graphs.edges", *versioned, *again])
            found = spark.read.format("delta").load(os.path.abspath("out.delta"))
            for table in ("graphs.plain", "graphs.versioned"):
                assert sorted(spark.table(table).collect()) == sorted(found.collect())
            history = spark.sql("DESCRIBE HISTORY graphs.versioned").orderBy("version").collect()
            sets_properties = [each.operation == "SET TBLPROPERTIES" for each in history]
            assert sets_properties == [False, True, False, True]
            with pytest.raises(SystemExit, match="2"):
                main(["detect", "edges", *versioned, "--output-format=parquet", "--overwrite"])
            names = {each.name for each in spark.catalog.listTables("graphs")}
            assert names == {"edges", "plain", "versioned"}
            pq.write_table(found.toArrow(), "found.parquet")
        """,
    )
    succeeds([*DPA, "evaluate", "edges", "out.delta"], tmp_path)
