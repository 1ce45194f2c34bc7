"""SQL text, and steps written in it. No user's value is ever spliced into a query."""

from pyspark.sql import Column, DataFrame, GroupedData
from pyspark.sql import functions as F


def number(value: float) -> str:
    """An exact bigint or double literal."""
    return f"({value}L)" if isinstance(value, int) else f"({value!r}D)"


def varying(value: float, key: str = "id") -> str:
    """A number that changes from round to round.

    Spark inlines a plain literal in its generated code, and so would compile each round anew. An
    array is passed by reference, and the index from a column keeps it from being folded away.
    """
    return f"array({number(value)}, {number(value)})[CAST({key} & 1 AS INT)]"


def once(value: Column) -> Column:
    """Spark copies a costly expression into each later use of its column, but not a generator."""
    return F.explode(F.array(value))


def quoted(column: str) -> str:
    return "`" + column.replace("`", "``") + "`"


def aggregate(groups: GroupedData, **columns: str) -> DataFrame:
    return groups.agg(*(F.expr(f"{sql} AS {name}") for name, sql in columns.items()))


def updated(frame: DataFrame, names: list[str], **columns: str) -> DataFrame:
    """The columns `names`, some of them replaced by SQL expressions."""
    return frame.selectExpr(*(f"{columns.get(name, name)} AS {name}" for name in names))
