"""Makes text safe to show: it must not leak a credential, steer a terminal or forge a log line."""

import re
from collections.abc import Mapping, Sequence

HIDDEN = "***"
_UNMASKED = 4

_LOGIN = re.compile(r"(?<=://)[^\s@:/]*:[^\s@]*(?=@)")
_TOKEN_LOGIN = re.compile(r"(?<=//)[^\s@:/]+(?=@)")
_QUERY = re.compile(r"(://[^\s?]*\?)[^\s\"']*=[^\s\"']*")
_SECRET_WORDS = "password|passwd|pwd|secret|token|credential|signature|sas|key"
_ASSIGNMENT = re.compile(rf"((?:{_SECRET_WORDS})\w*=)(?!VALUE\b)[^\s;&,\"']+", re.I)


_known: set[str] = set()


def remember_secrets(options: Mapping[str, str]) -> None:
    """Hide these options' values wherever they turn up, if their names sound secret."""
    _known.update(
        value for name, value in options.items() if value and re.search(_SECRET_WORDS, name, re.I)
    )


def redact(text: str) -> str:
    """Hide logins and query strings in URLs, and values assigned to names that sound secret."""
    for secret in sorted(_known, key=len, reverse=True):
        text = re.sub(rf"(?<![A-Za-z0-9]){re.escape(secret)}(?![A-Za-z0-9])", HIDDEN, text)
    text = _LOGIN.sub(HIDDEN, text)
    text = re.sub(r"https?://\S+", lambda url: _TOKEN_LOGIN.sub(HIDDEN, url[0]), text)
    return _ASSIGNMENT.sub(rf"\1{HIDDEN}", _QUERY.sub(rf"\1{HIDDEN}", text))


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def shortened(value: object, length: int = 60) -> str:
    text = printable(str(value)[: length + 1])
    return f"{text[:length]}…" if len(text) > length else text


def elided(value: object, length: int = 60) -> str:
    """Long ids mostly differ at one end, so both stay."""
    text, half = str(value), length // 2
    return printable(f"{text[:half]}…{text[-half:]}" if len(text) > length else text)


def shown(value: object) -> str:
    """For a message."""
    return f'"{shortened(value)}"'


def masked(value: object) -> str:
    """An identifier, of which enough is left to recognise one that you know: at most its last
    quarter, and four characters. Its length is hidden too."""
    text = str(value)
    if text.startswith(HIDDEN) and len(text) <= len(HIDDEN) + _UNMASKED:
        return printable(text)
    kept = min(len(text) // 4, _UNMASKED)
    return HIDDEN + printable(text[len(text) - kept :])


def in_bytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"


def counted(count: int, noun: str) -> str:
    """As in "1 community" and "1,200 vertices"."""
    plural = re.sub("exs$", "ices", re.sub("tys$", "ties", f"{noun}s"))
    return f"{count:,} {noun if count == 1 else plural}"


def listing(names: Sequence[str]) -> str:
    return ", ".join(shown(name) for name in names[:12]) + (", …" if len(names) > 12 else "")
