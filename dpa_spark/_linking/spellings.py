"""One form for all the usual spellings of a value. Arrow and Java read these patterns alike."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

_HEX = "[0-9A-Fa-f]"
EMAIL_ADDRESS = r"^(?:[^<>]*<)?[^ @<>]+@[^ @<>]+>?$"
_BARE_ADDRESS = r"^[^<>]*<|^mailto:|[>.,;]+$", ""
_KEPT_MARK = "\x1e"
_MARK_BETWEEN_DIGITS = r"([0-9]) ?[^\pL\pM\pN ]+ ?([0-9])", f"$1{_KEPT_MARK}$2"
_AROUND_A_WORD = r"""^[("']+|[.,;)"']+$""", ""
#: Java and Arrow differ in the lower case of these, so they are replaced before and after.
DOTTED_I, FINAL_SIGMA = ("İ", "i"), ("ς", "σ")


class Rule(NamedTuple):
    """A value that fits goes into lower case, and then through the replacements."""

    pattern: str
    replacements: Sequence[tuple[str, str]] | None = ()  # None leaves it as it is


_OF_IDENTIFIERS = [
    Rule(r"^[0-9a-z]*$", None),  # most values, at the price of one search
    Rule(  # Gmail ignores dots, and what follows a plus
        r"(?i)@(?:gmail|googlemail)\.com>?$",
        [_BARE_ADDRESS, (r"(?:\+[^@]*)?@.*", "@"), (r"\.", ""), ("@", "@gmail.com")],
    ),
    Rule(EMAIL_ADDRESS, [_BARE_ADDRESS]),
    Rule(
        rf"^(?i:urn:uuid:)?[{{(]?{_HEX}{{8}}(?:-?{_HEX}{{4}}){{3}}-?{_HEX}{{12}}[}})]?$",
        [("^urn:uuid:|[^0-9a-f]", "")],
    ),
    Rule(rf"^{_HEX}{{2}}(?:[:-]{_HEX}{{2}}){{5}}$", [("[:-]", "")]),  # a MAC address
    Rule(r"^[0-9]{4}(?:-[0-9]{4}){3}$", [("-", "")]),  # a card
    Rule(rf"^(?:0[xX])?(?:{_HEX}{{2}}){{4,}}$|^(?:{_HEX}{{0,4}}:){{2,7}}{_HEX}{{0,4}}$"),  # or IPv6
]
_OF_WORDS = [
    # Twice, as the matches overlap in 1.2.3. The mark keeps 1/23 High St from 123 High St.
    Rule(" ", [*[_MARK_BETWEEN_DIGITS] * 2, (rf"[^\pL\pM\pN{_KEPT_MARK}]+", "")]),
    Rule(r"^\(?[0-9]+\)?[.,;]*$", [_AROUND_A_WORD]),
    # In a token, case counts: it has a digit, or capitals where no word has them.
    Rule(r"[0-9]|\p{Lu}{2}\p{Ll}|\p{Ll}\p{Lu}(?:\p{Ll}?\p{Lu}|\p{Ll}?$)", None),
    Rule(r"\pL", [_AROUND_A_WORD]),
]


def rules_for(is_verified: bool) -> list[Rule]:
    """The first that fits counts. Two verified ids that only look alike must stay two."""
    return _OF_IDENTIFIERS if is_verified else _OF_IDENTIFIERS + _OF_WORDS


def canonical(text: pa.Array, rules: Sequence[Rule]) -> pa.Array:
    """Of tidied text."""
    if not (rules and len(text)):
        return text
    (pattern, replacements), *later = rules
    fits = pc.match_substring_regex(text, pattern).fill_null(False)
    text = pc.replace_with_mask(
        text, others := pc.invert(fits), canonical(text.filter(others), later)
    )
    if replacements is None:
        return text
    lower = pc.utf8_lower(pc.replace_substring(text.filter(fits), *DOTTED_I))
    changed = pc.replace_substring(lower, *FINAL_SIGMA)
    for old, new in replacements:
        changed = pc.replace_substring_regex(changed, old, new.replace("$", "\\"))
    return pc.replace_with_mask(text, fits, changed)
