"""One HTML page that needs no network: the digest, its figures and plotly.js."""

from __future__ import annotations

import html
from collections.abc import Iterator

import jinja2

from dpa_spark._messages import elided, shortened
from dpa_spark._report import (
    charts,
    events,
    flow,
    lifelines,
    networks,
    nouns,
    reliance,
    remarks,
    tree,
)
from dpa_spark._report.digest import Digest
from dpa_spark._report.histories import histories_of
from dpa_spark._report.lookup import Lookup, lookup_of
from dpa_spark._report.masking import without_identifiers
from dpa_spark._report.plotting import Figure

#: Under 10 MB, which mail still carries.
MAX_BYTES = 9_900_000
#: Of those. More holds the histories of more vertices, and fewer members of the last period.
_HISTORY_BYTES = 2_500_000


def page_of(digest: Digest, subject: str | None = None, title: str | None = None) -> str:
    from plotly.offline import get_plotlyjs  # slow to load, and most runs draw nothing

    digest = without_identifiers(digest)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(shortened=elided)
    told = digest.story
    histories = histories_of(told, _HISTORY_BYTES) if told else None
    values = {
        "events": told and events.main_events(told),
        "histories": histories,
        "title": title or (f"Communities of {shortened(subject)}" if subject else "Communities"),
        "reliance": reliance.reliance_of(digest),
        "findings": list(remarks.findings(digest)),
        "warnings": list(reliance.warnings(digest)),
        "noun": nouns.vertex_noun(digest),
        "method": digest.summary and remarks.method(digest.summary),
        "stages": digest.summary and list(remarks.stages(digest.summary)),
        "figures": {figure.name: figure._asdict() for figure in _figures(digest)},
        "zoomable": tree.zoomable(digest),
        "digest": digest,
        "plotly": get_plotlyjs(),
    }

    def rendered(lookup: Lookup) -> str:
        left_out = list(remarks.left_out(digest, lookup, histories))
        return templates.get_template("page.html").render(values, lookup=lookup, left_out=left_out)

    return rendered(lookup_of(digest, MAX_BYTES - len(rendered(Lookup("", 0, 0)).encode())))


def framed(page: str) -> str:
    """For a notebook, whose own styles and scripts then neither reach the page nor feel it."""
    return (
        '<iframe title="Communities" sandbox="allow-scripts allow-downloads" '
        f'style="width:100%;height:900px;border:0" srcdoc="{html.escape(page)}"></iframe>'
    )


def _figures(digest: Digest) -> Iterator[Figure]:
    if not digest.vertices:
        return
    if digest.story:
        yield lifelines.lifelines(digest.story)
    if digest.graph:
        yield networks.coloured_graph(digest.graph, digest)
    else:
        yield networks.community_network(digest)
    if digest.tree:
        yield tree.nested_boxes(digest)
    if digest.flow and any(row["has_moved"] for row in digest.flow):
        yield flow.between_runs(digest.flow)
    yield charts.size_distribution(digest)
    if digest.summary:
        yield charts.modularity_by_level(digest.summary)
        if any(stage.moves for stage in digest.summary.stages):
            yield charts.moves_by_sweep(digest.summary)
