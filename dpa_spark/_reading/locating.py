"""Finds the files of a local input, and tells their format."""

from __future__ import annotations

import codecs
import glob
import re
import sys
import tempfile
from pathlib import Path, PurePosixPath

from dpa_spark._errors import InputError
from dpa_spark._platform.access import Platform
from dpa_spark._platform.storage import local_path
from dpa_spark._reading.foreign import refuse_foreign
from dpa_spark._reading.unpacking import LocalFile, is_data_file, too_large_error

STANDARD_INPUT = "-"

_BY_SUFFIX = {
    **dict.fromkeys([".csv", ".tsv", ".txt", ".edges", ".edgelist"], "csv"),
    **dict.fromkeys([".parquet", ".pq"], "parquet"),
    **dict.fromkeys([".json", ".jsonl", ".ndjson", ".cyjs"], "json"),
    **dict.fromkeys([".graph", ".metis"], "metis"),
    **{f".{name}": name for name in ("orc", "xlsx", "mtx", "gml", "graphml", "gexf", "sif")},
    ".adjlist": "adjlist",
    **dict.fromkeys([".nt", ".nq"], "ntriples"),
}
_BINARY = {"parquet": rb"PAR1\x15", "orc": rb"ORC[\x00-\x1f]", "xlsx": rb"PK\x03\x04"}
_BY_CONTENT = {
    **_BINARY,
    "mtx": rb"(?i)\s*%%?MatrixMarket",
    "pajek": rb"(?i)(?:\s|[%#][^\r\n]*[\r\n])*\*(?:vertices|nodes|network|links|edges|arcs)\s",
    "graphml": rb"(?s)\s*(?:<[?!].*?)?<(?:\w+:)?graphml[\s>]",
    "gexf": rb"(?s)\s*(?:<[?!].*?)?<(?:\w+:)?gexf[\s>]",
    "gml": rb"(?:\s|(?:Creator|Version|#)[^\r\n]*[\r\n])*graph\s*\[",
    "ntriples": rb"(?:\s|#[^\r\n]*[\r\n])*(?:<\S*>|_:\S+) +<\S*> +[<_\"][^\r\n]*\.\s",
    "json": rb'\s*(?:\{\s*"|\[\s*\{\s*"|\[\s*\[)',
}


def local_files(path: str, platform: Platform) -> list[Path]:
    """A file, standard input, the part files under a folder, or what a pattern matches."""
    if not path:  # as an unset variable leaves it, and which would mean the working folder
        raise InputError("A path is empty. Name a file, a folder or a table.")
    if is_pipe(path):
        return [_spooled(path, platform)]
    place = local_path(path)
    roots = [place] if place.exists() else list(map(Path, sorted(glob.glob(str(place)))))  # noqa: PTH207
    if not roots:
        raise InputError(
            f"{path} does not exist on this machine. "
            "Check the path. Other stores need their scheme, such as hdfs://, and tables table:."
        )
    files = [
        root for root in roots if root.is_file() and (root == place or is_data_file(root.name))
    ]
    for root in filter(Path.is_dir, roots):
        files += sorted(
            each
            for each in root.rglob("*")
            if each.is_file() and is_data_file(each.relative_to(root).as_posix())
        )
    if not files:
        raise InputError(f"{path} holds no data files. Check the path.")
    return files


def is_pipe(path: str) -> bool:
    place = local_path(path)
    return path == STANDARD_INPUT or (place.exists() and not (place.is_file() or place.is_dir()))


def format_of_file(file: LocalFile, encoding: str | None) -> str:
    head = file.head[:8192]
    if encoding and not re.match(b"|".join(_BINARY.values()), head):
        head = head.decode(encoding, "ignore").encode()
    head = head.removeprefix(codecs.BOM_UTF8)
    for name, pattern in _BY_CONTENT.items():
        if re.match(pattern, head) and not file.suffix.startswith(".cx"):
            return name
    refuse_foreign(head, file.suffix, file.origin)
    return _BY_SUFFIX.get(file.suffix, "csv")


def format_of_name(name: str) -> str | None:
    suffixes = PurePosixPath(name.lower()).suffixes
    return next((_BY_SUFFIX[each] for each in reversed(suffixes[-2:]) if each in _BY_SUFFIX), None)


def _spooled(path: str, platform: Platform) -> Path:
    """A pipe can be read only once, and its dialect must be known before it is parsed."""
    folder = tempfile.TemporaryDirectory(prefix="dpa-", dir=platform.scratch_folder.path)
    spool = Path(platform.enter_context(folder)) / "input"
    source = (
        sys.stdin.buffer
        if path == STANDARD_INPUT
        else platform.enter_context(local_path(path).open("rb"))
    )
    limit = platform.scratch_folder.free // 2
    with spool.open("wb") as file:
        while chunk := source.read(1 << 20):
            file.write(chunk)
            if file.tell() > limit:
                raise too_large_error("Standard input" if path == STANDARD_INPUT else path, limit)
    return spool
