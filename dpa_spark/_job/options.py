"""The settings of the commands that read a graph."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field, model_validator
from typing_extensions import Self

from dpa_spark._reading.options import Reading
from dpa_spark._settings import (
    EvaluationSettings,
    GraphSettings,
    Launching,
    Method,
    OneColumn,
    Options,
    Settings,
)
from dpa_spark._tables.kinds import FLAGS
from dpa_spark._writing.options import Replacing, Writing


class Outputs(Writing):
    output: str | None = Field(None, description="Where to write each vertex's community.")
    summary: str | None = Field(None, description="Where to write the JSON summary.")
    communities: str | None = Field(None, description="Where to write the table of communities.")
    community_edges: str | None = Field(None, description="Where to write the community graph.")
    hierarchy: str | None = Field(
        None, description="Where to write the nested parts of the communities."
    )
    memberships: str | None = Field(
        None, description="Where to write every community that each vertex belongs to."
    )
    changes: str | None = Field(
        None, description="Where to write what happened to each community since --previous."
    )
    links: str | None = Field(
        None, description="Where to write the pairs inside each community, and what they share."
    )
    shared_values: str | None = Field(
        None, description="Where to write the shared values that were set aside."
    )
    report: str | None = Field(None, description="Where to write the HTML report.")
    allow_shrinking: bool = Field(
        False,
        description="Let an input that is empty, or lacks most of the earlier vertices, replace a "
        "result.",
    )

    @property
    def table_paths(self) -> dict[str, str]:
        """Where each table of the result goes, if anywhere."""
        return {name: path for name, flag in FLAGS.items() if (path := getattr(self, flag))}


class Remembering(Options):
    """Of a command that takes a result, and with it the settings of its run."""

    forget_settings: bool = Field(False, description="Take no flags from the stored result's run.")


class DetectOptions(Remembering, Launching, Reading, Settings):
    """What the command and the Python call share."""

    allow_missing_previous: bool = Field(
        False,
        description="Start afresh if the previous result does not exist yet, as on a first run.",
    )


class EvaluateOptions(Launching, Reading, EvaluationSettings):
    """Likewise."""


class ComparingOptions(Launching, Reading, GraphSettings):
    """Likewise."""

    at: list[Annotated[float, Field(gt=0)]] = Field(
        [],
        max_length=50,
        description="A resolution to compare, or under a density a density. Repeatable. Default: "
        "nine from 1/16 to 16, or six around the density.",
    )
    seed: int = Field(0, description=Method.model_fields["seed"].description)

    @property
    def varied(self) -> str:
        return "resolution" if self.density is None else "density"

    @property
    def values(self) -> list[float]:
        if self.at:
            return sorted(set(self.at))
        if self.density is None:
            return [2.0**power for power in range(-4, 5)]
        around = {round((self.density or 1) * fifths / 5, 12) for fifths in range(3, 9)}
        return sorted({min(each, 1.0) for each in around} if self.has_rows else around)

    def widened(self) -> Settings:
        return super().widened().model_copy(update={"seed": self.seed})


class ResultOptions(Remembering, EvaluateOptions):
    """For reading edges beside a result."""


class AssignOptions(ResultOptions):
    max_size: int | None = Field(None, ge=1, description="No community grows beyond this size.")
    distinct: OneColumn[str | None] = Field(
        None, description=Method.model_fields["distinct"].description
    )


class Job(Outputs, DetectOptions):  # Outputs first: here `hierarchy` is a path, not a switch
    input: str = Field(description="Give the edge list as the first argument.")
    vertices: str | None = Field(
        None, description="A table with a column id: isolated vertices, and attributes to keep."
    )
    previous: str | None = Field(
        None,
        description="An earlier result, or known labels, to start from and to keep the ids of.",
    )
    previous_summary: str | None = Field(
        None,
        description="Its summary, if it does not remember its run. Default: --summary, if there.",
    )
    previous_hierarchy: str | None = Field(
        None, description="Its hierarchy, so that the deeper levels keep their ids too."
    )
    run_id: str | None = Field(
        None,
        description="Names the run, so that a retry changes nothing once it has published. "
        "Default: the YARN application's id.",
    )
    fixed: str | None = Field(
        None, description="A table of id and community: vertices that must have those labels."
    )
    dry_run: bool = Field(
        False, description="Only say how large the graph is, and what the run would take."
    )

    @model_validator(mode="after")
    def _a_hierarchy_continues_a_result(self) -> Self:
        if self.previous_hierarchy and not (self.previous and self.hierarchy):
            raise ValueError('"previous_hierarchy" needs "previous" and "hierarchy". Add them.')
        if not self.previous and (fault := self.unavailable_table):  # whose run may have had it
            raise ValueError(fault)
        return self

    @property
    def unavailable_table(self) -> str | None:
        if self.links and not self.has_links:
            return '"links" are of rows of identifiers, or of texts. Add "link" or "similar".'
        if self.shared_values and not self.link:
            return '"shared_values" are of rows of identifiers. Add "link".'
        return None


class ReportJob(ResultOptions, Replacing):
    result: str = Field(description="Give the stored result as the first argument.")
    output: str = Field(description="Where to write the HTML page.")
    summary: str | None = Field(
        None, description="The result's summary, if it does not remember its run."
    )
    communities: str | None = Field(
        None, description="The result's table of communities, for their names and profiles."
    )
    community_edges: str | None = Field(
        None, description="The result's community graph, for the links between communities."
    )
    hierarchy: str | None = Field(None, description="The result's hierarchy, for its picture.")
    edges: str | None = Field(
        None,
        description="The INPUT of the run, for links, conductance and the picture of a small "
        "graph. It is read as the run read it.",
    )

    @model_validator(mode="after")
    def _links_have_one_source(self) -> Self:
        if self.edges and self.community_edges:
            raise ValueError('"edges" and "community_edges" both give the links. Drop one of them.')
        return self


class EvaluationJob(EvaluateOptions):
    input: str = Field(description="Give the edge list as the first argument.")
    partition: str = Field(description="Give a table of id and community as the second argument.")
    truth: str | None = Field(None, description="A known partition to compare with.")
    vertices: str | None = Field(None, description="A table with a column id: isolated vertices.")


class ComparingJob(ComparingOptions):
    input: str = Field(description="Give the input as the first argument.")
    format: Literal["text", "json"] = Field("text", description="How to print it.")


class ResultJob(ResultOptions):
    result: str = Field(description="Give the stored result as the first argument.")
    edges: str = Field(description="The INPUT of the run, which is read as the run read it.")


class ExplainJob(ResultJob):
    vertex: str = Field(description="Give the id of a vertex as the second argument.")
    format: Literal["text", "json"] = Field("text", description="How to print it.")


class SubgraphOutputs(Writing):
    output: str | None = Field(
        None, description="Where to write it: as .graphml, as a page in .html, or else its edges."
    )
    members: str | None = Field(None, description="Where to write its rows of the result.")


class SubgraphJob(SubgraphOutputs, ResultJob):
    community: str = Field(description="Give the id of a community as the second argument.")


class AssignJob(Writing, ResultJob, AssignOptions):
    vertices: str | None = Field(
        None, description="A table of the new vertices, with their distinct or verified values."
    )
    edges: str = Field(description="Give the edges of the new vertices as the second argument.")
    output: str = Field(description="Where to write each new vertex's community.")
