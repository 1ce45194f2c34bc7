"""The columns that link, and the kind of value that each holds."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from dpa_spark._linking import phones
from dpa_spark._linking.spellings import EMAIL_ADDRESS
from dpa_spark._settings import Settings
from dpa_spark._tables.columns import find_column

EMAIL, PHONE = "email", "phone"
#: So many of a column's spellings tell what it holds.
SAMPLE_SIZE = 200
#: Of those, the share that make it a column of e-mail addresses or of phone numbers.
_MIN_SHARE = 0.1

#: The words by which columns are named, for each kind.
_NAMES = {
    EMAIL: "email mail emailaddress",
    PHONE: "phone phonenumber telephone tel mobile cell cellphone msisdn",
    "user": "user userid uid username",
    "customer": "customer client member",
    "account": "account iban",
    "card": "card creditcard pan",
    "passport": "passport",
    "ssn": "ssn",
    "device": "device deviceid imei",
    "cookie": "cookie anonymous visitor session",
    "ip": "ip ipaddress",
    "address": "address",
}
_KIND_OF_WORD = {word: kind for kind, words in _NAMES.items() for word in words.split()}
#: These words tell one column of a kind from another.
_ROLE = re.compile(
    "home|work|office|personal|contact|billing|shipping|credit|debit|main|primary|secondary|alt|"
    "alternate|other|old|new|previous|current|first|second|last|signup|[a-z]"
)
#: And these say in which form it has its values.
_FORM = re.compile("id|number|no|nr|hash|hashed|sha|md")
#: Strangers often share these. The other known kinds are private.
_PUBLIC = {"ip", "address"}
#: These stand for a machine or a place, and so do not tell people apart.
_IMPERSONAL = {"device", "cookie", *_PUBLIC}


class LinkColumn(NamedTuple):
    name: str
    position: int  # in the table
    known_kind: str | None  # by its name, or once a sample is seen, by its values

    @property
    def kind(self) -> str:
        """Values meet in columns of one kind. Client 7 and member 7 may well be two people."""
        if self.known_kind in (EMAIL, PHONE):
            return self.known_kind
        return " ".join(_words_of(self.name)) if self.known_kind else f"column {self.name}"

    @property
    def is_private(self) -> bool:
        return self.known_kind is not None and self.known_kind not in _PUBLIC

    def is_personal(self, is_first: bool) -> bool:
        """Of events. Unless it is known otherwise, the strongest column is."""
        return self.known_kind not in _IMPERSONAL if self.known_kind else is_first

    def seen_in(self, sample: Sequence[str]) -> LinkColumn:
        for kind, pattern in ((EMAIL, EMAIL_ADDRESS), (PHONE, phones.UNMISTAKABLE)):
            fitting = sum(bool(re.search(pattern, each.strip(), re.ASCII)) for each in sample)
            if fitting > _MIN_SHARE * len(sample) and self.known_kind in (None, "address"):
                return self._replace(known_kind=kind)
        return self


def link_columns(names: Sequence[str], asked: Settings, origin: str) -> list[LinkColumn]:
    """For events the strongest first, which is any verified one."""
    found: dict[int, LinkColumn] = {}
    for name in [*filter(None, [asked.verified if asked.has_events else None]), *asked.link]:
        position = find_column(names, name, origin)
        found[position] = LinkColumn(name, position, _kind_by_name(name))
    return list(found.values())


def kind_numbers(columns: Sequence[LinkColumn]) -> list[int]:
    """By column, from 0 on."""
    kinds = list(dict.fromkeys(each.kind for each in columns))
    return [kinds.index(each.kind) for each in columns]


def trust_in_bits(columns: Sequence[LinkColumn], asked: Settings) -> float:
    """Of the columns of one kind, on average. One without any trust has been left out."""
    factors = [factor for each in columns if (factor := asked.trust.get(each.name, 1))]
    return sum(map(math.log2, factors)) / max(len(factors), 1)


def _words_of(name: str) -> list[str]:
    """Without digits and roles."""
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return [each for each in words if not _ROLE.fullmatch(each)]


def _kind_by_name(name: str) -> str | None:
    kinds = {_KIND_OF_WORD.get(word) for word in _words_of(name) if not _FORM.fullmatch(word)}
    if None in kinds or (PHONE in kinds and "id" in _words_of(name)):  # as of a cell or a handset
        return None
    for owner in ("address", "user", "customer", "account"):  # as in user_email and ip_address
        kinds -= {owner} if len(kinds) > 1 else set()
    return kinds.pop() if len(kinds) == 1 else None
