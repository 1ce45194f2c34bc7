"""Outputs that are files or folders: what each refuses, and how it is staged."""

from __future__ import annotations

import os
import posixpath
import re
from abc import abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pyarrow as pa

from dpa_spark._errors import AccessError, InputError
from dpa_spark._platform import kubernetes, yarn
from dpa_spark._platform.faults import FullDiskError
from dpa_spark._platform.storage import flush_file, is_local, local_path, quoted_name
from dpa_spark._tables.csv_text import MEMBER_SEPARATOR
from dpa_spark._tables.table import Table
from dpa_spark._writing import guards
from dpa_spark._writing.csv_file import write_csv
from dpa_spark._writing.file_place import PROVENANCE, FilePlace, keeping_access, pass_on_access
from dpa_spark._writing.options import Replacing, Writing
from dpa_spark._writing.parquet_file import write_parquet
from dpa_spark._writing.place import Place

if TYPE_CHECKING:
    from pyspark.sql import DataFrame, DataFrameWriter

T = TypeVar("T", contravariant=True)

_FORMATS = {
    ".csv": "csv",
    ".graphml": "graphml",
    ".orc": "orc",
    ".json": "json",
    ".jsonl": "json",
    ".parquet": "parquet",
    ".pq": "parquet",
    "": "parquet",
}


@dataclass
class Output(Place, Generic[T]):
    """A place, with the means to fill it."""

    options: Replacing

    @abstractmethod
    def check(self) -> None:
        """Refuse what would fail, or destroy."""

    def check_rights(self) -> None:
        """Once, before the work, as it may take a trial."""

    def check_columns(self, columns: Callable[[], pa.Schema]) -> None:
        """Refuse a result that a table which exists cannot take."""

    @abstractmethod
    def stage(self, content: T) -> None: ...

    @abstractmethod
    def stage_result(self, content: T, provenance: bytes) -> None:
        """With what it is to remember of its run."""

    def keep_access(self) -> None:
        """Give what is staged the permissions of what it will replace."""


@dataclass
class FileOutput(FilePlace, Output[T]):
    def check(self) -> None:
        if is_local(self.path):
            self._check_writable()
        elif re.fullmatch(r"[^/]*(//[^/]*)?", self.path):
            raise InputError(f"{self.path} is the root of its store. Name a folder in it.")
        if self.files.exists(self.path):
            if not self.options.overwrite:
                raise guards.exists_error(self.path)
            self._check_replaceable()

    def check_rights(self) -> None:
        files = self.files
        if not is_local(self.path):  # only a trial tells, as a bucket's policy cannot be read
            try:
                files.write(self.trial, b"")
            except AccessError as error:
                raise AccessError(self.path, error.cause) from None
            except FullDiskError:
                raise
            except OSError as error:
                raise InputError(
                    f"{self.path} cannot be written: {error}. Choose another place."
                ) from None
            files.delete(self.trial)
        elif self._needs_spark and not self.platform.cluster.executors_write(self.trial):
            raise InputError(
                f"The executors cannot write to {self.path} on the driver's disk. Use shared "
                "storage, a table, or a name that ends in .parquet or .csv."
            )
        guards.require_replaceable(self.path, files)

    def stage_result(self, content: T, provenance: bytes) -> None:
        self.stage(content)
        if self.files.is_folder(self.staged):
            self.files.write(f"{self.staged}/{PROVENANCE}", provenance)
        else:
            self._stage_bytes("result", provenance)

    def keep_access(self) -> None:
        with keeping_access(self.path):
            pass_on_access(self.files, self.path, self.staged)
            if self.files.exists(self._own("result")):
                pass_on_access(self.files, self.staged, self._own("result"))

    @property
    def _needs_spark(self) -> bool:
        """Whether the driver cannot write this format."""
        return False

    def _check_replaceable(self) -> None:
        if self.files.names(self.path):
            raise InputError(f"{self.path} is a folder with other files in it. Name a file.")

    def _check_writable(self) -> None:
        path = local_path(self.path).absolute()
        if yarn.vanishes(path):
            raise InputError(
                f"{self.path} lies in the driver's container, which YARN deletes at the end. "
                "Write to a table, or give a whole address, such as hdfs:///user/you/name."
            )
        if kubernetes.vanishes(path):
            raise InputError(
                f"{self.path} lies in the driver's pod, and would be deleted with it. Write to a "
                "table, a persistent volume, or a whole address, such as s3a://bucket/name."
            )
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{self.path} is not a regular file. Choose another place.")
        nearest = next((folder for folder in path.parents if folder.exists()), path)
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"{self.path} cannot be written: {nearest} is not a writable folder.")

    def _stage_on_spark(self, writers: Iterable[DataFrameWriter]) -> None:
        self._make_staged_folder()
        for writer in writers:
            self.platform.cluster.save(writer.mode("append"), self.staged)

    def _make_staged_folder(self) -> None:
        """First, so that no new part is ever open to more users than the old, and each inherits
        the default ACL."""
        files = self.files
        files.delete(self.staged)
        if files.has_permissions(self.path):
            files.make_folder(self.staged)
            if files.is_folder(self.path):
                with suppress(OSError):  # `keep_access` tries again, and warns
                    files.copy_access(self.path, self.staged)

    def _stage_bytes(self, role: str, content: bytes) -> None:
        if is_local(self.path):
            self._staged_file(role)  # private from the start
        self.files.write(self._own(role), content)

    def _staged_file(self, role: str = "new") -> Path:
        staged = local_path(self._own(role))
        staged.parent.mkdir(parents=True, exist_ok=True)
        if self.files.exists(self.path):
            staged.touch(0o600)  # until it gets the old one's mode
        return staged


class DocumentOutput(FileOutput[str]):
    def stage(self, content: str) -> None:
        self._stage_bytes("new", content.encode())


class PageOutput(DocumentOutput):
    def check(self) -> None:
        if not self.path.lower().endswith((".html", ".htm")):
            raise InputError(f"The report {self.path} is a web page. End its name in .html.")
        super().check()


class TableOutput(FileOutput[Table]):
    options: Writing

    @property
    def format(self) -> str:
        suffix = posixpath.splitext(self.path)[1].lower()
        # Dates and versions, as in run.2026-01-01, are no format.
        chosen = self.options.output_format or _FORMATS.get(suffix if suffix[1:].isalpha() else "")
        if chosen is None:
            raise InputError(
                f"The format of {self.path} is unknown. End its name in one of "
                f"{', '.join(filter(None, _FORMATS))}, or pass --output-format."
            )
        return chosen

    def check(self) -> None:
        if self.format == "graphml":
            raise InputError(
                f"{self.path}: GraphML is for --output and --community-edges, on the local disk. "
                "Use CSV or Parquet here."
            )
        super().check()

    def stage(self, content: Table) -> None:
        if not self._is_written_here(content):
            frames = content.frames(self.platform)
            self._stage_on_spark(writer_of(frame, self.format) for frame in frames)
            return
        if self.format == "csv":
            staged = self._staged_file()
            write_csv(content.batches(), staged, self.options.escape_formulas)
        else:
            staged = self._staged_file() if self._is_one_file(content) else self._staged_part()
            write_parquet(content.batches(), staged)
        flush_file(staged)

    def stage_result(self, content: Table, provenance: bytes) -> None:
        if self.format == "parquet" and is_local(self.path) and self._is_one_file(content):
            write_parquet(content.batches(), self._staged_file(), provenance)
            flush_file(local_path(self.staged))
        else:
            super().stage_result(content, provenance)

    def _is_one_file(self, content: Table) -> bool:
        """Of Parquet on the local disk."""
        return content.is_local and not self.files.is_folder(self.path)

    @property
    def _needs_spark(self) -> bool:
        return self.format not in ("csv", "parquet", "graphml")

    def _is_written_here(self, content: Table) -> bool:
        if not is_local(self.path) or self._needs_spark:
            return False
        is_in_driver = self.format == "csv" or content.is_local
        return is_in_driver or not self.platform.cluster.executors_write(self.trial)

    def _staged_part(self) -> Path:
        """A folder stays a folder, and a result on Spark is one whoever writes it."""
        self._make_staged_folder()
        self.files.make_folder(self.staged)
        return local_path(self.staged) / "part-00000.parquet"

    def _check_replaceable(self) -> None:
        guards.refuse_foreign_files(self.path, self.files)
        if self.format != "csv" or self.files.is_folder(self.path):
            guards.refuse_part_of_a_table(self.path, self.files)


def writer_of(frame: DataFrame, kind: str) -> DataFrameWriter:
    untrimmed = {"ignoreLeadingWhiteSpace": False, "ignoreTrailingWhiteSpace": False}
    options: dict[str, Any] = {"header": True, "escape": '"', **untrimmed} if kind == "csv" else {}
    return as_stored(frame, kind).write.format(kind).options(**options)


def as_stored(frame: DataFrame, kind: str) -> DataFrame:
    """CSV has no lists."""
    if kind != "csv":
        return frame
    columns = []
    for name, type_name in frame.dtypes:
        column = quoted_name([name])
        if type_name.startswith("array") and type_name.count("<") == 1:
            column = (
                f"array_join(CAST({column} AS array<string>), '{MEMBER_SEPARATOR}') AS {column}"
            )
        columns.append(column)
    return frame.selectExpr(*columns)
