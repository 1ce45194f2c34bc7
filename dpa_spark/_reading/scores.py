"""Under a density or a threshold, a score that is ignored would make a match of every pair."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from dpa_spark._errors import InputError
from dpa_spark._messages import listing, shown
from dpa_spark._reading.narrowing import is_unnamed
from dpa_spark._reading.text.cells import is_number
from dpa_spark._settings import Columns
from dpa_spark._tables.columns import EdgeColumns
from dpa_spark._tables.id_types import decoded

#: Text is judged by these first rows. More find a score that is mostly missing.
SAMPLE_ROWS = 1000
_DENIALS = ("false", "no")


def are_needed(asked: Columns) -> bool:
    return asked.allows_negative_weights and not asked.unweighted


def refuse_if_ignored(
    names: Sequence[str],
    chosen: EdgeColumns,
    asked: Columns,
    origin: str,
    are_numbers: Callable[[list[int]], Iterable[bool]],
) -> None:
    """`are_numbers` judges the columns at some positions, and is called only if it matters."""
    if "weight" in chosen.roles or not are_needed(asked):
        return
    used = chosen.roles.values()
    others = [at for at, name in enumerate(names) if at not in used and not is_unnamed(name)]
    verdicts = are_numbers(others) if others else []
    if found := [names[at] for at, is_score in zip(others, verdicts, strict=True) if is_score]:
        raise ignored_error(origin, found)


def ignored_error(origin: str, columns: Sequence[str]) -> InputError:
    return InputError(
        f"{origin} has no column of weights, and numbers or flags in {listing(columns)}. If those "
        f"score the pairs, pass --weight {shown(columns[0])}, with flags written as 1 and 0. If "
        "every pair is a match, pass --unweighted."
    )


def holds_scores(column: pa.ChunkedArray) -> bool:
    column = decoded(column[:SAMPLE_ROWS])
    kind = column.type
    if pa.types.is_null(kind):  # only later rows or parts have it
        return True
    if pa.types.is_struct(kind):
        return any(map(holds_scores, column.flatten()))
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return are_written_scores(pc.drop_null(column).to_pylist())
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean
    return any(test(kind) for test in tests)


def are_written_scores(cells: Iterable[str]) -> bool:
    """Numbers, or flags that deny some pair. Words such as "n/a" may stand among them."""
    cells = list(cells)
    if any(cell.strip().casefold() in _DENIALS for cell in cells):
        return True
    with_digits = [cell.strip(" %") for cell in cells if any(map(str.isdigit, cell))]
    return 2 * sum(map(is_number, with_digits)) > len(with_digits)
