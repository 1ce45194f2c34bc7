"""The vertices' attributes as rows."""

from __future__ import annotations

from pyspark.sql import DataFrame

from dpa_spark._algorithms.arithmetic import UNIFORM_DIFFUSION
from dpa_spark._algorithms.rules import DEGREE_EXPONENT, DEGREE_STEPS, Divisor, Rule
from dpa_spark._engines.spark.workspace import hashed
from dpa_spark._platform.spark.sql import number, updated

#: `moved` and `voted` tell of the vertex's last round.
LABELS = ["id", "label", "diffusion", "hops", "divisor", "lead", "moved"]
STATE = [*LABELS, "colour", "volume", "degree", "voted"]


def expected_to_join(outsiders: str, joiner_divisor: int) -> str:
    return f"greatest(1L, ({outsiders} + {joiner_divisor // 2}) DIV {joiner_divisor})"


def first_state(
    coloured: DataFrame, rule: Rule, joiner_divisor: int, start: DataFrame | None
) -> DataFrame:
    """As `kernels.moves.first_state`."""
    given = [] if start is None else start.columns
    diffusion = number(UNIFORM_DIFFUSION)
    if rule.prefers_degree:
        steps = f"floor(pow(degree, {number(DEGREE_EXPONENT)}) * {DEGREE_STEPS} + 0.5D)"
        diffusion = f"{steps} * {UNIFORM_DIFFUSION // DEGREE_STEPS}"
    elif rule.divisor and "diffusion" in given:
        diffusion = "diffusion"
    inner_degree = "divisor" if "divisor" in given else expected_to_join("degree", joiner_divisor)
    return updated(
        coloured if start is None else coloured.join(hashed(start), "id"),
        STATE,
        label="label" if given else "id",
        diffusion=diffusion,
        hops="CAST(hops AS INT)" if "hops" in given else "0",
        divisor=inner_degree if rule.divisor == Divisor.INNER_DEGREE else "degree",
        lead="lead" if "lead" in given else "0L",
        moved="moved = 1" if "moved" in given else "false",
        voted="false",
    )
