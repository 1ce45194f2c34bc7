"""The vote rules. Each is a few numbers for the same rounds, not a copy of them.

A vertex takes the label with the highest score. A label's score is the sum of `f·s·w` over the
neighbours that carry it (f: preference, s = max(0, 1 - δ·d), w: weight), less, for the modularity
rule, the weight expected by chance.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal, NamedTuple

from dpa_spark._algorithms.arithmetic import MAX_VERTICES


class Divisor(IntEnum):
    """The degree by which a neighbour's diffusion value is divided when a vertex moves."""

    NONE = 0  # the diffusion value stays as it is
    INNER_DEGREE = 1
    DEGREE = 2


@dataclass(frozen=True)
class Rule:
    name: str
    divisor: Divisor = Divisor.NONE
    prefers_borders: bool = False  # f = 1 - p, not p
    prefers_degree: bool = False  # p starts at degree**DEGREE_EXPONENT, not uniform
    attenuation: Literal["none", "dynamic", "falling"] = "none"
    by_modularity: bool = False
    lead_share: float = 0.0  # these two as in `Sweep`
    inertia: float = 0.0
    begins_awake: bool = True  # else only those vote at first whose lead is below 0


DEFENSIVE = Rule("ddalpa", Divisor.INNER_DEGREE, attenuation="dynamic")
OFFENSIVE = Rule("odalpa", Divisor.DEGREE, prefers_borders=True, attenuation="dynamic")
MAJORITY = Rule("lpa")
DEGREE = Rule("lpad", prefers_degree=True, attenuation="falling")
MODULARITY = Rule("lpaq", by_modularity=True)
#: A neighbour that changes sides takes twice its weight from the lead.
LOCAL_MOVING = Rule("lpaq", by_modularity=True, lead_share=0.5)

#: In the search of a community, moves end with the sweep that adds less to its own modularity.
SEARCH_GAIN = 0.02

DEGREE_EXPONENT = 0.1
#: The power is rounded to this many steps a unit, as Java's and C's differ in the last bit.
DEGREE_STEPS = 1 << 16


class Sweep(NamedTuple):
    """All that a round needs to know of its rule and its place in the stage."""

    number: int
    wakes_all: bool  # every vertex votes, not only those beside a move
    tie_salt: int
    order_salt: int
    attenuation: float  # δ
    base: int  # f = (base + sign·p) · unit
    sign: int
    unit: float
    penalty: float  # resolution / 2m for the modularity rule, else 0
    divisor: int
    max_share: int  # bounds one neighbour's p/k, so that the sum cannot overflow
    max_diffusion: int  # p = 1
    joiner_divisor: int  # as `Schedule.joiner_divisor`
    join_penalty: float  # a factor on the penalty of any community but its own
    lead_share: float  # a vertex rests until its neighbours' moves weigh this share of its lead
    inertia: float  # a move must gain this share of the vertex's volume


class Evidence(NamedTuple):
    """The terms of `evidence.link_test`: numbers, or arrays with an entry for each vertex.

    A link counts as weight·unit, and chance as cut·cut·chance. Between communities it must also
    weigh more than volume·volume·penalty, so that merging them raises their component's modularity.
    """

    unit: Any  # 1 / the mean weight
    chance: Any  # unit / Σ cut
    threshold: Any
    penalty: Any = 0.0  # resolution / Σ volume


class MergeRule(NamedTuple):
    """Who may join whom. A merge gains its weight, less the penalty times the two volumes."""

    below: int = MAX_VERTICES  # only smaller vertices join others
    most: int = MAX_VERTICES  # for the two together
    penalty: float = 0.0  # resolution / 2m, or the density
    needs_gain: bool = False
    by_size: bool = False  # sizes take the place of the volumes


class Potts(NamedTuple):
    """The terms of the constant Potts model."""

    density: float  # the cost of each pair of members
    max_size: int


class Pieces(NamedTuple):
    """Leiden's refinement: in one sweep, each vertex that is still alone joins its best piece."""

    penalty: float  # resolution / 2m
    salt: int


class SearchRule(NamedTuple):
    """How a community is searched for parts, and when those take its place. See `split_test`."""

    resolution: float
    salt: int
    penalty: float  # resolution / 2m; with 0, modularity is no reason to split
    as_own_graph: bool = True  # else with the volumes of the whole graph, and for modularity alone
    by_structure: bool = True
    max_size: int = MAX_VERTICES
    recurses: bool = True  # parts that shorten the description are searched too
    inertia: float = 0.0  # as in `Sweep`, for a split that only modularity asks for


SplitRule = Pieces | SearchRule | Potts
