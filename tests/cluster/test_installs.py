"""The wheel, installed by plain pip over the libraries that platforms have, and over none."""

import json
import os
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import pytest
from packaging.requirements import Requirement

from tests.cluster.processes import BIN, environment, submit_command, succeeds
from tests.graphs import ROOT, planted

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

pytestmark = pytest.mark.slow


class Runtime(NamedTuple):
    python: str
    spark: str
    #: Compiled against one another: to replace one is to break the rest.
    kept: str
    #: The others that we or our dependencies use. pip may replace these.
    others: str
    #: Kept too, but without a wheel for this Python. `others` has the tools that build it.
    built: str = ""


# From the constraints that Databricks publishes, in github.com/databricks/environments.
RUNTIMES = {
    "15.4": Runtime(
        "3.11",
        "3.5.0",
        "numpy==1.23.5 pandas==1.5.3 pyarrow==14.0.1 scipy==1.11.1",
        "click==8.0.4 plotly==5.9.0 psutil==5.9.0 pydantic==1.10.6 pygments==2.15.1 "
        "python-dateutil==2.8.2 pytz==2022.7 setuptools==68.0.0",
    ),
    "16.4": Runtime(
        "3.12",
        "3.5.2",
        "numpy==1.26.4 pyarrow==15.0.2 scipy==1.13.1",
        "click==8.1.7 plotly==5.22.0 psutil==5.9.0 pydantic==2.8.2 pygments==2.15.1 "
        "python-dateutil==2.9.0.post0 pytz==2024.1 setuptools==74.0.0 typing-extensions==4.11.0 "
        "cython==0.29.37 wheel==0.43.0",
        built="pandas==1.5.3",
    ),
    "17.3": Runtime(
        "3.12",
        "4.0.0",
        "numpy==2.1.3 pandas==2.2.3 pyarrow==19.0.1 scipy==1.15.1",
        "click==8.1.7 jinja2==3.1.5 plotly==5.24.1 psutil==5.9.0 pydantic==2.10.6 pygments==2.15.1 "
        "python-dateutil==2.9.0.post0 pytz==2024.1 rich==13.9.4 typing-extensions==4.12.2",
    ),
}

CALL = """
import json, sys
import pandas as pd
from dpa_spark import detect_communities

def plain(table):
    return json.loads(table.to_json(orient="records", double_precision=12))

edges = pd.read_csv(sys.argv[1])
first = detect_communities(edges, seed=7, hierarchy=True)
second = detect_communities(edges[20:], seed=8, hierarchy=True, previous=first)
second.save_report("call.html")
tables = [first.vertices, first.communities, first.hierarchy]
tables += [second.vertices, second.hierarchy, second.changes]
with open("call.json", "w") as file:
    json.dump([plain(table) for table in tables], file)
"""
SHORT_RUN = ["--colours", "2", "--max-sweeps", "2"]


class Venv:
    def __init__(self, python, folder):
        self.folder, self.bin = folder, folder / "venv" / "bin"
        succeeds([python, "-m", "venv", "venv"], folder)

    def pip(self, *arguments):
        # What has no wheel is compiled, and need not be fast.
        env = environment(self.bin, CFLAGS="-O0 -g0", CXXFLAGS="-O0 -g0")
        succeeds([self.bin / "python", "-m", "pip", *arguments], self.folder, env)

    def install(self, *requirements):
        self.pip("install", "--quiet", "--no-compile", *requirements)

    def pins(self):
        (site,) = self.folder.glob("venv/lib/*/site-packages")
        return {f"{each.name}=={each.version}" for each in metadata.distributions(path=[str(site)])}


def find_python(version):
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    found = [*pyenv.glob(f"versions/{version}.*/bin/python"), shutil.which(f"python{version}")]
    for python in filter(None, found):
        # A shim of pyenv is on PATH even for a version that it will not run.
        if subprocess.run([python, "--version"], capture_output=True).returncode == 0:
            return python
    pytest.skip(f"Python {version} is neither on PATH nor in pyenv")


@pytest.fixture
def new_venv(tmp_path):
    yield lambda version: Venv(find_python(version), tmp_path)
    shutil.rmtree(tmp_path / "venv", ignore_errors=True)  # a gigabyte, which pytest would keep


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    novel = nx.to_pandas_edgelist(nx.les_miserables_graph(), "src", "dst")
    novel.assign(weight=novel.weight / 10).to_csv(folder / "novel.csv", index=False)
    logins = "".join(f"a{n},card{n // 3},land{n // 15}\n" for n in range(30))
    (folder / "logins.csv").write_text(f"account,card,country\n{logins}")
    # Large enough for the coloured rounds.
    planted(500, 50, 10, 0.3).to_pandas().to_parquet(folder / "planted.parquet")
    return folder


def results(bin_folder, inputs, folder):
    """What the command and the Python call give in that environment."""
    env = environment(bin_folder)
    tables = ["--output", "novel.csv", "--hierarchy", "tree.csv", "--report", "command.html"]
    later = ["--previous", "first.parquet", "--seed", "1", "--output", "planted.csv"]
    linking = ["--entity", "account", "--link", "card", "--profile", "country"]
    for arguments in (
        [inputs / "logins.csv", *linking, "--output", "rings.csv", "--communities", "traits.csv"],
        [inputs / "novel.csv", *tables],
        [inputs / "novel.csv", *SHORT_RUN, "--output", "short.csv"],
        [inputs / "planted.parquet", "--output", "first.parquet"],
        [inputs / "planted.parquet", *later],
    ):
        succeeds([bin_folder / "dpa", "detect", *arguments], folder, env)
    succeeds([bin_folder / "python", "-c", CALL, inputs / "novel.csv"], folder, env)
    for report in ("command.html", "call.html"):
        assert "Valjean" in (folder / report).read_text()
    written = {path.name: lines(path) for path in folder.glob("*.csv")}
    return written | {"call": json.loads((folder / "call.json").read_text())}


def lines(path):
    return sorted(path.read_text().splitlines())


@pytest.fixture(scope="module")
def expected(inputs, tmp_path_factory):
    return results(BIN, inputs, tmp_path_factory.mktemp("expected"))


def in_blocks(venv, inputs):
    options = ["--engine", "spark", "--rounds", "blocks", *SHORT_RUN, "--output", "blocks.csv"]
    command = [*submit_command(venv.folder, bin_folder=venv.bin), inputs / "novel.csv", *options]
    succeeds(command, venv.folder, environment(venv.bin))
    return lines(venv.folder / "blocks.csv")


def lowest_bounds(python):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        if not requirement.marker or requirement.marker.evaluate({"python_version": python}):
            (bound,) = (each.version for each in requirement.specifier if each.operator == ">=")
            yield f"{requirement.name}=={bound}"


@pytest.mark.parametrize("name", RUNTIMES)
def test_it_installs_over_a_databricks_runtime(name, new_venv, wheel, inputs, expected):
    runtime = RUNTIMES[name]
    venv, kept = new_venv(runtime.python), [*runtime.kept.split(), f"pyspark=={runtime.spark}"]
    venv.install(*kept, *runtime.others.split())
    if runtime.built:
        venv.install("--no-build-isolation", runtime.built)
    venv.install(wheel)
    assert {*kept, *runtime.built.split()} - venv.pins() == set()
    venv.pip("check")
    assert results(venv.bin, inputs, venv.folder) == expected
    assert in_blocks(venv, inputs) == expected["short.csv"]


def test_it_installs_over_numpy_1_alone_as_the_manual_says(new_venv, wheel, inputs, expected):
    venv = new_venv("3.11")
    venv.install("numpy==1.26.4")
    # From 26 on, pyarrow refuses NumPy 1 at import, and does not tell pip.
    venv.install(wheel, "numpy<2", "pyarrow<26")
    assert "numpy==1.26.4" in venv.pins()
    assert results(venv.bin, inputs, venv.folder) == expected


def test_it_runs_on_the_lowest_bounds(new_venv, wheel, inputs, expected):
    venv = new_venv("3.10")
    venv.install(wheel, *lowest_bounds("3.10"))
    assert results(venv.bin, inputs, venv.folder) == expected


def test_it_runs_on_the_newest_releases(new_venv, wheel, inputs, expected):
    venv = new_venv("3.13")
    venv.install(f"{wheel}[spark]")
    assert results(venv.bin, inputs, venv.folder) == expected
    assert in_blocks(venv, inputs) == expected["short.csv"]
