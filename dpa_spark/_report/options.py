"""The settings of `dpa report`."""

from __future__ import annotations

from pydantic import Field, model_validator
from typing_extensions import Self

from dpa_spark._io.options import Launching, Reading, Replacing
from dpa_spark._settings import GraphSettings


class ReportJob(Launching, Reading, GraphSettings, Replacing):
    result: str = Field(description="Give the stored result as the first argument.")
    output: str = Field(description="Where to write the HTML page.")
    summary: str | None = Field(None, description="The result's summary, for its stages.")
    community_edges: str | None = Field(
        None, description="The result's community graph, for the links between communities."
    )
    edges: str | None = Field(
        None,
        description="The INPUT of the run, for links, conductance and the picture of a small "
        "graph. The flags for reading apply to it.",
    )

    @model_validator(mode="after")
    def _links_have_one_source(self) -> Self:
        if self.edges and self.community_edges:
            raise ValueError('"edges" and "community_edges" both give the links. Drop one of them.')
        return self
