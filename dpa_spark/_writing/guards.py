"""Refuses outputs that would destroy an input, or anything that we did not write."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase

from dpa_spark._errors import AccessError, InputError
from dpa_spark._messages import shown
from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import TABLE_PREFIX, Files, is_local, local_path, table_parts
from dpa_spark._writing.file_place import PROVENANCE
from dpa_spark._writing.place import Place

#: What Spark's committers leave, Databricks' among them, and the checksums and forks of those.
_OURS = re.compile(
    rf"(\._?)?(part-.*|_SUCCESS|{PROVENANCE}|_(common_)?metadata|_started_\d+"
    r"|_committed_(vacuum)?\d+)(\.crc)?"
)
_OUR_FOLDERS = re.compile(r"__magic(_job-[\w-]+)?")
_OWNERS = {
    "_delta_log": "a Delta table",
    ".hoodie": "a Hudi table",
    "_spark_metadata": "a streaming sink",
}


def exists_error(path: str) -> InputError:
    return InputError(f"{path} exists. Pass --overwrite, or choose another place.")


def refuse_foreign_table(path: str, files: Files) -> None:
    if owner := _owner_of(path, files):
        cure = "Drop --output-format, or choose" if "Delta" in owner else "Choose"
        raise InputError(f"{path} is {owner}, which this would destroy. {cure} another place.")


def refuse_foreign_files(path: str, files: Files) -> None:
    refuse_foreign_table(path, files)
    for name, size in files.sizes(path).items():
        if name and not (_OUR_FOLDERS if size < 0 else _OURS).fullmatch(name):
            raise InputError(
                f"{path} is a folder with other files in it, such as {shown(name)}. "
                "Choose a new place, or empty it yourself."
            )


def refuse_part_of_a_table(path: str, files: Files) -> None:
    """A table's partition holds nothing but part files, as our own folders do."""
    folder = files.canonical(path)
    while re.search(r"[^/:]/+[^/]|^/[^/]", folder):
        folder, owner = posixpath.dirname(folder), None
        with suppress(Exception):  # we may have no right to look above the output
            owner = _owner_of(folder, files)
        if owner:
            raise InputError(f"{path} is part of {owner}, {folder}. Choose another place.")


def require_replaceable(path: str, files: Files) -> None:
    try:
        if files.has_permissions(path) and files.exists(path):
            files.require_replaceable(path)
    except AccessError:
        raise
    except OSError:  # a store need not answer such questions
        pass


def refuse_overlaps(outputs: Sequence[Place], inputs: Iterable[str]) -> None:
    if not outputs:
        return
    platform = outputs[0].platform
    taken = [(_steps(path, platform), f"the input {path}") for path in inputs]
    for output in outputs:
        own = _steps(output.path, platform)
        for other, role in taken:
            # An input may be a pattern.
            holds_it = len(own) <= len(other) and all(map(_matches, own, other))
            lies_in_it = own[: len(other)] == other
            if holds_it or lies_in_it:
                raise InputError(f"{output.path} overlaps {role}. Choose another place.")
        taken.append((own, f"the output {output.path}"))


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _steps(path: str, platform: Platform) -> list[str]:
    """The same for every spelling of one place."""
    if path.startswith(TABLE_PREFIX):
        catalog, parts = platform.spark.catalog, table_parts(path)
        implied = [catalog.currentCatalog(), catalog.currentDatabase()][: 3 - len(parts)]
        return [TABLE_PREFIX, *(part.lower() for part in [*implied, *parts])]
    if is_local(path):
        return list(local_path(path).resolve().parts)
    if platform.reaches(path):
        path = platform.files(path).canonical(path)
    return [step for step in re.sub(r"^s3[an]:", "s3:", path).split("/") if step]


def _owner_of(folder: str, files: Files) -> str | None:
    if not files.is_folder(folder):
        return None
    for marker, owner in _OWNERS.items():
        if files.is_folder(posixpath.join(folder, marker)):
            return owner
    metadata = files.names(posixpath.join(folder, "metadata"))
    return "an Iceberg table" if any(".metadata.json" in name for name in metadata) else None
