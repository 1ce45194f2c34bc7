"""A local file or folder keeps what its owner set."""

import os
import stat
import struct
from pathlib import Path

import pyarrow.parquet as pq
import pytest

ACL, DEFAULT_ACL = "system.posix_acl_access", "system.posix_acl_default"
READER = 12345


def acl(owner, reader):
    """As `setfacl -m user:12345:…` stores it, with nothing for the group and for others."""
    anyone = 2**32 - 1
    entries = [(1, owner, anyone), (2, reader, READER), (4, 0, anyone), (16, reader, anyone)]
    packed = (struct.pack("<HHI", *entry) for entry in [*entries, (32, 0, anyone)])
    return struct.pack("<I", 2) + b"".join(packed)


def set_acl(path, name, value):
    try:
        os.setxattr(path, name, value)
    except (AttributeError, OSError):
        pytest.skip("this file system has no POSIX ACLs")


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


@pytest.fixture
def write(dpa):
    Path("edges.csv").write_text("src,dst\na,b\n")

    def run(*arguments):
        status, _, err = dpa("detect", "edges.csv", "--overwrite", *arguments)
        assert status == 0, err

    return run


@pytest.mark.parametrize(
    "flag", ["output=o.csv", "output=o.parquet", "output=o.graphml", "summary=s", "report=r.html"]
)
def test_a_file_keeps_its_mode_and_its_acl(write, flag):
    path = Path(flag.partition("=")[2])
    path.touch()
    path.chmod(0o604)
    write(f"--{flag}")
    assert (mode(path), path.stat().st_size > 0) == (0o604, True)
    set_acl(path, ACL, acl(6, 4))
    write(f"--{flag}")
    assert (mode(path), os.getxattr(path, ACL)) == (0o640, acl(6, 4))


def test_a_folder_keeps_its_acl_and_new_parts_inherit_its_default(write):
    Path("out").mkdir()
    for name in (ACL, DEFAULT_ACL):
        set_acl("out", name, acl(7, 5))
    write("--output=out")
    assert (mode("out"), pq.read_table("out").num_rows) == (0o750, 2)
    assert [os.getxattr("out", name) for name in (ACL, DEFAULT_ACL)] == [acl(7, 5)] * 2
    assert {mode(each) for each in Path("out").iterdir()} == {0o640}


def test_parts_keep_the_mode_of_the_old_parts(write):
    Path("out").mkdir()
    Path("out/part-7.parquet").touch(0o600)
    write("--output=out")
    assert {mode(each) for each in Path("out").iterdir()} == {0o600}


def test_a_file_in_place_of_a_folder_has_the_same_readers(write):
    Path("out.csv").mkdir()
    set_acl("out.csv", ACL, acl(7, 5))
    write("--output=out.csv")
    assert os.getxattr("out.csv", ACL) == acl(6, 4)


def test_a_folder_in_place_of_a_file_has_the_same_readers(write, spark):
    Path("out.orc").touch()
    set_acl("out.orc", ACL, acl(6, 4))
    write("--output=out.orc")
    assert os.getxattr("out.orc", ACL) == acl(7, 5)
    assert {os.getxattr(each, ACL) for each in Path("out.orc").iterdir()} == {acl(6, 4)}


def test_a_folder_that_cannot_be_emptied_is_refused_before_the_work(dpa, monkeypatch):
    Path("edges.csv").write_text("src,dst\na,b\n")
    Path("out").mkdir()
    monkeypatch.setattr(os, "access", lambda path, _: Path(path).name != "out")  # root may do all
    status, _, err = dpa("detect", "edges.csv", "--output=out", "--overwrite")
    assert (status, "not writable" in err, "Engine:" in err) == (2, True, False)


def test_only_files_that_are_open_for_writing_are_flushed(write, monkeypatch):
    """As Windows demands."""
    fcntl, flushed = pytest.importorskip("fcntl"), []

    def fsync(descriptor):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(9, "Bad file descriptor")
        flushed.append(os.fstat(descriptor).st_ino)

    monkeypatch.setattr(os, "fsync", fsync)
    write("--output=out.csv")
    assert Path("out.csv").stat().st_ino in flushed
