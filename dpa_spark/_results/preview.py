"""The columns that a result will have, before the work: those of a graph without edges."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from dpa_spark._algorithms.evidence import evidence_of_membership
from dpa_spark._continuity.changes import Changes
from dpa_spark._continuity.stable_ids import Overlaps, kind_of_names
from dpa_spark._engines.describing import Found
from dpa_spark._engines.driver import DriverEngine
from dpa_spark._explaining.traits import Traits
from dpa_spark._job.attributes import known_labels, with_plain_labels
from dpa_spark._job.inputs import Input
from dpa_spark._platform.access import Platform
from dpa_spark._results.period_result import PeriodResult
from dpa_spark._results.result_tables import ResultTables
from dpa_spark._results.run_result import RunResult
from dpa_spark._tables.columns import partition_columns
from dpa_spark._tables.id_types import as_ids, for_spark
from dpa_spark._tables.table import ArrowTable, Named


def preview(given: Input, partitions: list[Named], platform: Platform) -> ResultTables:
    """`partitions` are the user's tables whose community ids the result may keep."""
    run = _of_one_run(given, partitions, platform)
    return PeriodResult.without_rows(run) if platform.settings.period else run


def _of_one_run(given: Input, partitions: list[Named], platform: Platform) -> RunResult:
    edges, pairs = given.edges, given.pairs
    source = DriverEngine(threads=1).normalise(edges.without_rows())
    graph, attributes = source.graph, edges.attributes()
    labels = graph.singletons()
    known = [with_plain_labels(edges.keys.keyed(each), platform) for each in partitions]
    known += filter(None, [known_labels(edges, None, platform)])
    kind = kind_of_names(list(map(_first_name, known)))
    names = pa.array([], kind)
    confidence = labels if platform.settings.consensus else None
    signed = None if platform.settings.density is None else graph
    gaps = labels.label if given.gaps else None
    found = Found(labels, confidence=confidence, signed=signed, gaps=gaps)
    description, traits = source.describe(found), Traits(edges, platform)
    return RunResult(
        description,
        platform,
        names,
        attributes and ArrowTable(for_spark(attributes.head(0))),
        keys=edges.keys.for_spark(),
        changes=Changes(Overlaps.none(kind), names, np.zeros(0, np.int64)),
        overlap=evidence_of_membership(graph.shape, graph.score(labels)),
        traits=traits.of(description, traits.sides(source), []),
        linked=given.linked,
        pairs=pairs and ArrowTable(pairs.head(0)),
    )


def _first_name(partition: Named) -> pa.Table:
    first = partition.table.head(1)
    _, community = partition_columns(first.column_names, partition.origin)
    return pa.table({"known": as_ids(first.column(community), partition.origin)})
