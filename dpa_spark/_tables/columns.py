"""Chooses the columns of an edge list or a table of vertices, wherever it is held."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from dpa_spark._errors import InputError
from dpa_spark._messages import listing, shown
from dpa_spark._settings import Columns
from dpa_spark._tables.column_names import (
    COMMUNITY_NAMES,
    VERTEX_NAMES,
    WEIGHT_NAMES,
    is_weight_name,
    known_ends,
    paired_ends,
    plain_name,
    plain_names,
    untyped,
)
from dpa_spark._tables.faults import FOR_VECTORS
from dpa_spark._tables.scored_pairs import ScoredPairs, scored_pairs

#: The settings that name a column of the edges.
ROLES = ("src", "dst", "weight", "time")
#: Before the name of a user's column, where one of ours has that name.
_KEPT_PREFIX = "table_"
#: In a graph with two sides, the column that tells them, and its values.
SIDE, SIDES = "side", ["src", "dst"]
KIND = "kind"  # of an identifier of events: its column
PERIOD = "period"  # of a row of a result


class EdgeColumns(NamedTuple):
    #: The positions, from 0, of src, dst, and perhaps weight, time, src_dataset and dst_dataset.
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


def named_columns(asked: Columns) -> list[str | int | None]:
    return [getattr(asked, role) for role in ROLES]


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
        raise _no_ends_error(names, origin)
    weight, time = None, None if asked.time is None else find_column(names, asked.time, origin)
    if asked.weight is not None:
        weight = find_column(names, asked.weight, origin)
    elif not asked.unweighted:
        weights = (at for at, name in enumerate(plain_names(names)) if name in WEIGHT_NAMES)
        weight = next((at for at in weights if at not in (src, dst, time)), None)
        weight = pairs.score if pairs and pairs.score is not None else weight
    if len({src, dst, weight}) < 3:
        raise InputError(f"{origin}: --src, --dst and --weight must be different columns.")
    if time is not None and time in (src, dst, weight):
        raise InputError(
            f"{origin}: --time names an end of the edges, or their weight. Name those with --src, "
            "--dst and --weight."
        )
    found = {"src": src, "dst": dst, "weight": weight, "time": time}
    roles = {role: at for role, at in found.items() if at is not None}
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


def _no_ends_error(names: Sequence[str], origin: str) -> InputError:
    message = (
        f'{origin} has no columns "src" and "dst", only {listing(names)}. Name the two ends with '
        "--src and --dst, or for rows of identifiers pass --entity and --link."
    )
    has_vectors = any(re.search("embedding|vector|features", name, re.I) for name in names)
    has_dimensions = sum(name[-1:].isdigit() for name in names) >= 4
    if has_vectors or has_dimensions:
        message += f" If these are vectors, {FOR_VECTORS}"
    return InputError(message)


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
    given = {key: getattr(asked, key) for key in ROLES}
    numbers = {key: value for key, value in given.items() if isinstance(value, int)}
    are_positions = all(1 <= value <= len(names) for value in numbers.values())
    if are_positions or not all(str(value) in names for value in numbers.values()):
        return asked
    return asked.model_copy(update={key: str(value) for key, value in numbers.items()})


def position_of(name: str, names: Sequence[str]) -> int | None:
    """By the exact name, else in any case."""
    if name in names:
        return names.index(name)
    folded = [each.strip().casefold() for each in names]
    return folded.index(name.strip().casefold()) if name.strip().casefold() in folded else None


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
    vertex = next((plain.index(name) for name in VERTEX_NAMES if name in plain), None)
    community = next((plain.index(name) for name in COMMUNITY_NAMES if name in plain), None)
    if vertex is not None and community is not None:
        return vertex, community
    if len(names) == 2:
        return (1, 0) if vertex == 1 or community == 0 else (0, 1)
    raise InputError(
        f'{origin} has no columns "id" and "community", only {listing(names)}. Rename them.'
    )


def named_id_column(names: Sequence[str], id_name: str) -> int | None:
    folded, plain = [untyped(name).strip().casefold() for name in names], plain_names(names)
    if id_name.casefold() in folded:
        return folded.index(id_name.casefold())
    return next((plain.index(name) for name in VERTEX_NAMES if name in plain), None)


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
    vertex = next((plain.index(name) for name in VERTEX_NAMES if name in plain), 0)
    return vertex, plain.index(plain_name(qualifier))


def kept_beside(given: Sequence[str], ours: Sequence[str]) -> list[str]:
    """The names under which a user's columns stand beside ours. Spark ignores their case."""
    reserved = {name.casefold() for name in ours}
    taken, names = reserved | {name.casefold() for name in given}, []
    for name in given:
        if name.casefold() in reserved:
            while name.casefold() in taken:
                name = _KEPT_PREFIX + name
            taken.add(name.casefold())
        names.append(name)
    return names


def has_periods(names: Sequence[str]) -> bool:
    """Of a table of vertices. An attribute of that name would come after the community."""
    plain = [name.casefold() for name in names]
    return "community" in plain and PERIOD in plain[: plain.index("community")]


def result_columns(names: Sequence[str]) -> dict[str, int]:
    """The positions of diffusion, zone and confidence, where a partition is a result of ours."""
    plain = [plain_name(name) for name in names]
    return {
        name: plain.index(name) for name in ("diffusion", "zone", "confidence") if name in plain
    }


def _refuse_twins(names: Sequence[str], position: int, origin: str, asked: Columns) -> None:
    by_position = str(position + 1) in map(str, named_columns(asked))
    if names.count(names[position]) > 1 and not by_position:
        raise InputError(
            f"{origin} has two columns named {shown(names[position])}. "
            "Rename one, or give the position of the right one."
        )
