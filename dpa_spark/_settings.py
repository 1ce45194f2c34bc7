"""The settings of a detection. The CLI, the TOML file and the Python call all build this object."""

from __future__ import annotations

import difflib
import os
from collections.abc import Mapping
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)
from pydantic.fields import FieldInfo
from typing_extensions import Self

from dpa_spark._errors import InputError
from dpa_spark._messages import remember_secrets

Algorithm = Literal["dpa", "bdpa", "ddalpa", "odalpa", "lpa", "lpad", "lpaq"]
Refinement = Literal["auto", "none", "repair", "modularity"]
Share = Annotated[float, Field(ge=0, le=1)]


def choices_of(field: FieldInfo) -> list[str]:
    kinds = [field.annotation, *get_args(field.annotation)]
    return [choice for kind in kinds if get_origin(kind) is Literal for choice in get_args(kind)]


def help_of(field: FieldInfo) -> str:
    has_default = field.default not in (None, {}) and not field.is_required()
    return f"{field.description}{f' Default: {field.default}.' * has_default}"


class Options(BaseModel):
    """Frozen, validated values whose faults are reported as one input error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        values = {
            name: os.fspath(value) if isinstance(value, os.PathLike) else value
            for name, value in values.items()
        }
        for name in values.keys() & cls.model_fields.keys():
            if (
                str(values[name]).lower() in choices_of(cls.model_fields[name])
                and values[name] is not None
            ):
                values[name] = str(values[name]).lower()
        try:
            return cls(**values)
        except ValidationError as error:
            raise InputError(cls._explain(error)) from None

    @classmethod
    def _explain(cls, error: ValidationError) -> str:
        first = error.errors()[0]
        if not first["loc"]:
            return first["msg"].removeprefix("Value error, ")
        name = str(first["loc"][0])
        if first["type"] == "extra_forbidden":
            close = difflib.get_close_matches(name, cls.model_fields, n=1)
            if close:
                return f'Unknown setting "{name}". Did you mean "{close[0]}"?'
            return f'Unknown setting "{name}". Use one of: {", ".join(cls.model_fields)}.'
        if first["type"] == "missing":
            return f'The setting "{name}" is missing. {cls.model_fields[name].description}'
        demands = [
            fault["msg"].removeprefix("Input should be ").removeprefix("Value error, ")
            for fault in error.errors()
            if fault["loc"][:1] == (name,)
        ]
        return f'Setting "{name}" cannot be {first["input"]!r}. It must be {" or ".join(demands)}.'


class Resolution(Options):
    resolution: float = Field(
        1.0, gt=0, description="Modularity's resolution. Higher gives smaller communities."
    )


class Density(Options):
    density: float | None = Field(
        None,
        ge=0,
        description="A community holds together only where the mean weight of its pairs of members "
        "is about this or more. It allows negative weights.",
    )


class Method(Density, Resolution):
    """The settings that decide which communities are found."""

    algorithm: Algorithm = Field("dpa", description="The propagation algorithm.")
    refine: Refinement | None = Field(
        None, description="How to refine the result. Default: auto for dpa, else none."
    )
    seed: int = Field(0, description="The same seed gives the same communities.")
    restarts: int = Field(1, ge=1, description="Keep the best of this many consecutive seeds.")
    consensus: int | None = Field(
        None,
        ge=2,
        le=1000,
        description="Combine this many seeds, and give each vertex a confidence.",
    )
    schedule: Literal["coloured", "sequential"] = Field(
        "coloured", description="sequential is the paper's order, on the driver engine only."
    )
    shuffle: Literal["once", "sweep"] = Field(
        "once", description="When the sequential schedule shuffles the vertices."
    )
    colours: int = Field(4, ge=2, le=64, description="Rounds in one coloured sweep.")
    attenuation: Literal["nodes", "communities"] | Share = Field(
        "nodes", description="Hop attenuation: nodes, communities, or a fixed ratio from 0 to 1."
    )
    max_attenuation: Share = Field(
        0.5, description="A dynamic attenuation ratio at or above this counts as 0."
    )
    max_sweeps: int = Field(100, ge=1, description="The most sweeps of one stage.")
    tolerance: Share = Field(
        0.005, description="A stage has converged when at most this share of vertices moves."
    )
    sequential_max_edges: int = Field(
        200_000,
        ge=0,
        description="A derived graph with at most this many edges, or a hundredth as many "
        "vertices, runs sequentially in the driver. 0 colours every level.",
    )
    max_size: int | None = Field(None, ge=1, description="No community has more vertices.")
    min_size: int | None = Field(
        None, ge=1, description="A community with fewer vertices joins a neighbour, if it can."
    )
    distinct: str | None = Field(
        None, description="A column of the vertices. No community has one of its values twice."
    )
    leaf_size: int | None = Field(
        None, ge=1, description="Split the hierarchy until no leaf has more vertices."
    )

    @model_validator(mode="after")
    def _bounds_agree(self) -> Self:
        if self.min_size and self.max_size and self.min_size > self.max_size:
            raise ValueError('"min_size" is above "max_size". Lower the one, or raise the other.')
        return self

    @property
    def refinement(self) -> Refinement:
        return self.refine or ("auto" if self.algorithm == "dpa" else "none")


class Columns(Density):
    """Which columns and rows of the input are the edges."""

    src: str | int | None = Field(
        None, description="The column of one end, by name or position from 1. Default: src."
    )
    dst: str | int | None = Field(
        None, description="The column of the other end, by name or position. Default: dst."
    )
    weight: str | int | None = Field(
        None, description="The column of weights, by name or position. Default: weight, if any."
    )
    unweighted: bool = Field(False, description="Ignore any weights.")
    id_column: str | None = Field(
        None, description="The column of ids in the tables of vertices and labels. Default: id."
    )
    min_weight: float | None = Field(
        None, description="Drop the edges that weigh less, and keep their vertices."
    )
    bipartite: bool = Field(
        False, description="The two columns hold different kinds of thing, whose ids may coincide."
    )
    on_bad_rows: Literal["stop", "skip"] = Field(
        "stop", description="Stop at a row with a missing id or a bad weight, or drop and count it."
    )

    @model_validator(mode="after")
    def _weights_are_used_or_ignored(self) -> Self:
        if self.unweighted and self.weight is not None:
            raise ValueError('"weight" and "unweighted" contradict each other. Drop one of them.')
        return self

    @property
    def allows_negative_weights(self) -> bool:
        return self.density is not None


class Placement(Options):
    """Where the work runs. None of this changes the communities."""

    engine: Literal["auto", "spark", "driver"] = Field(
        "auto", description="auto takes the driver engine if the graph fits it, else Spark."
    )
    driver_max_edges: int | None = Field(
        None, ge=0, description="The largest graph that fits the driver. Default: by its needs."
    )
    scratch_dir: str | None = Field(
        None, description="A local folder for the driver's scratch files. Default: TMPDIR."
    )
    threads: int | None = Field(
        None, ge=1, description="Threads of the driver engine. Default: all cores."
    )
    partitions: int | None = Field(
        None, ge=1, description="Spark partitions. Default: by the size of the graph."
    )
    master: str | None = Field(
        None, description="The Spark master, if the job starts Spark. Default: local[*]."
    )
    jars: str | None = Field(
        None, description="Local GraphFrames jars, separated by commas, in place of a download."
    )
    repository: str | None = Field(
        None, description="The Maven repository of the GraphFrames jar. Default: Maven's own."
    )


class Settings(Placement, Columns, Method):
    rounds: Literal["auto", "rows", "blocks"] = Field(
        "auto",
        description="Spark's form of the rounds. auto takes blocks, if the executors have this "
        "package, for a large graph or where GraphFrames is missing.",
    )
    levels: bool = Field(False, description="Add each vertex's community at every level.")
    hierarchy: bool = Field(False, description="Also split the communities into nested parts.")
    memberships: bool = Field(False, description="Also find the further communities of a vertex.")
    checkpoint_dir: str | None = Field(
        None, description="A shared folder for scratch files, and from which a killed run resumes."
    )
    min_modularity: float | None = Field(
        None, description="Fail, and write nothing, if modularity is lower."
    )
    max_community_share: Share | None = Field(
        None,
        description="Fail, and write nothing, if one community has a larger share of vertices.",
    )

    @model_validator(mode="after")
    def _sequential_needs_the_driver(self) -> Self:
        if self.schedule == "sequential" and self.engine == "spark":
            raise ValueError(
                "The sequential schedule runs on the driver engine only. "
                "Use engine driver, or schedule coloured."
            )
        return self

    @model_validator(mode="after")
    def _leaves_need_a_hierarchy(self) -> Self:
        if self.leaf_size and not self.hierarchy:
            raise ValueError(
                '"leaf_size" bounds the leaves of a hierarchy. Add "hierarchy", or bound the '
                'communities themselves with "max_size".'
            )
        return self


class GraphSettings(Placement, Columns):
    """For work that loads a graph and detects nothing."""

    def widened(self) -> Settings:
        shared = EvaluationSettings.model_fields.keys() & type(self).model_fields.keys()
        return Settings(**{name: getattr(self, name) for name in shared})


class EvaluationSettings(GraphSettings, Resolution):
    pass


def _flattened(table: Any, prefix: str = "") -> Any:
    """TOML reads spark.sql.x = 1 as nested tables."""
    if not isinstance(table, Mapping):
        return table
    flat = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat.update(_flattened(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = str(value).lower() if isinstance(value, bool) else str(value)
    return flat


def _remembered(options: dict[str, str]) -> dict[str, str]:
    remember_secrets(options)
    return options


SparkOptions = Annotated[dict[str, str], BeforeValidator(_flattened), AfterValidator(_remembered)]


class Launching(Options):
    conf: SparkOptions = Field(
        {}, description="A Spark setting, if the job starts Spark. Repeatable."
    )
