"""A file or folder, replaced by renames that need not be atomic: S3 copies, then deletes."""

from __future__ import annotations

import posixpath
from contextlib import AbstractContextManager
from typing import ClassVar

from dpa_spark._errors import DpaError
from dpa_spark._platform.faults import courtesy
from dpa_spark._platform.ownership import delete_abandoned
from dpa_spark._platform.storage import Files, is_local, local_path
from dpa_spark._writing.parquet_file import provenance_in
from dpa_spark._writing.place import Kind, Place, Record

_SUCCESS = "_SUCCESS"
#: In a folder. Readers pass over a name that begins so, and it has no ending for a pattern to meet.
PROVENANCE = "_dpa_result"


class FilePlace(Place):
    kind: ClassVar[Kind] = "files"

    def __post_init__(self) -> None:
        super().__post_init__()
        self.path = self.path.rstrip("/") or "/"

    @property
    def files(self) -> Files:
        return self.platform.files(self.path)

    @property
    def staged(self) -> str:
        return self._own("new")

    @property
    def trial(self) -> str:
        """Not the staged name, under which an earlier write of this run may have left a folder."""
        return self._own("trial")

    def is_staged(self) -> bool:
        return self.files.exists(self.staged)

    def records(self) -> list[Record]:
        path = self._beside("publishing")
        record = Record.parse(self.files.read(path), self.path) if self.files.exists(path) else None
        return [record] if record else []

    def write_record(self, record: Record) -> None:
        if not self.is_staged():
            raise DpaError(f"{self.staged} is gone")
        sizes = _of_data(self.files.sizes(self.staged))
        content = record.model_copy(update={"sizes": sizes}).model_dump_json()
        self.files.write(self._beside("publishing"), content.encode())

    def is_committed(self) -> bool:
        return self.files.exists(self._own("committed"))

    def set_committed(self, committed: bool) -> None:
        if committed:
            self.files.write(self._own("committed"), b"")
        else:
            self.files.delete(self._own("committed"))

    def set_aside(self) -> None:
        """After this, whatever is found at the path is new."""
        files = self.files
        if files.exists(self._own("cleared")):
            return
        self._require_whole(self.staged)
        if files.is_folder(self.path):
            files.delete(f"{self.path}/{_SUCCESS}")
        _move(files, self.path, self._own("old"))
        files.write(self._own("cleared"), b"")

    def install(self) -> None:
        files = self.files
        if is_local(self.path) and not any(map(files.is_folder, (self.path, self.staged))):
            if files.exists(self.staged):
                files.rename(self.staged, self.path)  # in one step, so that it is never absent
        else:
            self.set_aside()
            if files.is_folder(self.staged):
                # Readers take it for the end of a write, and a copying rename brings it first.
                files.delete(f"{self.staged}/{_SUCCESS}")
            _move(files, self.staged, self.path)
        self._require_whole(self.path)
        _move(files, self._own("result"), self._beside("result"))
        if files.is_folder(self.path):
            files.write(f"{self.path}/{_SUCCESS}", b"")
            with keeping_access(f"{self.path}/{_SUCCESS}"):
                if files.has_permissions(self.path) and (part := first_part(files, self.path)):
                    files.copy_access(part, f"{self.path}/{_SUCCESS}")

    def receipt(self) -> str | None:
        path = self._beside("run")
        return self.files.read(path).decode(errors="replace") if self.files.exists(path) else None

    def leave_receipt(self, receipt: str) -> None:
        self.files.write(self._beside("run"), receipt.encode())

    def provenance(self) -> bytes | None:
        """In a folder, in a Parquet file's metadata, or else beside the file."""
        files = self.files
        is_local_file = is_local(self.path) and local_path(self.path).is_file()
        if is_local_file and (inside := provenance_in(local_path(self.path))):
            return inside
        path = f"{self.path}/{PROVENANCE}" if files.is_folder(self.path) else self._beside("result")
        return files.read(path) if files.exists(path) else None

    def tidy(self) -> None:
        if self.files.exists(self._own("old")):
            self._require_whole(self.path)
        for role in ("old", "cleared", "new", "result"):
            self.files.delete(self._own(role))
        if all(record.token == self.token for record in self.records()):
            self.files.delete(self._beside("publishing"))

    def delete_abandoned(self) -> None:
        for role in ("new", "trial", "result"):
            folder, prefix = posixpath.split(self._beside(f"{role}-"))
            delete_abandoned(self.files, folder or ".", prefix, self.platform.token)

    def _require_whole(self, path: str) -> None:
        expected = [record.sizes for record in self.records() if record.token == self.token]
        # A record that release 0.2 stored lists more than the data.
        if not (expected and _of_data(expected[0]).items() <= self.files.sizes(path).items()):
            raise DpaError(
                f"{path} lacks files that the run wrote. Take what you need from "
                f"{self._beside('*')}, then delete those entries beside every output."
            )

    def _own(self, role: str) -> str:
        return self._beside(f"{role}-{self.token}")

    def _beside(self, role: str) -> str:
        folder, name = posixpath.split(self.path)
        return posixpath.join(folder, f".{name}.dpa-{role}")


def keeping_access(path: str) -> AbstractContextManager[None]:
    """Some stores claim to have permissions, and refuse to set them."""
    return courtesy(f"{path} has the store's default permissions, as no others could be set")


def _of_data(sizes: dict[str, int]) -> dict[str, int]:
    """Not the marks, checksums and folders of committers, which a store may drop by itself."""
    return {
        name: size for name, size in sizes.items() if size >= 0 and not name.startswith(("_", "."))
    }


def first_part(files: Files, folder: str) -> str | None:
    parts = [
        name for name, size in files.sizes(folder).items() if name.startswith("part-") and size >= 0
    ]
    return f"{folder}/{min(parts)}" if parts else None


def pass_on_access(files: Files, old: str, new: str) -> None:
    """A file or a folder of parts gets the mode and the ACL of the one that it replaces."""
    if not (files.has_permissions(old) and files.exists(old)):
        return
    part = first_part(files, old) if files.is_folder(old) else old
    if part:
        for name, size in files.sizes(new).items():
            if name and size >= 0:
                files.copy_access(part, f"{new}/{name}")
    files.copy_access(old, new)


def _move(files: Files, source: str, target: str) -> None:
    """Rename, or go on with a rename that was cut short. What the source still has is whole."""
    if not files.exists(source):
        return
    if files.is_folder(source) and files.exists(target):
        for name in files.names(source):
            _move(files, f"{source}/{name}", f"{target}/{name}")
        files.delete(source)
        return
    files.delete(target)
    files.rename(source, target)
