"""With which settings Spark starts, and when it stops. No JVM is launched."""

from contextlib import ExitStack, nullcontext
from unittest.mock import Mock

import pytest

from dpa_spark._platform.spark import session
from dpa_spark._settings import Settings


@pytest.fixture
def start(monkeypatch, tmp_path):
    """Stands in for the start of a context."""
    monkeypatch.setattr(session.os, "environ", {"SPARK_CONF_DIR": str(tmp_path)})
    monkeypatch.setattr(session.jvm, "has_context", lambda: False)
    monkeypatch.setattr(session, "cancellable", lambda *_, **__: nullcontext())
    monkeypatch.setattr(session, "_started", session._Started())
    for name in ("_require_java", "SparkSession", "_start_context"):
        monkeypatch.setattr(session, name, Mock())
    session.SparkSession.active = lambda: Mock() if session._start_context.called else None
    return session._start_context


@pytest.mark.parametrize(
    ("defaults", "master", "conf", "expected"),
    [
        ("", None, {}, "local[*]"),
        ("# spark.master yarn", None, {}, "local[*]"),
        ("spark.master     yarn\r\nspark.submit.deployMode cluster", None, {}, "yarn"),
        (r"spark.master=spark\://head\:7077", None, {}, "spark://head:7077"),
        (" spark.master = local[3]", None, {}, "local[3]"),
        ("spark.master yarn", "local[2]", {}, "local[2]"),
        ("", None, {"spark.master": "yarn"}, "yarn"),
    ],
)
def test_the_installed_master_holds_unless_the_run_names_one(
    start, tmp_path, defaults, master, conf, expected
):
    (tmp_path / "spark-defaults.conf").write_text(defaults)
    with session.spark_session(Settings(master=master), conf):
        (options,) = start.call_args.args
    assert (options["spark.master"], options["spark.submit.deployMode"]) == (expected, "client")
    # A cluster's executors could not reach a driver on loopback.
    assert ("spark.driver.host" in options) == expected.startswith("local")


def test_the_installed_size_of_the_heap_holds(start, tmp_path):
    (tmp_path / "spark-defaults.conf").write_text("spark.driver.memory 3g")
    with session.spark_session(Settings()):
        assert start.call_args.args[0]["spark.driver.memory"] == "3g"


def test_a_session_that_one_run_has_started_lasts_until_another_has_ended(start):
    with ExitStack() as first, ExitStack() as second:
        spark = first.enter_context(session.spark_session(Settings()))
        second.enter_context(session.spark_session(Settings()))
        first.close()
        spark.stop.assert_not_called()
    spark.stop.assert_called_once()
