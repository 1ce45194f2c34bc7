"""The messages for bad rows and types, the same from Arrow and from Spark."""

from __future__ import annotations

import math
import re
import shlex
from collections.abc import Sequence

from dpa_spark._errors import InputError
from dpa_spark._messages import listing, shown
from dpa_spark._tables.id_patterns import DECIMAL_NUMBER

FOR_VECTORS = "name their column with --vectors, or in Python pass a matrix with vectors=True."
NO_MATRIX = (
    "vectors=True takes a dense matrix of numbers, with a row for each vector. For a table or a "
    "file, name the column of vectors, and that of the ids as entity."
)


def side_error(origin: str) -> InputError:
    return InputError(f'{origin}: each "side" must be src or dst. Fix the rows that have another.')


def bad_rows_error(
    where: str, fault: str, count: int, checked: int, spellings: Sequence[str] = ()
) -> InputError:
    """`spellings` are those of missing ids, which might be names."""
    others = ""
    if count > 1:
        others = f" It is the first of {count:,} bad rows among {checked:,} checked."
    if count > 1 and 2 * count >= checked and not spellings:
        cure = "Check that this is an edge list, and that its columns are those that you mean."
    else:
        cure = "Fix the row, or pass --on-bad-rows skip to leave such rows out."
    return InputError(f"{where}: {fault}.{others} {cure}{unless_names(spellings)}")


def unless_names(spellings: Sequence[str]) -> str:
    if not spellings:
        return ""
    flags = " ".join(f"--literal {shlex.quote(each)}" for each in spellings)
    return f" Tools write {listing(spellings)} for a missing value. For a name, pass {flags}."


def other_header_error(where: str) -> InputError:
    return InputError(
        f"{where}: a second header has its columns in another order. Keep the parts in a folder."
    )


def row_fault(src: object, dst: object, weight: object) -> str:
    """Why a row that failed the checks did so."""
    if src is None or dst is None:
        other = dst if src is None else src
        return (
            "both ids are missing" if other is None else f"the id beside {shown(other)} is missing"
        )
    edge = f"edge {shown(src)} to {shown(dst)}"
    if weight is None:
        return f"{edge} has no weight (--unweighted needs none)"
    if isinstance(weight, str) and not re.match(DECIMAL_NUMBER, weight.strip()):
        return f"weight {shown(weight)} of {edge} is not a number"
    if -math.inf < float(str(weight)) < 0:
        return f"weight {shown(weight)} of {edge} is negative, which needs --density"
    return f"weight {shown(weight)} of {edge} is not a finite number"


def id_type_error(origin: str, kind: object) -> InputError:
    message = f"{origin}: ids cannot be of the type {kind}. Cast them to integers or text."
    if re.search("fractions|list|array|vector", str(kind), re.I):
        message += f" If these are vectors, {FOR_VECTORS}"
    return InputError(message)


def lost_digits_error(origin: str, cause: str) -> InputError:
    return InputError(
        f"{origin}: numbers have lost digits to {cause}, so two may have become one. "
        "Export them again, as integers or text."
    )


def rounded_error(origin: str) -> InputError:
    return InputError(
        f"{origin}: numbers in a form such as 1.23457E+17 have lost digits to a spreadsheet or a "
        "float, so two may have become one. Export them again, as integers or text."
    )


def value_type_error(origin: str, kind: object) -> InputError:
    return InputError(f"{origin} holds {kind}. Cast it to a number or to text.")


def weight_type_error(origin: str, kind: object) -> InputError:
    return InputError(
        f"{origin}: weights must be numbers, not {kind}. Cast them, or pass --unweighted."
    )


def missing_id_error(origin: str, spellings: Sequence[str] = ()) -> InputError:
    return InputError(
        f"{origin}: an id is missing. Give each vertex one, or drop its row."
        + unless_names(spellings)
    )


def vertex_list_error(origin: str, repeated: object | None) -> InputError:
    if repeated is None:
        return missing_id_error(origin)
    return InputError(
        f"{origin}: vertex {shown(repeated)} has several rows. "
        "Keep one of them, or pass --bipartite if they are of two sides."
    )


def no_community_error(origin: str) -> InputError:
    return InputError(f"{origin}: a vertex has no community. Give it one, or drop its row.")
