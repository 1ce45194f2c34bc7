"""The decimal mark of weights, and their marks of thousands."""

from __future__ import annotations

import re
from typing import NamedTuple

from dpa_spark._errors import InputError

_SPACES = " \u00a0\u202f'"
_EXPONENT = "(?:[eE][+-]?[0-9]+)?"


def _clearly(decimal: str, grouping: str) -> str:
    """Numbers that can be read only with this decimal mark."""
    mark, group = f"[{decimal}]", f"[{grouping}{_SPACES}][0-9]{{3}}"
    forms = (
        f"[0-9]*{mark}(?:[0-9]{{1,2}}|[0-9]{{4,}})",
        f"(?:0?|[0-9]{{4,}}){mark}[0-9]+",
        f"[0-9]+{mark}[0-9]+[eE][+-]?[0-9]+",
        f"[0-9]{{1,3}}(?:{group})+{mark}[0-9]+",
        f"[0-9]{{1,3}}(?:[{grouping}][0-9]{{3}}){{2,}}",
    )
    return f"^[+-]?(?:{'|'.join(forms)})$"


CLEAR_COMMA, CLEAR_POINT = _clearly(",", "."), _clearly(".", ",")
#: Such as 1,234.
_UNCLEAR = "^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


class Rewrite(NamedTuple):
    """In a weight that matches, drop the grouping marks, and make a decimal comma a point."""

    pattern: str
    grouping: str


def _grouped(marks: str, decimal: str) -> Rewrite:
    return Rewrite(f"^[+-]?[1-9][0-9]{{0,2}}(?:[{marks}][0-9]{{3}})+(?:[{decimal}][0-9]*)?$", marks)


#: For each decimal mark, or none seen so far. The first that matches applies.
WEIGHT_REWRITES = {
    ".": [_grouped("," + _SPACES, ".")],
    ",": [_grouped("." + _SPACES, ","), Rewrite(f"^[+-]?[0-9]*,[0-9]+{_EXPONENT}$", "")],
    None: [_grouped(_SPACES, "."), Rewrite(CLEAR_COMMA, "." + _SPACES)],
}


def mark_of(weights: list[str], delimiter: str, origin: str) -> str | None:
    """None if these weights have none."""
    comma, point, unclear = (
        [each for each in weights if re.match(form, each)]
        for form in (CLEAR_COMMA, CLEAR_POINT, _UNCLEAR)
    )
    if comma and point:
        raise InputError(
            f"{origin} has weights with a decimal comma ({comma[0]}) and with a point "
            f"({point[0]}). Write them alike, or pass --decimal."
        )
    if comma:
        return ","
    if point:
        return "."
    if not unclear:
        return None
    # Spreadsheets separate by semicolons where the comma is the decimal mark.
    usual = "," if delimiter == ";" else "."
    written = "," if any("," in each for each in unclear) else "."
    if written != usual:
        raise InputError(
            f"{origin}: the mark in the weight {unclear[0]} may be a decimal or a thousands "
            "separator. Pass --decimal . or --decimal , to say which is the decimal one."
        )
    return usual
