"""The arguments of the Python calls, for editors and type checkers.

Defaults and ranges stand in the settings classes alone. A test holds the names and types here to
theirs.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol

from typing_extensions import TypedDict

from dpa_spark._reading.options import InputFormat
from dpa_spark._settings import Algorithm, Period, Refinement, RepeatedEdges

#: A local path, a URL, or `table:catalog.schema.name`.
Location = str | os.PathLike[str]


class SparkFrame(Protocol):
    """Protocols, as a class of a library that is missing or has no types would match anything."""

    def createOrReplaceTempView(self, name: str) -> None: ...


class SparkGraph(Protocol):
    def dropIsolatedVertices(self) -> Any: ...


class PandasFrame(Protocol):
    def itertuples(self) -> Any: ...


class InputArguments(TypedDict, total=False):
    src: str | int | None
    dst: str | int | None
    weight: str | int | None
    time: str | int | None
    period: Period | None
    unweighted: bool
    id_column: str | None
    min_weight: float | None
    repeated_edges: RepeatedEdges | None
    bipartite: bool
    on_bad_rows: Literal["stop", "skip"]
    literal: str | Sequence[str | int]

    entity: str | None
    link: str | Sequence[str]
    verified: str | None
    max_shared: int | None
    ignore_value: str | Sequence[str | int]
    trust: Mapping[str, float]
    vectors: Literal[True] | str | None
    similar: str | Sequence[str]
    neighbours: int | None
    metric: Literal["cosine", "euclidean"]

    density: float | None

    input_format: InputFormat | None
    read_option: Mapping[str, str]
    delimiter: str | None
    header: bool | None
    skip_rows: int | None
    encoding: str | None
    decimal: Literal[".", ","] | None
    comment: str | None
    quotes: bool
    sheet: str | None

    engine: Literal["auto", "spark", "driver"]
    driver_max_edges: int | None
    scratch_dir: str | None
    threads: int | None
    partitions: int | None
    master: str | None
    jars: str | None
    repository: str | None
    conf: Mapping[str, str]


class GraphArguments(InputArguments, total=False):
    resolution: float


class ComparingArguments(InputArguments, total=False):
    at: Sequence[float]
    seed: int


class RunArguments(GraphArguments, total=False):
    seed: int
    max_size: int | None
    min_size: int | None
    target_count: int | None
    distinct: str | None
    keep_outliers: bool
    steadiness: float | None
    consensus: int | None
    restarts: int
    hierarchy: bool
    leaf_size: int | None
    memberships: bool
    levels: bool
    profile: str | Sequence[str]

    algorithm: Algorithm
    refine: Refinement | None
    schedule: Literal["coloured", "sequential"]
    shuffle: Literal["once", "sweep"]
    colours: int
    attenuation: Literal["nodes", "communities"] | float
    max_attenuation: float
    max_sweeps: int
    tolerance: float
    sequential_max_edges: int

    rounds: Literal["auto", "rows", "blocks"]
    checkpoint_dir: str | None
    allow_missing_previous: bool
    forget_settings: bool
    require_significant: bool
    min_modularity: float | None
    max_community_share: float | None


class DetectArguments(RunArguments, total=False):
    vertices: object
    previous: object
    previous_summary: Mapping[str, Any] | Location | None
    previous_hierarchy: object
    fixed: object


class ResultArguments(GraphArguments, total=False):
    forget_settings: bool


class AssignArguments(ResultArguments, total=False):
    max_size: int | None
    distinct: str | None
