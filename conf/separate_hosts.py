"""A standalone cluster and an S3 server on hosts that share no data disk. Needs root on Linux.

Each host is a network namespace with no route out. It has a home, a working folder and a temporary
one of its own under /mnt, and sees this machine's software. The first line printed is a command
that runs another on a host, as in `COMMAND driver spark-submit ...`. Ctrl-C ends all.
"""

import os
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from local_s3 import OFFLINE, spark_settings, start_store
from local_servers import serve, start, wait_for
from pyspark.find_spark_home import _find_spark_home

WORKERS = ("worker1", "worker2")
HOSTS = ("store", "master", "driver", *WORKERS)
ADDRESSES = {host: f"10.77.0.{number}" for number, host in enumerate(HOSTS, 2)}
MASTER = "spark://master:7077"
_PREFIX = f"dpa{os.getpid()}"
#: The last mount hides the disks of all hosts.
_ENTER = """#!/bin/sh
exec ip netns exec {prefix}-"$1" unshare --mount --uts --propagation private sh -ec '
  hostname "$0"
  mount --bind {folder}/hosts /etc/hosts
  mount --bind {folder}/nsswitch.conf /etc/nsswitch.conf
  mount --bind {folder}/disks/"$0" /mnt
  mount -t tmpfs none {folder}/disks
  cd /mnt/work
  unset SPARK_LOCAL_IP
  . {folder}/variables
  exec "$@"' "$@"
"""


def ip(*commands: str) -> None:
    for command in commands:
        subprocess.run(["ip", *command.split()], check=True)


def add_namespace(stack: ExitStack, name: str) -> None:
    ip(f"netns add {name}")
    stack.callback(delete_namespace, name)
    ip(f"-n {name} link set lo up")


def delete_namespace(name: str) -> None:
    for process in subprocess.check_output(["ip", "netns", "pids", name]).split():
        with suppress(ProcessLookupError):
            os.kill(int(process), signal.SIGKILL)
    ip(f"netns delete {name}")


def connect(stack: ExitStack) -> None:
    add_namespace(stack, switch := f"{_PREFIX}-switch")
    ip(f"-n {switch} link add name switch type bridge", f"-n {switch} link set switch up")
    for host, address in ADDRESSES.items():
        add_namespace(stack, own := f"{_PREFIX}-{host}")
        ip(
            f"-n {switch} link add name to-{host} type veth peer name eth0 netns {own}",
            f"-n {switch} link set to-{host} master switch up",
            f"-n {own} address add {address}/24 dev eth0",
            f"-n {own} link set eth0 up",
        )


def furnish(folder: Path) -> Path:
    """The command that enters a host."""
    for host in HOSTS:
        for name in ("home", "work", "tmp"):
            (folder / "disks" / host / name).mkdir(parents=True)
    names = {"localhost": "127.0.0.1"} | ADDRESSES
    (folder / "hosts").write_text("".join(f"{at} {name}\n" for name, at in names.items()))
    (folder / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
    cache = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
    variables = OFFLINE | {
        "HOME": "/mnt/home",
        "TMPDIR": "/mnt/tmp",
        "SPARK_LOCAL_DIRS": "/mnt/tmp",
        "XDG_CACHE_HOME": cache,  # jars and compiled kernels, as an image would hold them
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_HOME": _find_spark_home(),
        "SPARK_CONF_DIR": str(folder),
    }
    exports = (f"export {name}={shlex.quote(value)}\n" for name, value in variables.items())
    (folder / "variables").write_text("".join(exports))
    (enter := folder / "on").write_text(_ENTER.format(prefix=_PREFIX, folder=folder))
    enter.chmod(0o755)
    return enter


def start_all(stack: ExitStack, folder: Path) -> str:
    if os.geteuid():
        sys.exit("Only root can make network namespaces. Run this with sudo.")
    connect(stack)
    enter = str(furnish(folder))
    (data := folder / "store").mkdir()
    endpoint = start_store(stack, data, ADDRESSES["store"], [enter, "store"])
    settings = spark_settings(endpoint) | {"spark.master": MASTER, "spark.ui.enabled": "false"}
    lines = (f"{name} {value}\n" for name, value in settings.items())
    (folder / "spark-defaults.conf").write_text("".join(lines))

    def daemon(host: str, name: str, *arguments: str) -> None:
        command = [enter, host, "spark-class", f"org.apache.spark.deploy.{name}", *arguments]
        start(stack, command, folder / f"{host}.log", os.environ)

    daemon("master", "master.Master", "--host", "master")
    wait_for(folder / "master.log", "ALIVE")
    for host in WORKERS:
        daemon(host, "worker.Worker", "--cores", "1", "--memory", "4g", "-d", "/mnt/tmp", MASTER)
    wait_for(folder / "master.log", "Registering worker", len(WORKERS))
    return enter


if __name__ == "__main__":
    serve(start_all)
