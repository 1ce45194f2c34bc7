"""Saves each sweep, so that a killed run can go on from it.

A run is deterministic, so a new one simply repeats it, and takes each stage's sweeps from here. A
run writes only to a private folder of its own, and reads those that have its fingerprint. In them,
each STAGE.SWEEP holds the vertices' state, and STAGE.SWEEP.json, written after it, vouches for it.
"""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict

from dpa_spark import _progress
from dpa_spark._algorithms.graph import Graph
from dpa_spark._algorithms.labels import Labels
from dpa_spark._algorithms.stages import Stage
from dpa_spark._algorithms.warm_start import WarmStart
from dpa_spark._errors import root_cause
from dpa_spark._platform.access import Platform
from dpa_spark._platform.faults import PlatformError
from dpa_spark._platform.ownership import is_same_run
from dpa_spark._settings import Method
from dpa_spark._version import VERSION

_FOLDER = re.compile(r"dpa-checkpoint-([0-9a-f]{16})-[0-9a-f]{8}-[0-9]+-[0-9a-f]{8}")


def checkpoints_for(
    graph: Graph,
    checksum: str,
    start: WarmStart | None,
    given: list[Labels | None],
    platform: Platform,
) -> Checkpoints | None:
    """`given` are the other labels that the run depends on."""
    if not (folder := platform.settings.checkpoint_dir):
        return None
    method = {name: getattr(platform.settings, name) for name in Method.model_fields}
    labels = [each and each.checksum() for each in [start.labels if start else None, *given]]
    by_vertex = (start.is_settled, start.bonus) if start else ()
    labels += (Labels(each).checksum() for each in by_vertex if each is not None)
    earlier = start and [start.is_unchanged, start.modularity]
    run = [VERSION, method, asdict(graph.shape), checksum, labels, earlier]
    return Checkpoints(folder, _digest(run), platform)


def delete_those_of_earlier_attempts(platform: Platform) -> None:
    if folder := platform.settings.checkpoint_dir:
        files = platform.files(folder)
        with suppress(OSError, PlatformError):
            for name in filter(_FOLDER.fullmatch, files.names(folder)):
                if is_same_run(name, platform.token):
                    files.delete(f"{folder}/{name}")


class Checkpoints:
    def __init__(self, folder: str, fingerprint: str, platform: Platform) -> None:
        self._files = platform.files(folder)
        found = [match for name in self._files.names(folder) if (match := _FOLDER.fullmatch(name))]
        self._earlier = [f"{folder}/{match[0]}" for match in found if match[1] == fingerprint]
        self._own = f"{folder}/dpa-checkpoint-{fingerprint}-{platform.token}"
        self._last_saved: dict[str, str] = {}
        self._has_resumed = False
        if found and not self._earlier:
            _progress.note(
                f"The checkpoints in {folder} are of another input, other settings or another "
                "release. Starting afresh."
            )

    def load(self, key: str, graph: Graph) -> tuple[Stage, Labels] | None:
        saved = [
            (int(name.split(".")[1]), f"{folder}/{name.removesuffix('.json')}")
            for folder in self._earlier
            for name in self._names_in(folder)
            if re.fullmatch(rf"{re.escape(_keyed(key, graph))}\.[0-9]+\.json", name)
        ]
        for sweeps, path in sorted(saved, reverse=True):
            try:
                stage, labels = self._read(path)
            except Exception:  # damage takes any form, and none may end the run
                _progress.warn(f"The checkpoint {path} is damaged, and is not used.")
            else:
                tell = _progress.detail if self._has_resumed else _progress.note
                tell(f"Resuming {stage.name} after sweep {sweeps}.")
                self._has_resumed = True
                return stage, labels
        return None

    def save(self, key: str, graph: Graph, stage: Stage, fetch: Callable[[], Labels]) -> None:
        path, labels = f"{self._own}/{_keyed(key, graph)}.{len(stage.moves)}", fetch()
        record = {"stage": asdict(stage), "checksum": labels.checksum()}
        try:
            if not self._last_saved:
                self._files.make_private_folder(self._own)
            self._files.write(path, labels.to_bytes())
            self._files.write(f"{path}.json", json.dumps([record, _digest(record)]).encode())
            if key in self._last_saved:
                self._files.delete(f"{self._last_saved[key]}.json")
                self._files.delete(self._last_saved[key])
            self._last_saved[key] = path
        except Exception as error:  # the run itself is unharmed
            _progress.warn(f"No checkpoint was saved of this sweep: {root_cause(error)}")

    def delete(self) -> None:
        """After success. Checkpoints of other inputs and settings stay."""
        for folder in (self._own, *self._earlier):
            with suppress(Exception):
                self._files.delete(folder)

    def _names_in(self, folder: str) -> list[str]:
        try:
            return self._files.names(folder)
        except PermissionError:  # another user's
            return []

    def _read(self, path: str) -> tuple[Stage, Labels]:
        record, digest = json.loads(self._files.read(f"{path}.json"))
        labels = Labels.from_bytes(self._files.read(path))
        if digest != _digest(record) or labels.checksum() != record["checksum"]:
            raise ValueError("The checksums differ.")
        return Stage(**record["stage"]), labels


def _keyed(key: str, graph: Graph) -> str:
    """Where a level runs depends on free memory, and so may differ between two runs."""
    return f"{key}-{graph.form}"


def _digest(value: object) -> str:
    return hashlib.blake2b(json.dumps(value, sort_keys=True).encode(), digest_size=8).hexdigest()
