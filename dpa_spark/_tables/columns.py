"""What an edge list means, wherever it is held: its columns, its ids and its bad rows."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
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
    name = re.sub(r"^.*(:(?:START|END)_ID).*$", r"\1", name[:200])
    return re.sub(r"[\W_]+", "", name.casefold())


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
    return len(stems) == 2 and not names_edges(names)


def known_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names say that they are the ends of an edge."""
    plain = [plain_name(name) for name in names]
    for src, dst in _END_NAMES:
        for suffix in _END_SUFFIXES:
            if src + suffix in plain and dst + suffix in plain:
                return plain.index(src + suffix), plain.index(dst + suffix)
    return None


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
        weights = (at for at, name in enumerate(names) if is_weight_name(name))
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
    return chosen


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
        for spell in (str, lambda name: name.strip().casefold()):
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
        cure = "Fix the row, or pass --on-bad-rows skip."
    return InputError(f"{where}: {fault}.{others} {cure}")


def other_header_error(where: str) -> InputError:
    return InputError(
        f"{where}: a second header has its columns in another order. Write all parts alike."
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
        return f"{edge} has no weight"
    if isinstance(weight, str) and not re.match(DECIMAL_NUMBER, weight.strip()):
        return f"weight {shown(weight)} of {edge} is not a number"
    if -math.inf < float(str(weight)) < 0:
        return f"weight {shown(weight)} of {edge} is negative, which needs --density"
    return f"weight {shown(weight)} of {edge} is not a finite number"


def id_type_error(origin: str, kind: object) -> InputError:
    return InputError(f"{origin}: ids must be integers or text, not {kind}. Cast them first.")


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


def _refuse_twins(names: Sequence[str], position: int, origin: str, asked: Columns) -> None:
    by_position = str(position + 1) in map(str, (asked.src, asked.dst, asked.weight))
    if names.count(names[position]) > 1 and not by_position:
        raise InputError(
            f"{origin} has two columns named {shown(names[position])}. "
            "Rename one, or give the position of the right one."
        )
