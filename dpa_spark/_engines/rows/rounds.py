"""The row form of the rounds: Pregel supersteps over a GraphFrame, in Spark SQL alone.

The vertices carry the state. An edge runs from a vertex of the round's colour, `src`, to its
neighbour, `dst`. Each step mirrors a kernel of `best_label`, `vote`, `local_moving` or
`moves`, to the last bit.
"""

from __future__ import annotations

from pyspark.sql import DataFrame

from dpa_spark._algorithms.arithmetic import SUM_BITS
from dpa_spark._algorithms.graph import MoveCounts, Rounds, Schedule
from dpa_spark._algorithms.labels import PINNED, Labels
from dpa_spark._algorithms.rules import Divisor, Rule, Sweep
from dpa_spark._engines.kernels.arrays import Array
from dpa_spark._engines.rows.colouring import colour_vertices
from dpa_spark._engines.rows.frames import both_directions, by_vertex, triplets, vertex_rows
from dpa_spark._engines.rows.state import LABELS, STATE, expected_to_join, first_state
from dpa_spark._engines.spark.workspace import Workspace, hashed
from dpa_spark._platform.spark.sql import aggregate, number, updated, varying


class RowForm:
    """A coloured graph, with its edges split by the colour of `src` and partitioned by it."""

    def __init__(
        self,
        volume: Array,
        degree: Array,
        edges: DataFrame,
        schedule: Schedule,
        workspace: Workspace,
    ) -> None:
        self._workspace, self._joiner_divisor = workspace, schedule.joiner_divisor
        self.vertices = colour_vertices(volume, degree, edges, schedule, workspace)
        self._count = degree.size
        arcs = both_directions(edges).join(
            hashed(self.vertices.selectExpr("id AS src", "colour")), "src"
        )
        # Sorted, so that the cache skips the batches of the other colours.
        hold = workspace.scratch.keep if workspace.is_tiny else workspace.scratch.cache
        self._arcs = hold(arcs.sortWithinPartitions("colour"))
        self._edges = [
            self._arcs.where(f"colour = {each}").drop("colour") for each in range(schedule.colours)
        ]

    def rounds(self, rule: Rule, start: Labels | None) -> RowRounds:
        workspace, count = self._workspace, self._count
        with workspace.scratch.scope() as survivors:
            given = start and vertex_rows(count, start.columns(), workspace)
            state = first_state(self.vertices, rule, self._joiner_divisor, given)
            rounds = RowRounds(state, count, self._edges, workspace)
            survivors.append(rounds.state)
        return rounds

    def release(self) -> None:
        self._workspace.scratch.release(self._arcs, self.vertices)


class RowRounds(Rounds):
    def __init__(
        self, state: DataFrame, count: int, edges: list[DataFrame], workspace: Workspace
    ) -> None:
        self._workspace, self._scratch = workspace, workspace.scratch
        self._count, self._edges = count, edges
        self.state = self._scratch.keep(state)

    def labels(self) -> Labels:
        narrow = {name: f"CAST({name} AS INT)" for name in ("label", "hops", "divisor")}
        rows = updated(self.state, LABELS, **narrow)
        return Labels(*by_vertex(rows, self._count, self._workspace, 0))

    def sweep(self, sweep: Sweep) -> MoveCounts:
        for edges in self._edges:
            state = self._with_community_volumes() if sweep.penalty else self.state
            votes = self._workspace.by_id(votes_cast(state, edges, sweep))
            self._advance(move(state, choices(votes, sweep), sweep))
        counts = "count_if(moved)", "count_if(lead < 0)", "coalesce(sum(IF(voted, degree, 0)), 0)"
        return MoveCounts(*self.state.selectExpr(*counts).collect()[0])

    def _with_community_volumes(self) -> DataFrame:
        """Adds `community_volume`, the volume of each vertex's community."""
        if self._workspace.is_tiny:  # a window needs no job, but takes a community in one task
            return self.state.selectExpr(
                "*", "sum(volume) OVER (PARTITION BY label) AS community_volume"
            )
        community_volumes = aggregate(self.state.groupBy("label"), community_volume="sum(volume)")
        self._advance(self._workspace.by_id(self.state.join(hashed(community_volumes), "label")))
        return self.state

    def _advance(self, state: DataFrame) -> None:
        before, self.state = self.state, self._scratch.keep(state)
        self._scratch.release(before)


def votes_cast(state: DataFrame, edges: DataFrame, sweep: Sweep) -> DataFrame:
    """One row for each edge of the round."""
    preference = f"CAST({number(sweep.base)} + {sweep.sign} * dst.diffusion AS DOUBLE)"
    attenuation = f"greatest(0D, 1D - {varying(sweep.attenuation, 'dst.id')} * dst.hops)"
    strength = f"{preference} * {number(sweep.unit)} * {attenuation}"
    share = f"least(ceil(CAST(dst.diffusion AS DOUBLE) / dst.divisor), {number(sweep.max_share)})"
    vote = f"ceil({strength} * CAST(edge.weight AS DOUBLE) * {_scale('src.volume', sweep)})"
    return triplets(hashed(state), edges).selectExpr(
        "src.id AS id",
        "src.label AS label",
        "src.volume AS volume",
        "dst.label AS offered",
        f"{'edge.weight' if sweep.penalty else vote} AS vote",
        "src.colour != dst.colour AS is_steady",
        "dst.hops AS hops",
        "IF(dst.moved, edge.weight, 0L) AS moved",
        f"{share if sweep.divisor else '0L'} AS share",
        f"{'dst.community_volume' if sweep.penalty else '0L'} AS others",
    )


def choices(votes: DataFrame, sweep: Sweep) -> DataFrame:
    """One row a vertex of the round: its best other label, and the support for its own.

    Two aggregations, so that a hub never builds a list.
    """
    expected_weight = f"{_expected_weight('max(others)', sweep)} * {varying(sweep.join_penalty)}"
    merge_offers = aggregate(
        votes.groupBy("id", "label", "volume", "offered"),
        votes=f"CAST(sum(vote) AS DOUBLE) / {_scale('volume', sweep)}",
        steady=f"CAST(sum(IF(is_steady, vote, 0L)) AS DOUBLE) / {_scale('volume', sweep)}",
        expected_weight=expected_weight,
        nearest="min(hops)",
        supporters="count(*)",
        shares="sum(share)",
        moved_weight="sum(moved)",
    )
    offer = f"""struct(
        votes - expected_weight AS score,
        xxhash64({varying(sweep.tie_salt)}, id, offered) AS tie,
        steady - expected_weight AS steady_score,
        offered AS label, nearest + 1 AS hops, supporters, shares)"""
    return aggregate(
        merge_offers.groupBy("id"),
        best=f"max(IF(offered != label, {offer}, NULL))",
        own_votes="max(IF(offered = label, votes, 0D))",
        inner_degree="max(IF(offered = label, supporters, 0L))",
        rival_votes="max(IF(offered != label, votes, 0D))",
        # Since a vertex's last round, each neighbour has had just one: so its flag tells all.
        moved_weight="sum(IF(offered != label, moved_weight, 0L))",
    )


def move(state: DataFrame, chosen: DataFrame, sweep: Sweep) -> DataFrame:
    """Relabel the voters that found a better label."""
    own_score = f"own_votes - {_expected_weight('community_volume - volume', sweep)}"
    if sweep.inertia:
        own_score += f" + {number(sweep.inertia)} * CAST(volume AS DOUBLE)"
    salt = varying(sweep.order_salt)
    upwards = f"xxhash64({salt}, best.label) > xxhash64({salt}, label)"
    must_wait = (
        f"best.steady_score <= {own_score} AND ({upwards}) = ({varying(sweep.number % 2)} = 1)"
    )
    is_awake = f"moved_weight > lead OR {varying(int(sweep.wakes_all))} = 1"
    votes = f"inner_degree IS NOT NULL AND ({is_awake})"
    gains = f"{votes} AND hops != {PINNED} AND coalesce(best.score > {own_score}, false)"
    decided = state.join(hashed(chosen), "id", "left").selectExpr(
        "*", f"{votes} AS votes", f"{gains} AS gains", f"{gains} AND NOT ({must_wait}) AS moves"
    )
    inner = "IF(moves, best.supporters, inner_degree)"
    joiners = expected_to_join(f"degree - {inner}", sweep.joiner_divisor)
    recounted = f"IF(votes, {inner} + {joiners}, divisor)"
    diffused = f"greatest(1L, least(best.shares, {number(sweep.max_diffusion)}))"
    rival = f"IF(2 * rival_votes <= {own_score}, rival_votes, greatest(0D, best.score))"
    lead = f"CAST({number(sweep.lead_share)} * greatest(0D, {own_score} - {rival}) AS BIGINT)"
    renewed = f"IF(gains AND NOT moves, -1L, IF(hops = {PINNED}, 0L, {lead}))"
    return updated(
        decided,
        STATE,
        label="IF(moves, best.label, label)",
        hops="hops" if sweep.penalty else "IF(moves, best.hops, hops)",
        diffusion=f"IF(moves, {diffused}, diffusion)" if sweep.divisor else "diffusion",
        divisor=recounted if sweep.divisor == Divisor.INNER_DEGREE else "divisor",
        lead=f"IF(votes, {renewed}, lead - coalesce(moved_weight, 0L))",
        voted="IF(inner_degree IS NULL, voted, votes)",
        moved="IF(inner_degree IS NULL, moved, moves)",
    )


def _scale(volume: str, sweep: Sweep) -> str:
    if sweep.penalty:
        return "1D"
    return f"(CAST(shiftleft(1L, {SUM_BITS + 1} - length(bin({volume}))) AS DOUBLE) / 2)"


def _expected_weight(others: str, sweep: Sweep) -> str:
    if not sweep.penalty:
        return "0D"
    return f"{number(sweep.penalty)} * CAST(volume AS DOUBLE) * CAST({others} AS DOUBLE)"
