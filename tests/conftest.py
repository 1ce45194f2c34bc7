import logging
import os

import pytest
from hypothesis import HealthCheck, settings

from dpa_spark._cli.main import main

pytest_plugins = ["tests.cluster.fixtures"]

# Tiny Spark jobs end before the optimising compiler pays, and it takes a core from them.
os.environ.setdefault(
    "JDK_JAVA_OPTIONS", "-XX:TieredStopAtLevel=1 -XX:ReservedCodeCacheSize=400m -XX:+UseParallelGC"
)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if {"spark", "cluster", "wheel", "browser"}.intersection(item.fixturenames):
            item.add_marker(pytest.mark.outside)


@pytest.fixture(scope="session")
def spark():
    from dpa_spark._platform.spark.jars import require_graphframes
    from dpa_spark._platform.spark.session import spark_session
    from dpa_spark._settings import Settings

    with spark_session(Settings(master="local[2]")) as session:
        require_graphframes(session, Settings())
        session.conf.set("spark.sql.shuffle.partitions", "3")
        yield session


@pytest.fixture
def dpa(capsys, tmp_path, monkeypatch):
    """Runs the command in this process and in an empty folder: (status, stdout, stderr)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DPA_DEBUG", raising=False)

    def run(*arguments):
        status = 0
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as leaving:
            status = leaving.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def notes(caplog):
    caplog.set_level(logging.DEBUG, "dpa_spark")
    return caplog
