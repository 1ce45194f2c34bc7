import logging
import os
from itertools import zip_longest

import pytest
from hypothesis import HealthCheck, settings

from dpa_spark._cli.main import main
from dpa_spark._engines.kernels.compiled import KERNELS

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


@pytest.fixture(autouse=True)
def only_kernels_that_were_compiled_ahead():
    """A call with other types than the annotations give would make a user wait again."""
    before = [len(each.dispatcher.overloads) for each in KERNELS]
    yield
    assert not [
        (each.dispatcher.__name__, signature)
        for each, known in zip_longest(KERNELS, before, fillvalue=0)
        for signature in list(each.dispatcher.overloads)[known:]
        if each.dispatcher.__module__.startswith("dpa_spark") and signature not in each.signatures
    ]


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
