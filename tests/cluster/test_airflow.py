"""The shipped DAG under Airflow's own scheduler, with the real spark-submit, on local folders."""

import json
import shlex
import shutil
import socket
import sqlite3
import subprocess
import time
from contextlib import ExitStack, closing, suppress
from datetime import datetime, timedelta, timezone
from ipaddress import ip_address
from itertools import combinations, pairwise

import pandas as pd
import psutil
import pytest

from tests.cluster.processes import environment, kill_tree, succeeds
from tests.graphs import ROOT

AIRFLOW = ROOT / ".venv-schedulers/bin/airflow"
DAG = ROOT / "conf/airflow_dag.py"
needs_airflow = pytest.mark.skipif(not AIRFLOW.exists(), reason="`make test-slow` installs Airflow")

SET_UP = [
    "airflow connections add spark_default --conn-type spark --conn-host {master}",
    "airflow variables set dpa_root {root}",
    "airflow variables set dpa_home {home}",
]
UNPAUSE = "airflow dags unpause detect_communities"
TRIGGER = "airflow dags trigger detect_communities"
AFRESH = TRIGGER + """ --conf '{"afresh": true}'"""


def test_these_are_the_manuals_commands():
    given = {"master": "yarn", "root": "s3a://bucket/graph", "home": "/opt/dpa-spark"}
    commands = "\n".join([*SET_UP, UNPAUSE]).format(**given)
    assert f"```bash\n{commands}\n```" in (ROOT / "docs/pipelines.md").read_text()


SHORT_RETRY_DELAY = """
from datetime import timedelta

def task_policy(task):
    task.retry_delay = timedelta(seconds=1)
"""

JOB_THAT_IS_KILLED_ONCE = """
import os, pathlib, runpy, signal

try:
    runpy.run_path({job!r}, run_name="__main__")
except SystemExit as leaving:
    if leaving.code:
        raise
killed = pathlib.Path(__file__).with_name("killed")
if not killed.exists():
    killed.touch()
    os.kill(os.getpid(), signal.SIGKILL)
"""


def is_loopback(host):
    address = ip_address(host)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class Airflow:
    """One installation: its home, its servers, and the data that the DAG works on."""

    def __init__(self, folder, data_intervals):
        self.home, self.root = folder / "airflow", folder / "data"
        self.servers, self.listening = [], set()
        self.yesterday = datetime.now(timezone.utc).date() - timedelta(days=1)
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]

        for name in ("dags", "config"):
            (self.home / name).mkdir(parents=True)
        shutil.copy(DAG, self.home / "dags")
        (self.home / "config/airflow_local_settings.py").write_text(SHORT_RETRY_DELAY)
        (folder / "spark-defaults.conf").write_text(
            "spark.driver.host 127.0.0.1\nspark.ui.enabled false\n"
        )
        # The developer's own settings could name a real database.
        inherited = environment(SPARK_CONF_DIR=folder, PYTHONPATH=ROOT).items()
        self.variables = {name: value for name, value in inherited if "AIRFLOW" not in name} | {
            "AIRFLOW_HOME": str(self.home),
            "AIRFLOW__API__HOST": "127.0.0.1",
            "AIRFLOW__API__PORT": str(self.port),
            "AIRFLOW__API__BASE_URL": f"http://127.0.0.1:{self.port}",
            "AIRFLOW__CORE__EXECUTION_API_SERVER_URL": f"http://127.0.0.1:{self.port}/execution/",
            "AIRFLOW__CORE__LOAD_EXAMPLES": "false",
            "AIRFLOW__CORE__PARALLELISM": "1",
            "AIRFLOW__SCHEDULER__CREATE_CRON_DATA_INTERVALS": str(data_intervals),
            "AIRFLOW__SCHEDULER__ENABLE_HEALTH_CHECK": "false",
            "DO_NOT_TRACK": "1",
            "SCARF_ANALYTICS": "false",
        }

    def command(self, line):
        succeeds([AIRFLOW, *shlex.split(line)[1:]], self.home, self.variables)

    def serve(self, name, *options):
        with (self.home / f"{name}.log").open("w") as log:
            pipes = {"stdout": log, "stderr": subprocess.STDOUT}
            command = [AIRFLOW, name, *options]
            self.servers.append(psutil.Popen(command, cwd=self.home, env=self.variables, **pipes))
        return self.servers[-1]

    def query(self, sql):
        with closing(sqlite3.connect(self.home / "airflow.db", timeout=60)) as database:
            return database.execute(sql).fetchall()

    def logs(self):
        files = [*self.home.glob("*.log"), *self.home.glob("logs/dag_id=*/**/*.log")]
        return "\n".join(f"{file}\n{file.read_text()[-4000:]}" for file in files)

    def check_servers(self):
        for server in self.servers:
            assert server.poll() is None, self.logs()
            for process in (server, *server.children(recursive=True)):
                with suppress(psutil.NoSuchProcess, psutil.AccessDenied):  # it has just ended
                    sockets = process.net_connections()
                    self.listening |= {each.laddr for each in sockets if each.status == "LISTEN"}
        assert all(is_loopback(host) for host, _ in self.listening), self.listening

    def wait_until(self, condition):
        deadline = time.monotonic() + 300
        while not condition():
            self.check_servers()
            assert time.monotonic() < deadline, self.logs()
            time.sleep(0.3)

    def write_cliques(self, **sizes):
        """A chain of cliques, as the only day there is: a run that reads another day fails."""
        cliques = [[f"{name}{i}" for i in range(size)] for name, size in sizes.items()]
        edges = [edge for clique in cliques for edge in combinations(clique, 2)]
        edges += [(one[0], other[1]) for one, other in pairwise(cliques)]
        day = self.root / f"edges/date={self.yesterday}"
        day.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(edges, columns=["src", "dst"]).to_parquet(day / "part-0.parquet")

    def run(self, line):
        """Gives the command, and waits for the run that it causes: (type, attempts so far)."""
        finished = """
            select run.state, run_type, try_number, run.end_date
            from dag_run run join task_instance using (dag_id, run_id)
            where run.state in ('success', 'failed')
            order by run.end_date desc, try_number desc limit 1
        """
        before = self.query(finished)
        self.command(line)
        self.wait_until(
            lambda: (
                not self.query("select 1 from dag_run where state in ('queued', 'running')")
                and self.query(finished) != before
            )
        )
        ((state, run_type, attempts, _),) = self.query(finished)
        assert state == "success", self.logs()
        return run_type, attempts

    def ids(self):
        """Each clique's community."""
        rows = pd.read_parquet(self.root / "communities")
        pairs = set(zip(rows["id"].str[0], rows["community"], strict=True))
        assert len(pairs) == len(dict(pairs))
        return dict(pairs)

    def changes(self):
        rows = pd.read_parquet(self.root / "changes")
        return dict(zip(rows["community"], rows["change"], strict=True))

    def run_id(self):
        return json.loads((self.root / "summary.json").read_text())["run_id"]


@pytest.fixture
def airflow(request, tmp_path):
    if datetime.now(timezone.utc).strftime("%H:%M") >= "23:45":
        pytest.skip("Midnight in UTC would start another run")
    airflow = Airflow(tmp_path, data_intervals=getattr(request, "param", False))
    airflow.write_cliques(a=8, b=7, c=6, d=5)
    airflow.command("airflow db migrate")
    values = {"master": "local[1]", "root": airflow.root, "home": ROOT}
    for line in SET_UP:
        airflow.command(line.format(**{key: shlex.quote(str(it)) for key, it in values.items()}))
    with ExitStack() as servers:
        # The scheduler's log server would listen on every interface.
        for server in (["api-server"], ["dag-processor"], ["scheduler", "--skip-serve-logs"]):
            servers.callback(stop, airflow.serve(*server))
        airflow.wait_until(lambda: ("127.0.0.1", airflow.port) in airflow.listening)
        airflow.wait_until(lambda: airflow.query("select 1 from serialized_dag"))
        yield airflow
        airflow.check_servers()


def stop(server):
    with suppress(psutil.NoSuchProcess):
        kill_tree(server)
    server.wait()


def test_the_dags_header_gives_the_commands_that_are_run_here():
    examples = {"master": "yarn", "root": "s3a://bucket/graph", "home": "/opt/dpa-spark"}
    header = [line[4:] for line in DAG.read_text().splitlines() if line.startswith("    airflow ")]
    assert header == [*(line.format(**examples) for line in SET_UP), UNPAUSE, TRIGGER, AFRESH]


@pytest.mark.slow
@needs_airflow
@pytest.mark.parametrize("airflow", [False, True], ids=["default", "data_intervals"], indirect=True)
def test_the_first_scheduled_run_reads_yesterday_and_succeeds_by_itself(airflow):
    assert airflow.run(UNPAUSE) == ("scheduled", 1)
    assert airflow.ids() == {"a": 0, "b": 1, "c": 2, "d": 3}
    assert airflow.changes() == dict.fromkeys(range(4), "born")


@pytest.mark.slow
@needs_airflow
def test_ids_last_through_a_cleared_run_a_new_graph_and_a_retry_until_afresh(airflow, tmp_path):
    airflow.run(UNPAUSE)
    first = airflow.run_id()

    airflow.write_cliques(a=9, b=7, c=6, d=5)
    assert airflow.run("airflow tasks clear detect_communities --yes") == ("scheduled", 2)
    assert airflow.run_id() != first
    assert airflow.changes() == {0: "changed", 1: "unchanged", 2: "unchanged", 3: "unchanged"}

    airflow.write_cliques(b=7, c=6, d=5)
    assert airflow.run(TRIGGER) == ("manual", 1)
    assert airflow.ids() == {"b": 1, "c": 2, "d": 3}
    assert airflow.changes() == {0: "ended", 1: "unchanged", 2: "unchanged", 3: "unchanged"}

    job = "jobs/detect_communities.py"
    (tmp_path / "jobs").mkdir()
    (tmp_path / job).write_text(JOB_THAT_IS_KILLED_ONCE.format(job=str(ROOT / job)))
    airflow.command(f"airflow variables set dpa_home {shlex.quote(str(tmp_path))}")
    airflow.write_cliques(b=7, c=8, d=5, e=9)
    assert airflow.run(TRIGGER) == ("manual", 2)
    assert (tmp_path / "jobs/killed").exists()
    # A retry that started from the killed attempt's output would find all unchanged.
    assert airflow.changes() == {1: "unchanged", 2: "changed", 3: "unchanged", 4: "born"}
    assert airflow.ids() == {"b": 1, "c": 2, "d": 3, "e": 4}

    assert airflow.run(AFRESH) == ("manual", 1)
    assert airflow.ids() == {"e": 0, "c": 1, "b": 2, "d": 3}
    assert airflow.changes() == dict.fromkeys(range(4), "born")
