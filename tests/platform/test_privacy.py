"""What other users of the machine can see of a run."""

import stat
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from dpa_spark import InputError, _progress, detect_communities
from dpa_spark._platform.spark import jvm, reach
from dpa_spark._platform.spark.scratch import Scratch
from dpa_spark._platform.spark.stores import HadoopFiles
from tests.cluster.processes import BIN, DPA, environment
from tests.graphs import ROOT

LOGINS = "account,card\n" + "".join(f"a{n},5500{n // 3:012}\n" for n in range(30))
SECRET = "hunter2"
SUBMIT = [BIN / "spark-submit", "--master=local[1]", ROOT / "jobs/detect_communities.py"]


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def files_in(folder, is_open=True):
    """Each with whether other users can read it."""
    with suppress(FileNotFoundError):
        for path in folder.iterdir():
            with suppress(FileNotFoundError):
                if path.is_dir():
                    yield from files_in(path, is_open and bool(mode_of(path) & 0o011))
                else:
                    yield path, is_open and bool(mode_of(path) & 0o044)


def watched(command, folder, env):
    """All that was seen while it ran: scratch files, listening addresses and command lines."""
    files, addresses, commands = set(), set(), set()
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log, umask=0o022) as run,
    ):
        while run.poll() is None:
            files.update(files_in(folder / "tmp"))
            with suppress(psutil.Error):
                started = psutil.Process(run.pid)
                for process in (started, *started.children(recursive=True)):
                    commands.add(" ".join(process.cmdline()))
                    sockets = process.net_connections("tcp")
                    addresses.update(each.laddr for each in sockets if each.status == "LISTEN")
            time.sleep(0.1)
    assert run.returncode == 0, (folder / "log").read_text()[-3000:]
    return files, addresses, commands


@pytest.mark.outside
@pytest.mark.parametrize(
    "launcher",
    [[*DPA, "detect"], pytest.param(SUBMIT, marks=pytest.mark.slow)],
    ids=["dpa", "submit"],
)
def test_embedded_spark_shows_other_users_nothing(tmp_path, launcher):
    (tmp_path / "tmp").mkdir()
    (tmp_path / "logins.csv").write_text(LOGINS)
    (tmp_path / "job.toml").write_text(f'[conf]\n"spark.hadoop.fs.s3a.secret.key" = "{SECRET}"\n')
    flags = ["--entity=account", "--link=card", "--config=job.toml", "--summary=summary.json"]
    placement = ["--engine=spark", "--rounds=blocks", "--partitions=2", "--output=found"]
    env = environment(
        PYTHONPATH=ROOT,
        TMPDIR=tmp_path / "tmp",
        SPARK_LOCAL_DIRS=tmp_path / "tmp",
        SPARK_LOCAL_IP="127.0.0.2",  # stands in for the address that other machines reach
    )
    files, addresses, commands = watched(
        [*launcher, "logins.csv", *flags, *placement], tmp_path, env
    )

    names = " ".join(str(path.relative_to(tmp_path)) for path, _ in files)
    assert "shuffle_" in names and "_dpa-scratch-" in names
    assert [path for path, is_open in files if is_open] == []
    assert {address.ip.removeprefix("::ffff:") for address in addresses} == {"127.0.0.1"}
    written = [(tmp_path / name).read_text() for name in ("log", "summary.json")]
    assert SECRET not in " ".join([*commands, *written])
    output = tmp_path / "found"
    assert (mode_of(output), set(map(mode_of, output.glob("part-*")))) == (0o755, {0o644})


def test_the_shuffle_files_of_the_users_own_session_become_private(spark):
    blocks = spark.sparkContext._jsc.sc().env().blockManager().diskBlockManager()
    folder = Path(blocks.localDirsString()[0])
    folder.chmod(0o755)
    detect_communities(spark.createDataFrame([(1, 2)], "src long, dst long")).close()
    assert mode_of(folder) == 0o700


def test_in_a_store_only_the_last_folder_is_private(spark, tmp_path):
    HadoopFiles(spark).make_private_folder((tmp_path / "shared/own").as_uri())
    assert (mode_of(tmp_path / "shared"), mode_of(tmp_path / "shared/own")) == (0o755, 0o700)


def test_executors_of_another_user_do_without_the_folder(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(jvm, "is_local", lambda _: False)
    monkeypatch.setattr(reach, "executors_write", lambda path, _: mode_of(Path(path).parent) & 0o7)
    scratch = Scratch(spark, str(tmp_path), 0)
    assert scratch.store(spark.range(3)).count() == 3
    assert "run as another user" in scratch.why_no_folder
    assert list(tmp_path.iterdir()) == []
    scratch.close()


def test_pythons_callers_get_no_login_in_a_message(notes):
    with pytest.raises(InputError) as refusal:
        detect_communities([("a", "b")], scratch_dir=f"s3a://me:{SECRET}@bucket/scratch")
    _progress.note(f"Reading s3a://me:{SECRET}@bucket/edges")
    assert "s3a://***@bucket/scratch" in str(refusal.value)
    assert "s3a://***@bucket/edges" in notes.text
