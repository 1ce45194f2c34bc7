"""Values that link nothing: what people and programs write where they have none, and the user's."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Iterator, Sequence
from functools import cache

import pyarrow as pa

from dpa_spark._linking import phones
from dpa_spark._linking.spellings import canonical, rules_for
from dpa_spark._settings import Linking
from dpa_spark._tables import cells
from dpa_spark._tables.ids import as_whole_numbers

_WORDS = (
    *("unknown", "not known", "not available", "not applicable", "not provided", "not set"),
    *("not specified", "unspecified", "unavailable", "no data", "no value", "no email", "no phone"),
    *("empty", "invalid", "test", "testing", "dummy", "default", "placeholder", "anonymous"),
    *("redacted", "deleted", "withheld", "tbd", "false", "[object Object]", "<unknown>"),
    *("--", "---", "??", "???", "localhost", "0.0.0.0", "127.0.0.1", "255.255.255.255", "::1"),
    *("02:00:00:00:00:00", "9774d56d682e549c"),  # what Android has given for any device
    *("0000-00-00", "0001-01-01", "1900-01-01", "1970-01-01", "9999-12-31"),
    *("000-00-0000", "123-45-6789", "999-99-9999"),
    *("test@test.com", "test@example.com", "test@gmail.com", "user@example.com", "no@no.com"),
    *("email@example.com", "example@example.com", "email@email.com", "asdf@asdf.com"),
)
#: Of these, as of the words and of the missing values, the hashes are placeholders too.
_HASHED_FILLERS = (" ", "0", "0" * 10, "00000000-0000-0000-0000-000000000000", "none@none.com")
_ALGORITHMS = ("md5", "sha1", "sha256", "sha512")
_RUNS = "|".join(f"{digit}{{9,}}" for digit in "123456789f")
#: Of a canonical form.
FILLER = (
    rf"^(?:0{{4,}}|x{{3,}}|\**|(?:\+[0-9]{{1,3}})?(?:0{{7,}}|{_RUNS}|0?1234567890?)"
    r"|(?:no[-_.]?reply|do[-_.]?not[-_.]?reply|no[-_.]?e?mail|none|null|unknown|n/a)@.*"
    r"|[^@]*@(?:no-?e?mail|none|null|unknown)\.[a-z]+)$"
)
#: Before the digest that stands for an ignored value, where the value itself must not be stored.
DIGEST_PREFIX = "sha256:"


@cache
def placeholders(is_verified: bool) -> pa.Array:
    """In canonical form."""
    plain = [*cells.MISSING, *_WORDS, *_HASHED_FILLERS]
    cased = {form for each in plain for form in (each, each.upper(), each.capitalize())}
    digests = (hashlib.new(name, each.encode()) for each in sorted(cased) for name in _ALGORITHMS)
    hashes = [
        form
        for each in digests
        for form in (each.hexdigest(), base64.b64encode(each.digest()).decode())
    ]
    words = [form for each in _WORDS for form in (each, each.upper(), each.capitalize())]
    return canonical(pa.array(words + hashes, pa.large_string()), rules_for(is_verified))


def ignored_in(column: str, asked: Linking) -> list[str]:
    return [value for name, value in _ignored(asked) if name in (None, column)]


def digested(asked: Linking) -> list[str]:
    """`ignore_value` with the same effect, and without the values."""
    stored = (
        ("" if name is None else f"{name}=") + (form if is_digest(form) else digest_of(form))
        for name, value in _ignored(asked)
        for form in _forms_of(value)
    )
    return list(dict.fromkeys(stored))


def digest_of(value: str) -> str:
    return DIGEST_PREFIX + hashlib.sha256(value.encode()).hexdigest()


def is_digest(value: str) -> bool:
    return bool(re.fullmatch(DIGEST_PREFIX + "[0-9a-f]{64}", value))


def _forms_of(value: str) -> Sequence[str]:
    """A digest has no other spellings, so those of the canonical forms are stored beside it."""
    if is_digest(value):
        return [value]
    text = pa.array([value], pa.large_string())
    number = phones.international(text, phones.international_heads(phones.shapes_in([text])))
    return [value, *canonical(text, rules_for(False)).to_pylist(), *number.drop_null().to_pylist()]


def column_and_value(ignored: str, columns: list[str]) -> tuple[str | None, str]:
    """Of one `ignore_value`. Without a column before it, it is for all."""
    name, mark, value = ignored.partition("=")
    return (name, value) if mark and name in columns else (None, ignored)


def _ignored(asked: Linking) -> Iterator[tuple[str | None, str]]:
    """Each value as a cell that holds it is read, and its column if it is for only one."""
    for each in asked.ignore_value:
        column, value = column_and_value(each, asked.link)
        items = cells.tidied(cells.items_of(pa.chunked_array([[value]]))[0])
        spellings = {*items.to_pylist(), *as_whole_numbers(items).to_pylist()} - {""}
        yield from ((column, spelling) for spelling in sorted(spellings))
