"""What an edge list means, wherever it is held: its columns, its ids and its bad rows."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from dpa_spark._errors import InputError
from dpa_spark._messages import listing, shown
from dpa_spark._settings import Columns
from dpa_spark._tables.scored_pairs import ScoredPairs, scored_pairs

#: Text ids that all match this, and fit 64 bits, are ordered as numbers. 007 and +7 are text.
PLAIN_INTEGER = r"^(0|-?[1-9][0-9]{0,18})$"
#: A weight held as text. Spark and Arrow each accept more, but not the same.
DECIMAL_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"

#: A whole number may be written in this form too.
FLOAT = r"^-?(0|[1-9][0-9]{0,15})(\.0+|(\.[0-9]+)?[eE]\+[0-9]{1,2})$"
DIGITS, FRACTION = r"^-?[0-9]+$", r"^-?[0-9]+\.[0-9]+$"
#: A spreadsheet shows long numbers so, and a double has no more digits.
ROUNDED = r"^-?([0-9](\.[0-9]+)?(E\+1[1-9]|[eE]\+(1[6-9]|[2-9][0-9]))|[0-9]{17,}\.0+)$"
#: Hive, MySQL and PostgreSQL write this for a missing value, and never for a name.
NULL_FIELD = r"\N"
#: Each follows a #.
SPREADSHEET_ERRORS = ("N/A", "NULL!", "DIV/0!", "REF!", "VALUE!", "NUM!", "NAME?")
#: What tools write for a missing value. Either pattern also fits the end of a data set's key.
_MARKERS = (
    r"(?i:[(<\[]?(?:null|nil|none|na|n/a|-?nan|nat|missing|undefined)[)>\]]?"
    rf"|\\\\?n|#(?:{'|'.join(map(re.escape, SPREADSHEET_ERRORS))})|[.?-]|)"
)
MARKER = rf"(?:^|\x1f){_MARKERS}$"
INTEGER_OR_MARKER = rf"(?:^|\x1f)(?:-?[0-9]+(?:\.0+|(?:\.[0-9]+)?[eE]\+[0-9]+)?|{_MARKERS})$"
#: Of a decimal as text. What is left of it is the first group, or the second.
SPARE_ZEROS = r"(\.[0-9]*[1-9])0+$|\.0+$|^(0)E-[0-9]+$"
#: Bytes that stand for themselves as an id: printable UTF-8 without a backslash.
READABLE_BYTES = (
    r"(?:[ -\[\]-~]|[\xc2-\xdf][\x80-\xbf]"
    r"|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]"
    r"|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf])[\x80-\xbf])*"
)
MAX_READABLE_BYTES, HEX_PREFIX = 255, r"\x"
#: The name of a table's own column `id`, where another column has the graph's ids.
OTHER_ID = "table_id"
#: In a graph with two sides, the column that tells them, and its values.
SIDE, SIDES = "side", ["src", "dst"]
#: With its side, a larger id would not fit 64 bits.
MAX_KEYED_INTEGER = 9 * 10**17
#: Between a data set's name and an id: ASCII's unit separator.
KEY_SEPARATOR = "\x1f"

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
_WEIGHT_NAMES = ("weight", "weights")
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
_VERTEX_NAMES = ("id", "vertex", "node", "uniqueid")
_COMMUNITY_NAMES = ("community", "label", "cluster", "group", "clusterid")


class EdgeColumns(NamedTuple):
    #: The positions, from 0, of src, dst, and perhaps weight, src_dataset and dst_dataset.
    roles: dict[str, int]
    end_names: Sequence[str] = ()
    id_name: str = "id"  # as a table of the vertices may have it
    dataset_name: str | None = None


@dataclass(frozen=True)
class Dropped:
    """Rows that are not edges of their own. All but the bad rows keep their vertices."""

    bad_rows: int
    self_loops: int
    zero_weights: int
    repeated_edges: int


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
    return plain_name(name) in ("src", "dst", "source", "target", "from", "to", *_WEIGHT_NAMES)


def is_weight_name(name: str) -> bool:
    return plain_name(name) in _WEIGHT_NAMES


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
    plain = _plain_names(names)
    for src, dst in _END_NAMES:
        for suffix in _END_SUFFIXES:
            if src + suffix in plain and dst + suffix in plain:
                return plain.index(src + suffix), plain.index(dst + suffix)
    return None


def paired_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Two names that differ in one such word, as `protein1` and `protein2` do.

    Of several pairs, the one that names ids. Two of a longer series are no pair.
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
    of_ids = {stem: pair for stem, pair in found.items() if "id" in stem}
    of_kinds = {stem: pair for stem, pair in found.items() if is_kind_word("".join(stem))}
    candidates = list((of_ids or of_kinds or found).values())
    return candidates[0] if len(candidates) == 1 else None


def _words(name: str) -> tuple[str, ...]:
    words = re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]+", untyped(name[:200]))
    return tuple(word.lower() for word in words)


def names_edges(names: Sequence[str]) -> bool:
    """Whether this is the header of an edge list."""
    return bool(known_ends(names) or scored_pairs(names))


def choose_columns(names: Sequence[str], asked: Columns, origin: str) -> EdgeColumns:
    asked = _by_integer_names(names, asked)
    named = [at for at, name in enumerate(names) if name and not is_weight_name(name)]
    is_plain = list(names) in (["0", "1"], ["0", "1", "2"]) or (asked.bipartite and len(named) == 2)
    src, dst = known_ends(names) or (named[:2] if is_plain else (None, None))
    is_open = src is None and asked.src is None and asked.dst is None
    if pairs := scored_pairs(names) if is_open else None:
        _, src, dst = pairs.ids
    elif is_open:
        src, dst = paired_ends(names) or (None, None)
    if asked.src is not None:
        src = find_column(names, asked.src, origin)
    if asked.dst is not None:
        dst = find_column(names, asked.dst, origin)
    if src is None or dst is None:
        raise InputError(
            f'{origin} has no columns "src" and "dst", only {listing(names)}. '
            "Name the two ends with --src and --dst."
        )
    weight = None
    if asked.weight is not None:
        weight = find_column(names, asked.weight, origin)
    elif not asked.unweighted:
        weights = (at for at, name in enumerate(_plain_names(names)) if name in _WEIGHT_NAMES)
        weight = next((at for at in weights if at not in (src, dst)), None)
        weight = pairs.score if pairs and pairs.score is not None else weight
    if len({src, dst, weight}) < 3:
        raise InputError(f"{origin}: --src, --dst and --weight must be different columns.")
    roles = {"src": src, "dst": dst} | ({} if weight is None else {"weight": weight})
    chosen = EdgeColumns(roles, [names[src], names[dst]])
    if pairs and pairs.lacks_a_dataset:
        raise InputError(
            f"{origin} has source_dataset for one end only, so its ids may coincide. "
            "Add the other column, or name the ends with --src and --dst."
        )
    chosen = _of_scored_pairs(chosen, pairs, asked, origin) if pairs else chosen
    for position in chosen.roles.values():
        _refuse_twins(names, position, origin, asked)
    return chosen._replace(id_name=asked.id_column or chosen.id_name)


def _of_scored_pairs(
    chosen: EdgeColumns, pairs: ScoredPairs, asked: Columns, origin: str
) -> EdgeColumns:
    if pairs.datasets is None:
        return chosen._replace(id_name=pairs.ids.name)
    name, left, right = pairs.datasets
    if asked.bipartite:
        raise InputError(f"{origin}: {shown(name)} keeps its ids apart already. Drop --bipartite.")
    if chosen.roles.get("weight") in (left, right):
        raise InputError(f"{origin}: {shown(name)} is part of the ids. Give another --weight.")
    roles = chosen.roles | {"src_dataset": left, "dst_dataset": right}
    return EdgeColumns(roles, chosen.end_names, pairs.ids.name, name)


def _by_integer_names(names: Sequence[str], asked: Columns) -> Columns:
    """Integers are positions from 1, unless one of them is none and all are names."""
    given = {key: getattr(asked, key) for key in ("src", "dst", "weight")}
    numbers = {key: value for key, value in given.items() if isinstance(value, int)}
    are_positions = all(1 <= value <= len(names) for value in numbers.values())
    if are_positions or not all(str(value) in names for value in numbers.values()):
        return asked
    return asked.model_copy(update={key: str(value) for key, value in numbers.items()})


def find_column(names: Sequence[str], wanted: str | int, origin: str) -> int:
    """By exact name, else by name in any case, else by position from 1."""
    if isinstance(wanted, str):
        for spell in (
            str,
            lambda name: name.strip().casefold(),
            lambda name: untyped(name).strip().casefold(),
        ):
            spelled = [spell(name) for name in names]
            if spell(wanted) in spelled:
                return spelled.index(spell(wanted))
    if re.fullmatch(r"[0-9]{1,9}", str(wanted)) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(
        f'{origin} has no column "{wanted}", only {listing(names)}. '
        "Give one of those, or a position from 1."
    )


def partition_columns(names: Sequence[str], origin: str) -> tuple[int, int]:
    """The positions of the id and the community."""
    plain = [plain_name(name) for name in names]
    vertex = next((plain.index(name) for name in _VERTEX_NAMES if name in plain), None)
    community = next((plain.index(name) for name in _COMMUNITY_NAMES if name in plain), None)
    if vertex is not None and community is not None:
        return vertex, community
    if len(names) == 2:
        return (1, 0) if vertex == 1 or community == 0 else (0, 1)
    raise InputError(
        f'{origin} has no columns "id" and "community", only {listing(names)}. Rename them.'
    )


def named_id_column(names: Sequence[str], id_name: str) -> int | None:
    folded, plain = [untyped(name).strip().casefold() for name in names], _plain_names(names)
    if id_name.casefold() in folded:
        return folded.index(id_name.casefold())
    return next((plain.index(name) for name in _VERTEX_NAMES if name in plain), None)


def id_column(names: Sequence[str], id_name: str, origin: str, is_partition: bool) -> int:
    """Of a table with a row for each vertex."""
    if (vertex := named_id_column(names, id_name)) is not None:
        return vertex
    if is_partition and len(names) == 2:
        return partition_columns(names, origin)[0]
    raise InputError(
        f'{origin} has no column "id", only {listing(names)}. Name its ids with --id-column.'
    )


def id_and_qualifier(names: list[str], qualifier: str, origin: str) -> tuple[int, int]:
    plain = [plain_name(name) for name in names]
    if plain_name(qualifier) not in plain:
        reason = (
            "With bipartite, each vertex needs one: src or dst."
            if qualifier == SIDE
            else "The edges tell their vertices apart by it, so add it."
        )
        raise InputError(f"{origin} has no column {shown(qualifier)}. {reason}")
    vertex = next((plain.index(name) for name in _VERTEX_NAMES if name in plain), 0)
    return vertex, plain.index(plain_name(qualifier))


def side_error(origin: str) -> InputError:
    return InputError(f'{origin}: each "side" must be src or dst. Fix the rows that have another.')


def result_columns(names: Sequence[str]) -> dict[str, int]:
    """The positions of diffusion, zone and confidence, where a partition is a result of ours."""
    plain = [plain_name(name) for name in names]
    return {
        name: plain.index(name) for name in ("diffusion", "zone", "confidence") if name in plain
    }


def bad_rows_error(where: str, fault: str, count: int, checked: int) -> InputError:
    others = f" It is the first of {count:,} bad rows among {checked:,} checked." * (count > 1)
    if count > 1 and 2 * count >= checked:
        cure = "Check that this is an edge list, and that its columns are those that you mean."
    else:
        cure = "Fix the row, or pass --on-bad-rows skip to leave such rows out."
    return InputError(f"{where}: {fault}.{others} {cure}")


def other_header_error(where: str) -> InputError:
    return InputError(
        f"{where}: a second header has its columns in another order. Keep the parts in a folder."
    )


def names_vertices(names: Sequence[str]) -> bool:
    """Whether this is the header of a table of vertices."""
    return any(plain_name(name) in (*_VERTEX_NAMES, *_COMMUNITY_NAMES) for name in names)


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
    return InputError(f"{origin}: ids cannot be of the type {kind}. Cast them to integers or text.")


def lost_digits_error(origin: str, example: object, cause: str) -> InputError:
    return InputError(
        f"{origin}: ids such as {example} have lost digits to {cause}, so two vertices may have "
        "become one. Export the ids again, as integers or text."
    )


def weight_type_error(origin: str, kind: object) -> InputError:
    return InputError(
        f"{origin}: weights must be numbers, not {kind}. Cast them, or pass --unweighted."
    )


def vertex_list_error(origin: str, repeated: object | None) -> InputError:
    if repeated is None:
        return InputError(f"{origin}: an id is missing. Give each vertex one, or drop its row.")
    return InputError(
        f"{origin}: vertex {shown(repeated)} has several rows. "
        "Keep one of them, or pass --bipartite if they are of two sides."
    )


def no_community_error(origin: str) -> InputError:
    return InputError(f"{origin}: a vertex has no community. Give it one, or drop its row.")


def _plain_names(names: Sequence[str]) -> list[str]:
    """Hive writes its table's name before that of each column."""
    tables = {name.partition(".")[0] if re.match(r"\w+\.[^\W\d]", name) else None for name in names}
    is_qualified = len(names) > 1 and len(tables) == 1 and None not in tables
    return [plain_name(name.partition(".")[2] if is_qualified else name) for name in names]


def _refuse_twins(names: Sequence[str], position: int, origin: str, asked: Columns) -> None:
    by_position = str(position + 1) in map(str, (asked.src, asked.dst, asked.weight))
    if names.count(names[position]) > 1 and not by_position:
        raise InputError(
            f"{origin} has two columns named {shown(names[position])}. "
            "Rename one, or give the position of the right one."
        )
