import nbformat
import pyarrow.parquet as pq
import pytest
from nbclient import NotebookClient

from tests.graphs import ROOT, groups_of

#: What Databricks gives a notebook: a session, here a local one, and the values of its widgets.
WORKSPACE = """
from types import SimpleNamespace
from dpa_spark._settings import Settings
from dpa_spark._platform.spark.session import spark_session

session = spark_session(Settings(master="local[2]"))
spark = session.__enter__()
rows = ["ab", "bc", "ca", "xy", "yz", "zx", "cx"]
spark.createDataFrame(map(tuple, rows), "payer string, payee string").write.saveAsTable("payments")

values = {"edges": "default.payments", "output": "default.rings", "src": "payer", "dst": "payee"}
def declare(name, default, *_):
    values.setdefault(name, default)
widgets = SimpleNamespace(text=declare, dropdown=declare, get=values.__getitem__)
dbutils = SimpleNamespace(widgets=widgets)
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))

    def outputs_of(name, before=""):
        notebook = nbformat.read(ROOT / "notebooks" / f"{name}.ipynb", as_version=4)
        notebook.cells.insert(0, nbformat.v4.new_code_cell(before))
        NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
        return [
            output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
        ]

    return outputs_of


def shows_a_report(outputs):
    return any(output.get("text/html", "").startswith("<iframe") for output in outputs)


@pytest.mark.outside
def test_the_quick_start(run):
    assert shows_a_report(run("quick-start"))


@pytest.mark.outside
def test_the_walk_through_the_algorithm(run):
    assert sum("image/png" in output for output in run("algorithm")) == 4


def test_the_databricks_notebook_asks_for_no_jar():
    """Standard and serverless compute could not load one, and the block form needs none."""
    assert "jar" not in (ROOT / "notebooks/databricks.ipynb").read_text()


@pytest.mark.slow
def test_the_databricks_notebook_goes_from_a_table_to_a_table(run, tmp_path):
    assert shows_a_report(run("databricks", WORKSPACE))
    written = pq.read_table(tmp_path / "spark-warehouse" / "rings")
    assert groups_of(written) == [set("abc"), set("xyz")]
