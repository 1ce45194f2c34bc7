"""What a report knows of a run through periods."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

#: Of the communities that one is related to.
NAMED_OTHERS = 4

Row = dict[str, Any]
Numbers = NDArray[np.integer]


@dataclass(frozen=True)
class Story:
    unit: str
    periods: list[str]  # their names
    changes: list[pa.Table]  # of each
    returning: int  # over all periods
    stayed: int
    ids: pa.ChunkedArray  # of all vertices
    names: pa.ChunkedArray  # of all communities
    members: list[tuple[Numbers, Numbers]]  # of each period, by their places in those two

    @cached_property
    def rows(self) -> pa.Table:
        """The changes of all periods, with the ids as text, and the period's number as `at`."""
        text = {"community": pa.string(), "related": pa.list_(pa.string())}
        tables = (
            pa.table(
                {
                    name: each[name].cast(text.get(name, each[name].type))
                    for name in each.column_names
                }
                | {"at": np.full(len(each), at)}
            )
            for at, each in enumerate(self.changes)
        )
        return pa.concat_tables(tables)

    @cached_property
    def ranked(self) -> pa.Array:
        """The communities, by their members over all periods."""
        totals = self.rows.group_by("community").aggregate([("size_after", "sum")])
        order = [("size_after_sum", "descending"), ("community", "ascending")]
        return totals.sort_by(order)["community"].combine_chunks()

    def lives(self, communities: pa.Array) -> dict[str, list[Row]]:
        """Their rows, in the order of the periods."""
        lives: dict[str, list[Row]] = {each: [] for each in communities.to_pylist()}
        for row in self.rows.filter(pc.is_in(self.rows["community"], communities)).to_pylist():
            lives[row["community"]].append(row)
        return lives
