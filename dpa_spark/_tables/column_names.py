"""What the name of a column says about it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import product

from dpa_spark._tables.scored_pairs import scored_pairs

_END_NAMES = (
    ("src", "dst"),
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dest"),
    ("src", "tgt"),
    ("from", "to"),
    ("start", "end"),
    ("head", "tail"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("origin", "destination"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("vertex1", "vertex2"),
    ("id1", "id2"),
    ("v1", "v2"),
    ("u", "v"),
    ("subject", "object"),
)
_END_SUFFIXES = ("", "id", "node", "nodeid", "vertex", "name")
WEIGHT_NAMES = ("weight", "weights")
_KINDS = (
    "id|name|node|vertex|user|item|movie|product|customer|author|paper|person|friend|follower|"
    "followee|gene|protein|account|entity|actor|word|character|parent|child|caller|callee|tag|col"
)
TYPE_WORD = (
    "u?int(?:eger|[0-9]+)?|(?:big|small|tiny)int|long|short|byte|float[0-9]*|double|real|decimal|"
    "numeric|number|string|varchar|text|char|uuid|bool(?:ean)?|date(?:time)?[0-9]*|timestamp"
)
#: One word in which the names of two ends may differ.
_END_MARKS = (
    *(("1", "2"), ("0", "1"), ("a", "b"), ("x", "y"), ("i", "j"), ("left", "right")),
    *(("first", "second"), ("parent", "child"), ("follower", "followee"), ("caller", "callee")),
    *_END_NAMES,
)
#: By the first of those words, the others of its series.
_SERIES = {"0": "2", "1": "03", "a": "c", "x": "z", "i": "k"}
_MEASURES = "date|time|at|ts|year|lat|lon|lng|latitude|longitude|score|weight|count|value|port|pos"
VERTEX_NAMES = ("id", "vertex", "node", "uniqueid")
COMMUNITY_NAMES = ("community", "label", "cluster", "group", "clusterid")


def plain_name(name: str) -> str:
    """A column's name without case, spaces or punctuation, and without Neo4j's additions."""
    name = re.sub(r"^.*(:(?:START_|END_)?ID)\b.*$", r"\1", untyped(name[:200]))
    return re.sub(r"[\W_]+", "", name.casefold())


def untyped(name: str) -> str:
    """Neo4j and Neptune write `weight:float`."""
    return re.sub(rf"(?i)\s*:\s*(?:{TYPE_WORD})(?:\(\w+\)|\{{.*\}})?\s*$", "", name)


def id_spaces(end_names: Sequence[str]) -> list[str]:
    """Neo4j's, as in `:START_ID(Person)`."""
    found = (re.search(r":(?:START|END)_ID\((.*?)\)", name) for name in end_names)
    return [each[1] if each else "" for each in found]


def is_column_word(name: str) -> bool:
    """Whether a name is far more likely a column's than a vertex's."""
    return plain_name(name) in ("src", "dst", "source", "target", "from", "to", *WEIGHT_NAMES)


def is_weight_name(name: str) -> bool:
    return plain_name(name) in WEIGHT_NAMES


def is_kind_word(name: str) -> bool:
    """Whether a name says what kind of thing a column holds, as `user_id` and `gene2` do."""
    return bool(re.fullmatch(f"(?:{_KINDS})(?:id|name)?[12ab]?", plain_name(name)))


def may_be_two_kinds(names: Sequence[str]) -> bool:
    """Whether the names of two ends are neither a known pair nor one word with two endings."""
    marks = "|".join(word for pair in _END_NAMES for word in pair if len(word) > 1)
    stems = {re.sub(f"{marks}|[0-9]+|[abxy]$", "", plain_name(name)) for name in names}
    return len(stems) == 2 and not (names_edges(names) or paired_ends(names))


def known_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names say that they are the ends of an edge."""
    plain = plain_names(names)
    for src, dst in _END_NAMES:
        for suffix in _END_SUFFIXES:
            if src + suffix in plain and dst + suffix in plain:
                return plain.index(src + suffix), plain.index(dst + suffix)
    return None


def paired_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Of several pairs of names, the one that names ids."""
    found = name_pairs(names)
    of_ids = {stem: pair for stem, pair in found.items() if "id" in stem}
    of_kinds = {stem: pair for stem, pair in found.items() if is_kind_word("".join(stem))}
    candidates = list((of_ids or of_kinds or found).values())
    return candidates[0] if len(candidates) == 1 else None


def name_pairs(names: Sequence[str]) -> dict[tuple[str, ...], tuple[int, int]]:
    """Names that differ in one word, as `protein1` and `protein2` do, by the words they share.

    Two of a longer series are no pair.
    """
    words = [_words(name) for name in names]
    place = {name: at for at, name in enumerate(words)}
    found: dict[tuple[str, ...], tuple[int, int]] = {}
    for src, name in enumerate(words):
        for at, (mark, other) in product(range(len(name)), _END_MARKS):
            if name[at] != mark:
                continue
            before, after = name[:at], name[at + 1 :]
            partner = place.get((*before, other, *after))
            in_series = any((*before, each, *after) in place for each in _SERIES.get(mark, ""))
            is_measure = any(re.fullmatch(_MEASURES, word) for word in before + after)
            if partner is not None and not (in_series or is_measure):
                found.setdefault(before + after, (src, partner))
    return found


def _words(name: str) -> tuple[str, ...]:
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+", untyped(name[:200]))
    return tuple(word.lower() for word in words)


def names_edges(names: Sequence[str]) -> bool:
    """Whether this is the header of an edge list."""
    return bool(known_ends(names) or scored_pairs(names))


def names_vertices(names: Sequence[str]) -> bool:
    """Whether this is the header of a table of vertices."""
    return any(plain_name(name) in (*VERTEX_NAMES, *COMMUNITY_NAMES) for name in names)


def plain_names(names: Sequence[str]) -> list[str]:
    """Hive writes its table's name before that of each column."""
    tables = {name.partition(".")[0] if re.match(r"\w+\.[^\W\d]", name) else None for name in names}
    is_qualified = len(names) > 1 and len(tables) == 1 and None not in tables
    return [plain_name(name.partition(".")[2] if is_qualified else name) for name in names]
