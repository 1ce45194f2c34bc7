"""The settings of a detection. The CLI, the TOML file and the Python call all build this object."""

from __future__ import annotations

import difflib
import os
from collections.abc import Callable, Iterable, Mapping
from enum import Enum, auto
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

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
Refinement = Literal["auto", "none", "modularity"]
RepeatedEdges = Literal["sum", "mean", "max", "min"]
Period = Literal["day", "week", "month", "quarter", "year"]
T = TypeVar("T")
Share = Annotated[float, Field(ge=0, le=1)]
#: For rows of identifiers. Lower joins groups on less evidence.
LINKING_DENSITY = 0.2
#: For similar texts: the mean cosine of an entity's pairs.
SIMILAR_DENSITY = 0.5
#: An entity holds together only if its members find most of each other, so it takes more.
NEIGHBOURS, NEIGHBOURS_UNDER_A_DENSITY = 15, 50
#: Between periods. Higher keeps more ids, and follows the graph less closely.
STEADINESS = 0.9
#: The columns of the table that a matrix becomes.
MATRIX_IDS, MATRIX_ROWS = "id", "vector"
#: The columns that a pair shares are the bits of one integer.
MAX_LINK_COLUMNS = 63


def _as_texts(given: Any) -> Any:
    """One value stands for a list of one, and a number for its digits."""
    values = [given] if isinstance(given, str | int) else given
    if not isinstance(values, Iterable):
        return values
    return [str(each) if isinstance(each, int) else each for each in values]


Names = Annotated[list[str], BeforeValidator(_as_texts)]


class Trait(Enum):
    """What else there is to know of a setting. `Annotated` attaches it."""

    #: With another value, an earlier result of the same graph is still a right one.
    INCIDENTAL = auto()
    #: It names one column, so giving it twice is a mistake.
    ONE_COLUMN = auto()


Incidental = Annotated[T, Trait.INCIDENTAL]
OneColumn = Annotated[T, Trait.ONE_COLUMN]


def choices_of(field: FieldInfo) -> list[str]:
    kinds = [field.annotation, *get_args(field.annotation)]
    choices = (each for kind in kinds if get_origin(kind) is Literal for each in get_args(kind))
    return [each for each in choices if isinstance(each, str)]


def help_of(field: FieldInfo) -> str:
    if field.is_required() or field.default in (None, {}, []):
        return str(field.description)
    return f"{field.description} Default: {field.default}."


class Options(BaseModel):
    """Frozen, validated values whose faults are reported as one input error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        values = {
            name: os.fspath(value) if isinstance(value, os.PathLike) else value
            for name, value in values.items()
        }
        for name in values.keys() & cls.model_fields.keys():
            spelling = str(values[name]).lower()
            if values[name] is not None and spelling in choices_of(cls.model_fields[name]):
                values[name] = spelling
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


class Verified(Options):
    verified: OneColumn[str | None] = Field(
        None,
        description="A column of the vertices, whose values are fixed labels. Of events, the "
        "identifier of which no profile has two.",
    )


class Method(Verified, Density, Resolution):
    """The settings that decide which communities are found."""

    algorithm: Algorithm = Field("dpa", description="The propagation algorithm.")
    refine: Refinement | None = Field(
        None, description="How to refine the result. Default: auto for dpa, else none."
    )
    seed: Incidental[int] = Field(0, description="The same seed gives the same communities.")
    restarts: Incidental[int] = Field(
        1, ge=1, description="Keep the best of this many consecutive seeds."
    )
    consensus: int | None = Field(
        None,
        ge=2,
        le=1000,
        description="Combine this many seeds, and give each vertex a confidence.",
    )
    schedule: Incidental[Literal["coloured", "sequential"]] = Field(
        "coloured", description="sequential is the paper's order, on the driver engine only."
    )
    shuffle: Incidental[Literal["once", "sweep"]] = Field(
        "once", description="When the sequential schedule shuffles the vertices."
    )
    colours: Incidental[int] = Field(4, ge=2, le=64, description="Rounds in one coloured sweep.")
    attenuation: Incidental[Literal["nodes", "communities"] | Share] = Field(
        "nodes", description="Hop attenuation: nodes, communities, or a fixed ratio from 0 to 1."
    )
    max_attenuation: Incidental[Share] = Field(
        0.5, description="A dynamic attenuation ratio at or above this counts as 0."
    )
    max_sweeps: Incidental[int] = Field(100, ge=1, description="The most sweeps of one stage.")
    tolerance: Incidental[Share] = Field(
        0.005, description="A stage has converged when at most this share of vertices moves."
    )
    sequential_max_edges: Incidental[int] = Field(
        200_000,
        ge=0,
        description="A graph with at most this many edges is refined further, and a derived one "
        "runs sequentially in the driver. It changes the result. 0 turns both off.",
    )
    max_size: int | None = Field(None, ge=1, description="No community has more vertices.")
    min_size: int | None = Field(
        None, ge=1, description="A community with fewer vertices joins a neighbour, if it can."
    )
    target_count: int | None = Field(None, ge=1, description="Give exactly this many communities.")
    distinct: OneColumn[str | None] = Field(
        None, description="A column of the vertices. No community has one of its values twice."
    )
    keep_outliers: bool = Field(
        False, description="Take very heavy edges and hubs as they are, as for decayed weights."
    )
    steadiness: Incidental[float | None] = Field(
        None,
        ge=0,
        le=1000,
        description="A vertex prefers its last community as if one more edge, of so many times the "
        f"mean weight, led there. Default: {STEADINESS:g} between periods, else 0.",
    )
    leaf_size: Incidental[int | None] = Field(
        None, ge=1, description="Split the hierarchy until no leaf has more vertices."
    )

    @model_validator(mode="after")
    def _bounds_agree(self) -> Self:
        if self.min_size and self.max_size and self.min_size > self.max_size:
            raise ValueError('"min_size" is above "max_size". Lower the one, or raise the other.')
        if self.target_count and self.density is not None:
            raise ValueError('"target_count" and a density both decide the count. Drop one.')
        if self.steadiness and self.density is not None:
            raise ValueError('Under a density the scores alone decide. Drop "steadiness".')
        return self

    @property
    def refinement(self) -> Refinement:
        return self.refine or ("auto" if self.algorithm == "dpa" else "none")

    @property
    def judges_components_apart(self) -> bool:
        return True

    def method(self) -> Method:
        """Without the other settings of a job, which may hold secrets and must not travel."""
        return Method.model_construct(**{name: getattr(self, name) for name in Method.model_fields})


class Searching(Options):
    """How vectors and texts become a graph."""

    vectors: OneColumn[Literal[True] | str | None] = Field(
        None,
        description="The input is rows, and this is their column of vectors. In Python, True takes "
        "a matrix.",
    )
    similar: Names = Field(
        [], description="The input is rows, and this is a column of text to compare. Repeatable."
    )
    neighbours: int | None = Field(
        None,
        ge=1,
        le=1000,
        description=f"Link each to so many of its nearest. Default: {NEIGHBOURS}, and for texts or "
        f"under a density {NEIGHBOURS_UNDER_A_DENSITY}.",
    )
    metric: Literal["cosine", "euclidean"] = Field("cosine", description="Between vectors.")

    @property
    def has_neighbours(self) -> bool:
        return self.vectors is not None or bool(self.similar)


class Linking(Searching, Verified, Density):
    """How rows become a graph."""

    entity: OneColumn[str | None] = Field(
        None,
        description="The column that says whose row each is: its id. Events have none.",
    )
    link: Names = Field(
        [],
        description="The input is rows, and this is a column of identifiers, or of lists. "
        "Repeatable: for events, the strongest first.",
    )
    max_shared: int | None = Field(
        None, ge=2, description="A value that more entities share links none of them."
    )
    ignore_value: Names = Field(
        [], description="A value that links nothing: VALUE, or COLUMN=VALUE. Repeatable."
    )
    trust: dict[str, Annotated[float, Field(ge=0)]] = Field(
        {},
        description="A factor on the odds that a column gives, as in ip=0.2. Repeatable.",
    )

    @model_validator(mode="wrap")
    @classmethod
    def _linked_rows_have_a_density(
        cls, values: dict[str, Any], build: Callable[[dict[str, Any]], Self]
    ) -> Self:
        if not (values.get("link") or values.get("similar")) or values.get("density") is not None:
            return build(values)
        made = build(
            values | {"density": LINKING_DENSITY if values.get("link") else SIMILAR_DENSITY}
        )
        made.model_fields_set.discard("density")  # the user did not give it
        return made

    @model_validator(mode="after")
    def _rows_are_compared_in_one_way(self) -> Self:
        ways = [name for name in ("link", "vectors", "similar") if getattr(self, name)]
        if len(ways) > 1:
            raise ValueError(f'"{ways[0]}" and "{ways[1]}" both give the edges. Drop one.')
        if self.entity is not None and not self.has_rows:
            raise ValueError('"entity" needs "link", "vectors" or "similar": what rows share.')
        if self.has_neighbours and self.vectors is not True and self.entity is None:
            raise ValueError('"vectors" and "similar" need "entity": the column of the ids.')
        if self.neighbours and not self.has_neighbours:
            raise ValueError('"neighbours" needs "vectors" or "similar".')
        if self.metric != "cosine" and (self.vectors is None or self.density is not None):
            raise ValueError('"metric" is for "vectors" without a density, which is a cosine.')
        if self.has_neighbours and not (self.density is None or 0 < self.density <= 1):
            raise ValueError('Here "density" is a cosine. Give one above 0, and up to 1.')
        if len(self.similar) > MAX_LINK_COLUMNS:
            raise ValueError(f'"similar" takes up to {MAX_LINK_COLUMNS} columns. Join some.')
        return self

    @model_validator(mode="after")
    def _entities_are_linked(self) -> Self:
        for name in ("ignore_value", "trust"):
            if getattr(self, name) not in (None, [], {}) and not self.link:
                raise ValueError(f'"{name}" needs "link": the columns of identifiers.')
        if len(self.link) > MAX_LINK_COLUMNS:
            raise ValueError(
                f'"link" takes up to {MAX_LINK_COLUMNS} columns. More can stand in one of lists.'
            )
        if self.trust and self.has_events:
            raise ValueError('"trust" needs "entity". For events, give "link" the strongest first.')
        if self.entity in self.link:
            raise ValueError('"entity" and "link" name the same column. Link by other columns.')
        for name in self.trust.keys() - set(self.link):
            raise ValueError(f'"trust" names "{name}", which is not among "link". Add it there.')
        return self

    @property
    def has_events(self) -> bool:
        """Rows of identifiers without an entity. The vertices are then the identifiers."""
        return bool(self.link) and self.entity is None

    @property
    def row_columns(self) -> list[str]:
        """Those by which rows are linked. None if the input is edges."""
        if self.vectors is None:
            return self.link or self.similar
        return [MATRIX_ROWS if self.vectors is True else self.vectors]

    @property
    def has_rows(self) -> bool:
        return bool(self.row_columns)

    @property
    def has_links(self) -> bool:
        """Its communities are entities, each with a representative."""
        return self.has_rows and self.density is not None

    @property
    def entity_column(self) -> str:
        return MATRIX_IDS if self.entity is None else self.entity

    @property
    def neighbour_count(self) -> int:
        return self.neighbours or (NEIGHBOURS_UNDER_A_DENSITY if self.has_links else NEIGHBOURS)


class Timing(Options):
    """How the edges fall into periods."""

    time: OneColumn[str | int | None] = Field(
        None, description="The column of each edge's time, by name or position. It needs period."
    )
    period: Period | None = Field(None, description="Follow the communities through each of these.")

    @model_validator(mode="after")
    def _times_fall_into_periods(self) -> Self:
        if (self.time is None) != (self.period is None):
            raise ValueError(
                '"time" names the column of the times, and "period" is day, week, month, quarter '
                "or year. Give both."
            )
        return self


class Columns(Timing, Linking):
    """Which columns and rows of the input are the edges."""

    src: OneColumn[str | int | None] = Field(
        None, description="The column of one end, by name or position from 1. Default: src."
    )
    dst: OneColumn[str | int | None] = Field(
        None, description="The column of the other end, by name or position. Default: dst."
    )
    weight: OneColumn[str | int | None] = Field(
        None, description="The column of weights, by name or position. Default: weight, if any."
    )
    unweighted: bool = Field(False, description="Ignore any weights.")
    id_column: OneColumn[str | None] = Field(
        None, description="The column of ids in the tables of vertices and labels. Default: id."
    )
    min_weight: float | None = Field(
        None, description="Drop the edges that weigh less, and keep their vertices."
    )
    repeated_edges: RepeatedEdges | None = Field(
        None,
        description="The weight of a pair that has several rows, in either direction. Default: "
        "their sum, but a score under density or min_weight counts once.",
    )
    bipartite: bool = Field(
        False, description="The two columns hold different kinds of thing, whose ids may coincide."
    )
    on_bad_rows: Literal["stop", "skip"] = Field(
        "stop", description="Stop at a row with a missing id or a bad weight, or drop and count it."
    )
    literal: Names = Field(
        [], description="A name that looks like a missing value, such as NA or -1. Repeatable."
    )

    @model_validator(mode="after")
    def _weights_are_used_or_ignored(self) -> Self:
        if self.unweighted and self.weight is not None:
            raise ValueError('"weight" and "unweighted" contradict each other. Drop one of them.')
        for name in ("src", "dst", "weight", "unweighted", "bipartite", "time"):
            if self.has_rows and getattr(self, name):
                way = "link" if self.link else "similar" if self.similar else "vectors"
                raise ValueError(f'"{name}" is for a list of edges, and "{way}" is not. Drop one.')
        if self.has_neighbours and (self.min_weight is not None or self.repeated_edges):
            raise ValueError(
                '"min_weight" and "repeated_edges" are for edges that you give. For the least '
                'cosine, use "density".'
            )
        return self

    @property
    def id_name(self) -> str | None:
        """What a table may call its column of ids, beside the usual names."""
        return self.id_column or self.entity

    @property
    def repeats(self) -> RepeatedEdges | None:
        """None if the weights must tell."""
        return self.repeated_edges or ("sum" if self.period else None)

    @property
    def allows_negative_weights(self) -> bool:
        """A threshold may yet drop them."""
        return self.density is not None or self.min_weight is not None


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
        None, ge=1, description="Threads of the driver engine. Default: all cores, within a quota."
    )
    partitions: int | None = Field(
        None, ge=1, description="Spark partitions. Default: by the size of the graph."
    )
    master: str | None = Field(
        None,
        description="The Spark master, if the job starts Spark. Default: that of "
        "spark-defaults.conf, or local[*].",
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
    profile: Names = Field(
        [], description="A column of the vertices, to describe and name each community. Repeatable."
    )
    checkpoint_dir: str | None = Field(
        None, description="A shared folder for scratch files, and from which a killed run resumes."
    )
    min_modularity: float | None = Field(
        None, description="Fail, and write nothing, if modularity is lower."
    )
    require_significant: bool = Field(
        False, description="Fail, and write nothing, if there is no more structure than chance."
    )
    max_community_share: Share | None = Field(
        None,
        description="Fail, and write nothing, if one community has a larger share of vertices.",
    )

    @property
    def judges_components_apart(self) -> bool:
        """A cloud of points that lies apart would be judged against itself, and stay in pieces."""
        return not self.has_neighbours

    @property
    def bonus_for_staying(self) -> float:
        if self.steadiness is not None:
            return self.steadiness
        return STEADINESS if self.period and self.density is None else 0.0

    @model_validator(mode="after")
    def _sequential_needs_the_driver(self) -> Self:
        if self.schedule == "sequential" and self.engine == "spark":
            raise ValueError(
                "The sequential schedule runs on the driver engine only. "
                "Use engine driver, or schedule coloured."
            )
        return self

    @model_validator(mode="after")
    def _entities_have_no_verdict(self) -> Self:
        if self.require_significant and self.density is not None:
            raise ValueError('A run with a density has no verdict. Drop "require_significant".')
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
