"""Paths and files as a Spark session reaches them."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from dpa_spark._errors import AccessError, InputError, is_denial, root_cause
from dpa_spark._platform.faults import raise_if_known
from dpa_spark._platform.permissions import converted_mode
from dpa_spark._platform.spark import jvm
from dpa_spark._platform.storage import (
    PRIVATE_FOLDER_MODE,
    Files,
    LocalFiles,
    is_local,
    is_volume,
    local_path,
)

#: How HDFS tells an ordinary user that a path below a file does not exist.
_BELOW_A_FILE = "is not a directory"


def spark_path(path: str, spark: SparkSession) -> str:
    if not is_local(path):
        return path
    # Hadoop takes a path literally, so it must not be percent-encoded. A Connect server resolves a
    # mounted folder by itself, and so does Spark a Databricks volume, which file: does not reach.
    plain = local_path(path).absolute().as_posix()
    return plain if jvm.is_connect(spark) or is_volume(plain) else f"file://{plain}"


def files_for(path: str, spark: SparkSession) -> Files:
    if is_local(path):
        return LocalFiles()
    if jvm.is_connect(spark):
        raise InputError(
            f"Spark Connect cannot rename or delete files in {path}. "
            "Use a table, or a mounted folder such as a Databricks volume."
        )
    return HadoopFiles(spark)


def spark_finds(path: str, spark: SparkSession) -> bool:
    """Whether a path exists, by Spark's own reader: it may have credentials that we lack."""
    try:
        _ = spark.read.format("binaryFile").load(path).schema
    except (PySparkException, jvm.JavaError) as error:
        if "PATH_NOT_FOUND" in str(error):
            return False
        raise _as_os_error(path, error) from None
    return True


class HadoopFiles:
    """Files on any store that the session reaches, with its credentials."""

    def __init__(self, spark: SparkSession) -> None:
        self._hadoop, self._conf = jvm.hadoop(spark)
        self._path = self._hadoop.fs.Path  # each look-up of a class is several calls
        self._java_io = jvm.java_io(spark)

    def canonical(self, path: str) -> str:
        with self._at(path) as (system, located):
            return str(system.makeQualified(located).toString())

    def exists(self, path: str) -> bool:
        with suppress(NotADirectoryError), self._at(path) as (system, located):
            return bool(system.exists(located))
        return False

    def is_folder(self, path: str) -> bool:
        with suppress(NotADirectoryError), self._at(path) as (system, located):
            return bool(system.isDirectory(located))
        return False

    def sizes(self, path: str) -> dict[str, int]:
        with self._at(path) as (system, located):
            if not self.is_folder(path):
                return {"": system.getFileStatus(located).getLen()} if self.exists(path) else {}
            return {
                entry.getPath().getName(): -1 if entry.isDirectory() else entry.getLen()
                for entry in system.listStatus(located)
            }

    def names(self, folder: str) -> list[str]:
        return list(filter(None, self.sizes(folder)))

    def delete(self, path: str) -> None:
        with self._at(path) as (system, located):
            if not system.delete(located, True) and system.exists(located):
                raise OSError(f"Could not delete {path}")

    def rename(self, source: str, target: str) -> None:
        with self._at(source) as (shared, located), self._for_renaming(shared) as system:
            if not system.rename(located, self._path(target)):
                raise OSError(f"Could not rename {source} to {target}")

    def read(self, path: str) -> bytes:
        with _local_file() as local, self._at(path) as (system, located):
            self._copy(system.open(located), self._java_io.FileOutputStream(str(local)))
            return local.read_bytes()

    def write(self, path: str, content: bytes) -> None:
        with _local_file() as local, self._at(path) as (system, located):
            local.write_bytes(content)
            target = system.create(located, True)
            self._copy(self._java_io.FileInputStream(str(local)), target)

    def has_permissions(self, path: str) -> bool:
        with self._at(path) as (system, located):
            return bool(system.hasPathCapability(located, "fs.capability.paths.permissions"))

    def make_folder(self, path: str) -> None:
        with self._at(path) as (system, located):
            system.mkdirs(located)

    def make_private_folder(self, path: str) -> None:
        if not self.has_permissions(path):
            return  # a bucket needs no folders
        private = self._hadoop.fs.permission.FsPermission(f"{PRIVATE_FOLDER_MODE:o}")
        with self._at(path) as (system, located):
            system.mkdirs(located.getParent())  # else HDFS gives new parents the same mode
            system.mkdirs(located, private)

    def copy_access(self, source: str, target: str) -> None:
        with self._at(source) as (system, located):
            status, to, to_folder = system.getFileStatus(located), self._path(target), None
            if status.isDirectory() != self.is_folder(target):
                to_folder = not status.isDirectory()
            permission = self._hadoop.fs.permission
            if system.getFileStatus(to).hasAcl():
                system.removeAcl(to)
            if status.hasAcl():
                entries = [
                    str(each.toString()) for each in system.getAclStatus(located).getEntries()
                ]
                if acl := _converted_acl(entries, to_folder):
                    system.modifyAclEntries(to, permission.AclEntry.parseAclSpec(acl, True))
            mode = status.getPermission().toShort()
            mode = mode if to_folder is None else converted_mode(mode, to_folder)
            system.setPermission(to, permission.FsPermission(f"{mode:04o}"))
            for owner in (None, status.getOwner()):
                with suppress(jvm.JavaError):  # only the superuser may give a file away
                    system.setOwner(to, owner, status.getGroup())

    def require_replaceable(self, path: str) -> None:
        with self._at(path) as (system, located):
            status, parent = (system.getFileStatus(each) for each in (located, located.getParent()))
            if status.isDirectory():
                system.access(located, self._hadoop.fs.permission.FsAction.ALL)
            user = self._hadoop.security.UserGroupInformation.getCurrentUser().getShortUserName()
            if parent.getPermission().getStickyBit() and parent.getOwner() != user:
                system.setPermission(located, status.getPermission())  # as only its owner may

    def _copy(self, source: Any, target: Any) -> None:
        self._hadoop.io.IOUtils.copyBytes(source, target, self._conf, True)

    @contextmanager
    def _for_renaming(self, system: Any) -> Iterator[Any]:
        """S3A copies on the condition of an ETag, which some servers refuse for an object that was
        uploaded in parts. We check what arrives ourselves. The session's own client stays as it is.
        """
        if system.getUri().getScheme() != "s3a":
            yield system
            return
        conf = self._hadoop.conf.Configuration(self._conf)
        conf.set("fs.s3a.change.detection.mode", "none")
        with closing(self._hadoop.fs.FileSystem.newInstance(system.getUri(), conf)) as own:
            yield own

    @contextmanager
    def _at(self, path: str) -> Iterator[tuple[Any, Any]]:
        try:
            located = self._path(path)
            yield located.getFileSystem(self._conf), located
        except (PySparkException, jvm.JavaError) as error:
            raise _as_os_error(path, error) from None


@contextmanager
def _local_file() -> Iterator[Path]:
    """By way of a file, content need not fit one message to the JVM, nor its heap."""
    with tempfile.TemporaryDirectory(prefix="dpa-") as folder:
        yield Path(folder, "content")


def _converted_acl(entries: list[str], to_folder: bool | None) -> str:
    """`to_folder` is None between two of a kind."""
    if to_folder is None:
        return ",".join(entries)
    own = (each for each in entries if not each.startswith("default:"))
    if to_folder:
        return ",".join(re.sub(r":r(.)-$", r":r\1x", each) for each in own)
    return ",".join(re.sub("x$", "-", each) for each in own)


def _as_os_error(path: str, error: Exception) -> OSError:
    raise_if_known(error, path)
    cause = root_cause(error)
    if _BELOW_A_FILE in cause:
        return NotADirectoryError(cause)
    return AccessError(path, cause) if is_denial(error) else OSError(cause)
