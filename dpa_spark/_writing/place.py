"""What publishing asks of the place of one output, and the record that it leaves there."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from pydantic import BaseModel, Field, ValidationError

from dpa_spark._errors import DpaError
from dpa_spark._platform.access import Platform
from dpa_spark._platform.ownership import TOKEN

Kind = Literal["files", "delta", "table"]

RECORD_VERSION = 1


class _Versioned(BaseModel):
    format_version: int = RECORD_VERSION


class Record(_Versioned):
    """Stands beside each output of a set while the set is replaced."""

    token: str = Field(pattern=f"^{TOKEN}$")
    outputs: list[tuple[Kind, str]] = Field(min_length=1)  # in the order of their replacement
    ends_with_summary: bool
    sizes: dict[str, int] = {}  # of this output's new files
    receipt: str | None = Field(None, pattern=r"^[\w-]+$")  # to be left with the last output

    @classmethod
    def parse(cls, content: bytes, path: str) -> Record | None:
        """None if it was cut short while it was written, which is before any output changed."""
        try:
            if _Versioned.model_validate_json(content).format_version > RECORD_VERSION:
                raise DpaError(f"A later release was replacing {path}. Upgrade dpa-spark.")
            return cls.model_validate_json(content)
        except ValidationError:
            return None


@dataclass
class Place(ABC):
    """One output, as one run replaces it. Every step can be repeated after a fault within it."""

    kind: ClassVar[Kind]

    path: str
    platform: Platform
    token: str = field(default="", kw_only=True)

    def __post_init__(self) -> None:
        self.token = self.token or self.platform.token

    @property
    @abstractmethod
    def staged(self) -> str:
        """Where the new content waits."""

    @abstractmethod
    def is_staged(self) -> bool: ...

    @abstractmethod
    def records(self) -> list[Record]:
        """Those that any run left here."""

    @abstractmethod
    def write_record(self, record: Record) -> None: ...

    @abstractmethod
    def is_committed(self) -> bool:
        """Whether this run's set is due to be replaced. Only its first output knows."""

    @abstractmethod
    def set_committed(self, committed: bool) -> None: ...

    @abstractmethod
    def install(self) -> None:
        """Put the staged content in place, or raise. Either the old or the new stays whole."""

    @abstractmethod
    def receipt(self) -> str | None:
        """By which a retry knows that its run has published, if there is no summary to tell."""

    @abstractmethod
    def leave_receipt(self, receipt: str) -> None: ...

    @abstractmethod
    def provenance(self) -> bytes | None:
        """What the table here remembers of its run."""

    @abstractmethod
    def tidy(self) -> None:
        """Delete all that this run keeps beside the output, the record last."""

    @abstractmethod
    def delete_abandoned(self) -> None:
        """Delete what killed runs staged and never committed."""
