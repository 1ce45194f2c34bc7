"""The part of a summary that the report reads, of this release or an earlier one."""

from __future__ import annotations

from typing import Any

from pydantic import BaseModel, field_validator

from dpa_spark._messages import masked


class CandidateSummary(BaseModel):
    name: str
    communities: int
    modularity: float
    winner: bool
    kept: bool = False
    description_length: float | None = None


class StageSummary(BaseModel):
    name: str
    rule: str
    vertices: int
    moves: list[int]
    converged: bool
    in_doubt: bool = True  # release 0.1.0 did not tell
    modularity: float


class OutlierSummary(BaseModel):
    heavy_edges: int
    weight_cap: float | None
    heaviest: list[dict[str, Any]]
    hubs: int
    largest_hubs: list[dict[str, Any]]


class SharedValue(BaseModel):
    column: str
    value: str
    entities: int
    reason: str | None

    @field_validator("value")
    @classmethod
    def _masked(cls, value: str) -> str:
        """The summary of release 0.4.0 has it whole."""
        return masked(value)


class LinkedColumn(BaseModel):
    column: str
    linking_values: int


class SharedValues(BaseModel):
    most_shared: list[SharedValue]
    columns: list[LinkedColumn] = []
    unplaced: int = 0


class RunSummary(BaseModel):
    vertices: int
    edges: int
    communities: int
    modularity: float
    core_extractions: int
    engine: str
    seed: int
    seconds: float
    settings: dict[str, Any]
    dropped: dict[str, int]
    levels: list[CandidateSummary]
    stages: list[StageSummary]
    outliers: OutlierSummary | None = None
    objective: float | None = None
    significant: bool | None = None
    tested_modularity: float | None = None
    chance_modularity: float | None = None
    chance_margin: float | None = None
    changes: dict[str, int] | None = None
    shared_values: SharedValues | None = None
    neighbours: dict[str, Any] | None = None
