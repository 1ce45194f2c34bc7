"""What a dry run asks for, beside the manual's measured runs and its sizing table."""

import re

import pytest

from dpa_spark._engines.spark.sizing import request
from dpa_spark._messages import in_bytes
from dpa_spark._platform.footprint import beside_spark
from tests.graphs import ROOT

AMPLE_SCRATCH = 10**12


def table_under(heading, first_column):
    """A dictionary for each row."""
    section = (ROOT / "docs/performance.md").read_text().split(f"## {heading}\n")[1]
    table = re.search(rf"^\| {first_column} \|.*\n(\|.*\n)+", section, re.M)[0]
    names, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return [dict(zip(names, row, strict=True)) for row in rows]


def number(cell):
    return int(cell.replace(",", "").replace("M", "000000"))


@pytest.mark.parametrize("run", table_under("On a cluster", "Graph"))
def test_an_estimate_has_room_for_each_measured_run(run):
    edges, vertices = number(run["Edges"]), number(run["Vertices"])
    disk = edges * number(run["Disk, bytes an edge"])
    memory = vertices * number(run["The driver's memory, bytes a vertex"])
    assert 1.5 * disk < request(edges, vertices).disk < 2.5 * disk
    assert 0.9 * memory < beside_spark(vertices, AMPLE_SCRATCH) < 1.25 * memory


@pytest.mark.parametrize("row", table_under("Sizing", "Edges"))
def test_the_sizing_table_has_the_figures_of_an_estimate(row):
    vertices = number(row["Vertices"])
    asked = request(number(row["Edges"]), vertices)
    assert (number(row["Executors"]), number(row["Partitions"])) == asked[:2]
    assert row["Disk in all"] == in_bytes(asked.disk)
    assert row["The driver, outside its heap"] == in_bytes(beside_spark(vertices, AMPLE_SCRATCH))


def test_the_driver_holds_what_finds_no_room_in_scratch_files():
    ample, some, none = (beside_spark(10**7, free) for free in (AMPLE_SCRATCH, 4 * 10**8, 0))
    assert (none - some, none - ample) == (4 * 10**8, 10**9)
