"""What is said against a result: warnings, and the gates that refuse it."""

import math

import numpy as np
import pyarrow as pa

from dpa_spark import _progress
from dpa_spark._algorithms.constraints import Constraints
from dpa_spark._algorithms.graph import Graph, Limits
from dpa_spark._algorithms.search import Detection
from dpa_spark._errors import GateError
from dpa_spark._job.summary import Summary
from dpa_spark._job.weights import Loaded
from dpa_spark._messages import counted, shown
from dpa_spark._report.verdict import lacks_structure, verdict_of
from dpa_spark._settings import Settings
from dpa_spark._tables.compound_keys import Identifiers
from dpa_spark._tables.keys import Keys


def tell_of_graph(loaded: Loaded, keys: Keys) -> None:
    shape, negative = loaded.source.graph.shape, loaded.negative_edges
    _progress.note(
        f"Graph: {counted(shape.vertices, 'vertex')}, {counted(shape.edges, 'edge')}"
        + (f" and {counted(negative, 'negative edge')}." if negative else ".")
    )
    # The spellings of an identifier are meant to be vertices.
    if not isinstance(keys, Identifiers) and (pair := loaded.source.lookalikes()):
        first, second = map(shown, keys.labels_of(pa.chunked_array([pair])).to_pylist())
        _progress.warn(
            f"The ids {first} and {second} differ only in case or Unicode form, and are two "
            "vertices. If such ids are one, write them alike."
        )


def warn_if_crowded(graph: Graph, constraints: Constraints, neighbours: int) -> None:
    """Of texts or vectors under a density. A pair that the search has left out counts as 0."""
    if constraints.density is None or not graph.shape.edges:
        return
    alike = graph.within(Limits(lightest=math.floor(constraints.density)))
    degree = alike.degrees()
    alike.free_edges()
    if constraints.copies:
        degree = degree + 1 - np.bincount(constraints.copies.original, minlength=degree.size)
    if crowded := np.count_nonzero(degree > 1.5 * neighbours):
        _progress.warn(
            f"Rows that resemble far more than {neighbours} different others: {crowded:,}. If "
            "those are other things, raise --density. If they are the same, raise --neighbours, or "
            "their entities may be split."
        )


def warn_if_unconverged(detection: Detection, settings: Settings) -> None:
    for number in detection.troubled_stages():
        stage = detection.run.stages[number]
        limited = len(stage.moves) >= settings.max_sweeps
        _progress.warn(
            f"Stage {stage.name} did not converge: {stage.unsettled[-1]:,} of "
            f"{stage.vertices:,} vertices were still moving after "
            f"{counted(len(stage.moves), 'sweep')}. "
            + ("Raise max_sweeps." if limited else "The structure may be weak; try restarts.")
        )


def pass_gates(summary: Summary, settings: Settings) -> None:
    if lacks_structure(summary):
        _progress.warn(f"{verdict_of(summary)} The communities may mean nothing.")
    share = summary["largest_community"] / max(summary["vertices"], 1)
    if settings.require_significant and not summary["significant"]:
        fault = "The communities may be chance, and require_significant is set"
    elif settings.min_modularity is not None and summary["modularity"] < settings.min_modularity:
        fault = f"Modularity {summary['modularity']:.4f} is below min_modularity"
    elif settings.max_community_share is not None and share > settings.max_community_share:
        fault = f"One community has {share:.1%} of the vertices, above max_community_share"
    else:
        return
    raise GateError(f"{fault}, so the result was refused. Check the input, or relax the gate.")
