import errno
import os
from pathlib import Path

import pytest

from dpa_spark import DpaError, InputError, detect_communities
from dpa_spark._commands import finding
from dpa_spark._platform.faults import raise_if_known
from dpa_spark._platform.storage import LocalFiles
from dpa_spark._writing import outputs

WRAPPED = (
    "org.apache.spark.SparkException: [FAILED_READ_FILE.NO_HINT] Encountered error\nCaused by: "
)

PROVENANCE = Path(".out.csv.dpa-result")


@pytest.fixture
def nightly(dpa):
    Path("edges.csv").write_text("src,dst\na,b\n")
    flags = "--output=out.csv", "--summary=s.json", "--overwrite"
    return lambda *more: dpa("detect", "edges.csv", *flags, *more)


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    "cause",
    [
        "org.apache.hadoop.fs.s3a.AWSServiceThrottledException: read on s3a://b/k: SlowDown",
        "S3Exception: Internal (Service: S3, Status Code: 500, Request ID: 1)",
        "java.net.SocketTimeoutException: Read timed out",
        "java.net.SocketException: Connection reset",
        "org.apache.hadoop.hdfs.BlockMissingException: Could not obtain block",
        'Operation failed: "The server is busy.", 503, GET',
        "GoogleJsonResponseException: 429 Too Many Requests",
    ],
)
def test_a_passing_fault_is_not_bad_input(cause):
    with pytest.raises(DpaError, match=r"failed at s3a://b/k: .* Run again") as caught:
        raise_if_known(Exception(WRAPPED + cause), "s3a://b/k")
    assert not isinstance(caught.value, InputError | OSError)


@pytest.mark.parametrize(
    "cause",
    [
        "java.io.EOFException: Unexpected end of input stream\n\tat java.net.Socket.read(S.java:1)",
        "org.apache.parquet.io.ParquetDecodingException: Can not read value at 503 in block 0",
        "java.net.URISyntaxException: Illegal character in path",
        "java.nio.file.AccessDeniedException: software.amazon.SdkClientException: no credentials",
    ],
)
def test_a_fault_of_the_input_is_left_to_the_reader(cause):
    assert raise_if_known(Exception(WRAPPED + cause), "s3a://b/k") is None


def test_a_full_disk_names_the_output_and_keeps_the_old_one(nightly, monkeypatch):
    nightly()
    before, full = Path("out.csv").read_text(), OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    monkeypatch.setattr(outputs, "write_csv", raising(full))
    status, _, err = nightly()
    assert (status, "no room left for out.csv: No space" in err) == (1, True)
    assert (Path("out.csv").read_text(), list(Path().glob(".*"))) == (before, [PROVENANCE])


def test_a_memory_limit_names_the_input_and_the_cure(nightly, monkeypatch):
    monkeypatch.setattr(finding, "detect", raising(MemoryError()))
    status, _, err = nightly()
    assert (status, "out of memory for edges.csv. Raise its limit" in err) == (1, True)
    with pytest.raises(MemoryError, match="Raise its limit"):
        detect_communities([("a", "b")])


@pytest.mark.parametrize("step", ["write", "rename"])
def test_a_second_run_on_the_same_output_is_named(nightly, monkeypatch, step):
    """It comes between two steps of the first: before the commit, or after it."""
    proceed, others = getattr(LocalFiles, step), []

    def interrupted(files, path, *more):
        if not others and (step == "rename" or "committed" in path):
            others.append(None)
            others.append(nightly()[0])
        proceed(files, path, *more)

    monkeypatch.setattr(LocalFiles, step, interrupted)
    status, _, err = nightly()
    assert (status, others[1], "another run wrote to out.csv" in err) == (1, 0, True), err
    assert ".dpa-" not in err
    assert (nightly()[0], list(Path().glob(".*"))) == (0, [PROVENANCE])


def test_a_refused_clean_up_stops_neither_this_run_nor_the_next(nightly, monkeypatch):
    nightly()
    delete = LocalFiles.delete

    def refusing(files, path):
        if "dpa-old" in path and files.exists(path):
            raise PermissionError(errno.EPERM, "Operation not permitted")
        delete(files, path)

    monkeypatch.setattr(LocalFiles, "delete", refusing)
    for _ in range(2):
        status, _, err = nightly()
        assert (status, "could not be deleted" in err) == (0, True)


def test_a_retry_that_finishes_the_publishing_says_so(nightly, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(LocalFiles, "rename", raising(OSError(errno.EIO, "Input/output error")))
        assert nightly("--run-id=1")[0] == 1
    assert "They are published now." in nightly("--run-id=1")[1]
    assert "Nothing was changed." in nightly("--run-id=1")[1]
