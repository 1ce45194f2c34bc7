"""Phone numbers in their international form, by Google's libphonenumber.

What it makes of a number depends on the first digits and the length: the number's shape. So it
reads one number of each shape, in the driver, and the engines only exchange those first digits.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

NUMBER = r"(?i)^(?:tel: ?)?\(?\+?(?:[ ()./\p{Pd}]*[0-9]){7,17}(?:,? ?(?:x|#|ext\.?) ?[0-9]+)?$"
#: What no date, amount or other code looks like.
UNMISTAKABLE = (
    r"^(?:\(?\+[1-9]|\(\d{2,5}\))[\d ()./-]{6,}\d$|^(?:1[-. ])?\d{3}[-. ]\d{3}[-. ]\d{4}$"
)
#: From a number as it is written to what is dialled. An x stands before any extension.
DIALLING = ("(?i)#|ext", "x"), ("X", "x"), ("[^0-9+x]", "")
EXTENSION = "x.*"
#: Any prefix for calls abroad, and then enough for a country code and a national prefix.
HEAD = r"^(\+?(?:00|011)?[0-9]{4})"
#: Tried for a number without a country, after the commonest ones of its column.
_USUAL_REGION = "US"
_DIALS_00 = "DE"  # for a call abroad, like most regions
_MAX_REGIONS = 10
_FILLER = "5"

Shape = tuple[str, int]  # the head, and the length without any extension


def international_heads(counts: Mapping[Shape, int]) -> dict[Shape, str]:
    """For the shapes of some columns, each with how many spellings have it."""
    import phonenumbers

    def reading(shape: Shape, region: str | None, prefix: str = "") -> Shape | None:
        head, length = shape
        try:
            number = phonenumbers.parse(prefix + head.ljust(length, _FILLER), region)
        except phonenumbers.NumberParseException:
            return None
        verdict = phonenumbers.is_possible_number_with_reason(number)
        if verdict != phonenumbers.ValidationResult.IS_POSSIBLE:
            return None
        whole = phonenumbers.format_number(number, phonenumbers.PhoneNumberFormat.E164)
        return whole[: len(whole) - (length - len(head))], len(whole)

    found, countries = {}, Counter[int]()
    for shape, count in sorted(counts.items()):
        if abroad := reading(shape, _DIALS_00 if shape[0].startswith("00") else None):
            found[shape] = abroad
            example = phonenumbers.parse(abroad[0].ljust(abroad[1], _FILLER))
            countries[example.country_code or 0] += count
    regions = [
        phonenumbers.region_code_for_country_code(country)
        for country, _ in countries.most_common(_MAX_REGIONS)
    ]
    seen = {_start_of(each) for each in found.values()}
    for shape in counts.keys() - found.keys():
        tried = [reading(shape, each) for each in [*regions, _USUAL_REGION]]
        if possible := list(filter(None, [*tried, reading(shape, None, "+")])):
            # Best is a country in which such a number has been seen.
            found[shape] = min(possible, key=lambda each: _start_of(each) not in seen)
    return {shape: head for shape, (head, _) in found.items()}


def _start_of(shape: Shape) -> Shape:
    return shape[0][:4], shape[1]


def dialled_in(text: pa.Array) -> pa.Table:
    """dialled, head and length. They are null for what is no number."""
    dialled = pc.if_else(pc.match_substring_regex(text, NUMBER), text, None)
    for old, new in DIALLING:
        dialled = pc.replace_substring_regex(dialled, old, new)
    return pa.table(
        {
            "dialled": dialled,
            "head": pc.replace_substring_regex(dialled, HEAD + ".*", r"\1"),
            "length": pc.utf8_length(pc.replace_substring_regex(dialled, EXTENSION, "")),
        }
    )


def shapes_in(texts: Sequence[pa.Array]) -> Counter[Shape]:
    rows = pa.concat_tables(map(dialled_in, texts)).drop_null()
    counts = rows.group_by(["head", "length"]).aggregate([("dialled", "count")]).to_pylist()
    return Counter({(row["head"], row["length"]): row["dialled_count"] for row in counts})


def international(text: pa.Array, heads: Mapping[Shape, str]) -> pa.Array:
    """Null for what is no number. One of an unknown shape stays as it is dialled."""
    dialled, head, length = (each.combine_chunks() for each in dialled_in(text).columns)
    gap, nothing = (pa.scalar(each, text.type) for each in (" ", ""))
    shape = pc.binary_join_element_wise(head, length.cast(text.type), gap)
    known = pa.array([f"{head} {length}" for head, length in heads], text.type)
    new = pa.array(heads.values(), text.type).take(pc.index_in(shape, known))
    rest = pc.replace_substring_regex(dialled, HEAD, "")
    return pc.binary_join_element_wise(pc.coalesce(new, head), rest, nothing)
