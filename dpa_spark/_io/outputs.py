"""Outputs that are all or nothing: each is written beside its place, then renamed into it."""

from __future__ import annotations

import os
import posixpath
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from typing import Any, Protocol

import pyarrow as pa
import pyarrow.parquet as pq

from dpa_spark._errors import InputError
from dpa_spark._io.csv_output import MEMBER_SEPARATOR, write_csv
from dpa_spark._io.options import Replacing, Writing
from dpa_spark._ownership import delete_abandoned, new_token
from dpa_spark._resources import Resources
from dpa_spark._storage import Files, is_local, local_path, spark_path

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
_OUR_FILES = ("part-", "_", ".part-", "._")


class Content(Protocol):
    """A table that can be had in either form."""

    @property
    def is_local(self) -> bool: ...
    def in_arrow(self) -> Iterator[pa.Table]: ...
    def on_spark(self) -> Any: ...


class Target(Protocol):
    path: str

    def check(self) -> None: ...
    def stage(self, content: Any) -> None: ...
    def publish(self) -> None: ...
    def discard(self) -> None: ...


def exists_error(path: str) -> InputError:
    return InputError(f"{path} exists. Pass --overwrite, or choose another place.")


@dataclass
class Output:
    """A file or folder."""

    path: str
    options: Replacing
    resources: Resources
    _token: str = field(default_factory=new_token, init=False)

    def __post_init__(self) -> None:
        self.path = self.path.rstrip("/") or "/"

    def check(self) -> None:
        """Refuse now what would fail, or destroy, after the heavy work."""
        if is_local(self.path):
            self._check_writable()
        self.recover()
        if not self._files.exists(self.path):
            return
        if not self.options.overwrite:
            raise exists_error(self.path)
        for name in self._files.names(self.path):
            if not name.startswith(_OUR_FILES):
                raise InputError(
                    f'{self.path} is a folder with other files in it, such as "{name}". '
                    "Choose a new place, or empty it yourself."
                )

    def stage(self, content: Any) -> None:
        self._files.write(self._staged, content)

    def set_aside(self) -> None:
        if self._files.exists(self.path):
            self._files.rename(self.path, self._aside)

    def publish(self) -> None:
        files = self._files
        one_step = is_local(self.path) and not any(
            local_path(path).is_dir() for path in (self.path, self._staged)
        )
        if not one_step:
            self.set_aside()
        files.rename(self._staged, self.path)
        files.delete(self._aside)
        folder, prefix = posixpath.split(self._beside("new-"))
        delete_abandoned(files, folder or ".", prefix)

    def recover(self) -> None:
        """Finish or undo a replacement that was cut short between its two renames."""
        if not self._files.exists(self._aside):
            return
        if self._files.exists(self.path):
            self._files.delete(self._aside)
        else:
            self._files.rename(self._aside, self.path)

    def discard(self) -> None:
        self._files.delete(self._staged)

    @property
    def _files(self) -> Files:
        return self.resources.files(self.path)

    @property
    def _staged(self) -> str:
        return self._beside(f"new-{self._token}")

    @property
    def _aside(self) -> str:
        return self._beside("old")

    def _beside(self, role: str) -> str:
        folder, name = posixpath.split(self.path)
        return posixpath.join(folder, f".{name}.dpa-{role}")

    def _check_writable(self) -> None:
        path = local_path(self.path).absolute()
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(f"{self.path} is not a regular file. Choose another place.")
        nearest = next((folder for folder in path.parents if folder.exists()), path)
        if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
            raise InputError(f"{self.path} cannot be written: {nearest} is not a writable folder.")


class PageOutput(Output):
    def check(self) -> None:
        if not self.path.lower().endswith((".html", ".htm")):
            raise InputError(f"The report {self.path} is a web page. End its name in .html.")
        super().check()

    def stage(self, content: str) -> None:
        super().stage(content.encode())


class TableOutput(Output):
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
                f"{self.path}: GraphML is for --output on the local disk. Use CSV or Parquet here."
            )
        super().check()

    def stage(self, content: Content) -> None:
        in_one_file = self.format == "csv" or (self.format == "parquet" and content.is_local)
        if not (is_local(self.path) and in_one_file):
            self._stage_folder(content)
            return
        staged = local_path(self._staged)
        staged.parent.mkdir(parents=True, exist_ok=True)
        if self.format == "csv":
            write_csv(content.in_arrow(), staged, self.options.escape_formulas)
        else:
            pq.write_table(pa.concat_tables(content.in_arrow()), staged)
        with staged.open("rb") as file:
            os.fsync(file.fileno())

    def _stage_folder(self, content: Content) -> None:
        spark = self.resources.spark
        from dpa_spark._spark import jvm, scratch

        if is_local(self.path) and not (
            jvm.is_local(spark) or scratch.is_shared(self._staged, spark)
        ):
            raise InputError(
                f"The executors cannot write to {self.path} on the driver's disk. Use shared "
                "storage, a table, or a name that ends in .csv."
            )
        self._writer(content).save(spark_path(self._staged, spark))

    def _writer(self, content: Content) -> Any:
        frame = content.on_spark()
        if self.format != "csv":
            return frame.write.format(self.format)
        from pyspark.sql import functions as F

        if "central_members" in frame.columns:
            members = F.col("central_members").cast("array<string>")
            frame = frame.withColumn("central_members", F.array_join(members, MEMBER_SEPARATOR))
        untrimmed = {"ignoreLeadingWhiteSpace": False, "ignoreTrailingWhiteSpace": False}
        return frame.write.format("csv").options(header=True, escape='"', **untrimmed)


def check_outputs(outputs: Sequence[Target], inputs: Iterable[str]) -> None:
    def place(path: str) -> str:
        return (str(local_path(path).resolve()) if is_local(path) else path).rstrip("/") + "/"

    taken = {place(path): f"the input {path}" for path in inputs}
    for output in outputs:
        own = place(output.path)
        for other, role in taken.items():
            if other.startswith(own) or own.startswith(other):
                raise InputError(f"{output.path} overlaps {role}. Choose another place.")
        taken[own] = f"the output {output.path}"
        output.check()


def write_all(
    contents: Sequence[tuple[Target, Any]], summary: tuple[Output, bytes] | None = None
) -> None:
    """Stage everything, then publish. The summary is absent while the others are replaced."""
    everything = [*contents, *filter(None, [summary])]
    with ExitStack() as cleanup:
        for target, content in everything:
            cleanup.callback(_discard_quietly, target)
            target.stage(content)
        if summary and contents:
            summary[0].set_aside()
        for number, (target, _) in enumerate(everything):
            try:
                target.publish()
            except BaseException:
                if summary and number == 0:  # nothing was replaced, so the old summary still holds
                    summary[0].recover()
                raise


def _discard_quietly(target: Target) -> None:
    with suppress(Exception):  # the fault that led here is the one to report
        target.discard()
