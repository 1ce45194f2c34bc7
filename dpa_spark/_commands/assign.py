"""`dpa assign`, and `Result.assign`: new vertices are placed from their own edges."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._algorithms.labels import LEFT_OUT
from dpa_spark._commands.admission import Admission
from dpa_spark._errors import InputError
from dpa_spark._job.attributes import with_plain_labels
from dpa_spark._job.engine_choice import engine_for
from dpa_spark._job.inputs import graph_of
from dpa_spark._job.mismatch import mismatch
from dpa_spark._job.options import AssignJob, AssignOptions
from dpa_spark._job.weights import load
from dpa_spark._messages import counted
from dpa_spark._platform.access import Platform
from dpa_spark._reading.graph_objects import GraphTables
from dpa_spark._results.stored_result import opened
from dpa_spark._tables.periods import in_last_period
from dpa_spark._tables.table import ArrowTable, Named, Table
from dpa_spark._writing.publishing import filled, prepare, publish
from dpa_spark._writing.targets import table_target


def run(job: AssignJob) -> str:
    with opened(job, job.output, job.vertices) as (result, job, platform):
        output = table_target(job.output, job, platform)
        prepare([output], filter(None, [job.result, job.edges, job.vertices]))
        as_text = getattr(output, "format", None) in ("csv", "json")
        old = result.table("vertices")
        rows = assigned(old, job.edges, job.vertices or None, job, platform, as_text).in_arrow()
        publish([filled(output, ArrowTable(rows))])
    placed = len(rows) - rows["community"].null_count
    return f"Placed {placed:,} of {counted(len(rows), 'new vertex')}. Wrote {output.path}."


def assigned(
    old: Table,
    given: str | GraphTables,
    vertices: object,
    options: AssignOptions,
    platform: Platform,
    as_text: bool = False,
) -> Table:
    """id, community, confidence and runner_up, in the driver. `old` are the result's vertices."""
    if options.has_rows:
        raise InputError(
            "assign takes edges. New rows of identifiers, vectors or texts are compared with the "
            "old rows, so detect again on all of them, with previous."
        )
    edges = graph_of(given, vertices, options, platform).edges
    labelled = with_plain_labels(Named(in_last_period(old.unordered()), "The result"), platform)
    admission, result = Admission(labelled, edges, options, platform), edges.keys.keyed(labelled)
    with engine_for(edges, platform, result) as engine:
        loaded = load(edges, engine, platform.settings)
        source, known = loaded.source, loaded.source.match(result)
        if known.missing == source.graph.shape.vertices > 0:
            _progress.warn(mismatch(result, 0, source, edges.keys))
        communities, rule = admission.rule(source, known)
        placed = loaded.signed.placed(known.code, rule)
        ids = source.ids_of(np.flatnonzero(known.code == LEFT_OUT))

    def names(code: np.ndarray) -> pa.Array:
        return communities.take(pa.array(code, mask=code == LEFT_OUT))

    rows = {
        "id": ids,
        "community": names(placed.label),
        "confidence": pa.array(placed.confidence, mask=placed.label == LEFT_OUT),
        "runner_up": names(placed.runner_up),
    }
    return (edges.keys.for_text() if as_text else edges.keys).unkeyed(ArrowTable(pa.table(rows)))
