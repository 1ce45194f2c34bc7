import json
import re
from itertools import combinations
from pathlib import Path

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.csv as pcsv
import pyarrow.parquet as pq
import pytest

from dpa_spark import DpaError, InputError, detect_communities, open_result
from dpa_spark._engines import describing
from dpa_spark._platform.spark.transfer import upload
from dpa_spark._reading.objects import named_table
from dpa_spark._report import digest, lookup
from dpa_spark._report.digest import digest_of
from dpa_spark._report.layout import place, radii_of
from dpa_spark._report.page import page_of
from dpa_spark._report.stored import Stored
from dpa_spark._tables.table import ArrowTable
from tests.graphs import assert_engines_agree, table_of
from tests.report.pages import column_of, figures_of, lookup_of, unpacked

SMALL = nx.les_miserables_graph()
LARGE = nx.relaxed_caveman_graph(320, 5, 0.1, seed=1)


def warnings_of(page):
    return re.findall(r'role="note"><strong>(.*?)\.</strong>', page)


@pytest.fixture
def report(tmp_path):
    def page_for(graph, **settings):
        with detect_communities(graph, **settings) as result:
            result.save_report(tmp_path / "page.html")
        return (tmp_path / "page.html").read_text()

    return page_for


def store(dpa, graph, suffix="csv"):
    pcsv.write_csv(table_of(graph), "edges.csv")
    outputs = ["--output", f"out.{suffix}", "--community-edges", f"links.{suffix}"]
    status, _, err = dpa(
        "detect", "edges.csv", *outputs, "--summary", "s.json", "--report", "a.html"
    )
    assert status == 0, err
    return Path("a.html").read_text()


@pytest.mark.parametrize("graph", [SMALL, LARGE], ids=["small", "large"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.long
def test_a_stored_result_gives_the_page_of_its_run(dpa, graph, suffix):
    page = store(dpa, graph, suffix)
    stored = [f"out.{suffix}", "--summary", "s.json", "--edges", "edges.csv"]
    assert dpa("report", *stored, "--output", "b.html")[0] == 0
    is_same = Path("b.html").read_text() == page  # a diff of 5 MB would take minutes
    assert is_same


def test_a_stored_result_alone_gives_a_page_that_says_what_it_lacks(dpa):
    whole = figures_of(store(dpa, LARGE))
    Path(".out.csv.dpa-result").unlink()
    assert dpa("report", "out.csv", "--output", "b.html")[0] == 0
    page = Path("b.html").read_text()
    assert figures_of(page).keys() == {"network", "sizes"}
    assert figures_of(page)["sizes"] == whole["sizes"]
    assert "came without its summary" in page
    assert "has no links" in page
    assert dpa("report", "out.csv", "--community-edges", "links.csv", "--output", "c.html")[0] == 0
    assert figures_of(Path("c.html").read_text())["network"] == whole["network"]


@pytest.mark.parametrize(
    ("spell", "flags"),
    [
        (lambda ids: pa.array(ids), ["--bipartite"]),
        (lambda ids: pa.array(ids).cast(pa.decimal128(22, 2)), []),
        (lambda ids: pa.array([each.to_bytes(16, "big") for each in ids], pa.binary(16)), []),
    ],
    ids=["sides", "decimals", "uuids"],
)
def test_a_stored_hierarchy_gives_the_deeper_communities_of_its_run(dpa, spell, flags):
    ends = map(spell, zip(*nx.barbell_graph(6, 0).edges, strict=True))
    pq.write_table(pa.table(list(ends), ["src", "dst"]), "edges.parquet")
    tables = ["--output=out.parquet", "--hierarchy=tree.parquet", "--memberships=also.parquet"]
    dpa("detect", "edges.parquet", *tables, "--leaf-size=3", "--report=a.html", *flags)
    assert dpa("report", "out.parquet", "--hierarchy=tree.parquet", "--output=b.html")[0] == 0
    stored = open_result("out.parquet", hierarchy="tree.parquet", memberships="also.parquet")
    stored.save_report("c.html")
    pages = [lookup_of(Path(f"{name}.html").read_text()) for name in "abc"]
    run, *others = (dict(zip(each["members"], each["leaves"], strict=True)) for each in pages)
    assert None not in run.values()
    assert others == [run, run]


def test_a_result_that_went_through_a_spreadsheet_keeps_its_zones_and_central_members(dpa):
    rows = ["Zone;Community;ID;Diffusion", "whisker;0;'=1+1;0,25", "whisker;0;b;0,75"]
    Path("saved.csv").write_text("\n".join(rows))
    assert dpa("report", "saved.csv", "--output", "a.html")[0] == 0
    page = Path("a.html").read_text()
    assert "<bdi>b</bdi> <bdi>=1+1</bdi>" in page
    assert "<td>whisker</td>" in page


def test_any_table_of_id_and_community_can_be_shown(dpa):
    Path("groups.csv").write_text("node,label\na,red\nb,red\nc,<blue>\n")
    assert dpa("report", "groups.csv", "--output", "a.html")[0] == 0
    assert "&lt;blue&gt;" in Path("a.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["out.csv", "--output", "a.html"], "a.html exists"),
        (["out.csv", "--output", "b.pdf"], "End its name in .html"),
        (["edges.csv", "--output", "b.html"], 'no column "id"'),
        (["gap.csv", "--output", "b.html"], "a vertex has no community"),
        (["one.csv", "--output", "b.html", "--summary", "s.json"], "is of another run"),
        (["one.csv", "--output", "b.html", "--edges", "edges.csv"], "gives no community for 76"),
        (["out.csv", "--output", "b.html", "--summary", "cut.json"], 'no valid "stages"'),
    ],
)
def test_bad_input_gets_a_message_and_no_page(dpa, arguments, message):
    store(dpa, SMALL)
    Path("one.csv").write_text("id,community\nValjean,0\n")
    Path("gap.csv").write_text("id,community\na,0\nb,\n")
    Path("cut.json").write_text(json.dumps(json.loads(Path("s.json").read_text()) | {"stages": 1}))
    status, _, err = dpa("report", *arguments)
    assert (status, list(Path().glob("*b.*"))) == (2, [])
    assert message in err


@pytest.mark.parametrize(
    ("graph", "settings", "expected"),
    [
        (SMALL, {}, []),
        (SMALL, {"max_sweeps": 1}, ["Not converged"]),
        (nx.complete_graph(9), {}, ["One giant community"]),
        ([], {}, ["No vertices"]),
        (nx.empty_graph(3), {}, []),
    ],
)
def test_warnings(report, graph, settings, expected):
    assert warnings_of(report(graph, **settings)) == expected


@pytest.mark.parametrize(
    ("graph", "settings", "advice"),
    [
        (SMALL, {}, "You can rely on these communities"),
        (SMALL, {"max_sweeps": 1}, "Read the warnings before you rely"),
        (nx.gnm_random_graph(300, 900, seed=0), {}, "Do not rely on these communities"),
        (nx.path_graph(6), {}, "There is too little data"),
        ([("a", "b", 0.9)], {"density": 0.5}, "These communities are as reliable as the scores"),
    ],
)
def test_the_first_words_say_whether_to_rely_on_the_result(report, graph, settings, advice):
    assert re.search(r"<h2>(.*?)</h2>", report(graph, **settings))[1].startswith(advice)


def test_the_ties_of_stored_rings_come_from_their_rows(dpa):
    Path("rows.csv").write_text("account,card,ip\nann,c-77001,a\nbo,c-77001,b\ncy,c-77002,c\n")
    linking = ["--entity=account", "--link=card", "--link=ip"]
    dpa("detect", "rows.csv", *linking, "--output=out.csv", "--report=a.html")
    dpa("report", "out.csv", "--edges=rows.csv", "--output=b.html")
    dpa("report", "out.csv", "--output=c.html")
    run, again, alone = (Path(f"{name}.html").read_text() for name in "abc")
    assert column_of(run, "ties") == column_of(again, "ties") == [[["card", "***1", 2, 0]], None]
    assert warnings_of(run) == ["Columns that link nothing"]
    assert "together need dpa report --edges" in alone


def test_lone_vertices_leave_a_full_page_before_the_members_of_a_ring(monkeypatch):
    monkeypatch.setattr(digest, "LISTED_COMMUNITIES", 8)
    rng = np.random.default_rng(0)
    ids = [rng.bytes(16).hex() for _ in range(2000)]
    rows = pa.table({"id": ids, "community": [0] * 500 + list(range(1, 1501))})
    packed = lookup.lookup_of(Stored(named_table(rows, "The result")).digest(), 30_000).packed
    assert set(ids[:500]) <= set(unpacked(packed)["members"]) < set(ids)


def test_sizes_are_counted_from_the_largest_down(report):
    graph = nx.disjoint_union_all(nx.complete_graph(size) for size in (3, 3, 4, 9))
    (trace,) = figures_of(report(graph, algorithm="lpa"))["sizes"]["data"]
    assert (trace["x"], trace["y"]) == ([3, 4, 9], [4, 2, 1])


@pytest.mark.long
def test_the_page_of_a_huge_result_with_the_worst_ids_stays_under_10_mb():
    count = 60_000  # all of different sizes, which takes 1.8 billion vertices
    names = pa.array([f"{number}{'<😀' * 100}" for number in range(count)])
    communities = {
        "community": names,
        "size": np.arange(count, 0, -1),
        "zone": ["core", "whisker"] * (count // 2),
        "central_members": [['"' * 100] * 5] * count,
    }
    src, dst = np.array(list(combinations(range(400), 2))).T
    links = pa.table({"src": names.take(src), "dst": names.take(dst), "weight": 1.0 + src + dst})
    page = page_of(digest_of(None, ArrowTable(pa.table(communities)), ArrowTable(links), None))
    assert len(page.encode()) < 10_000_000
    assert "the 300 largest of 60,000 communities" in page
    assert "of 60,000 communities: the largest" in page


@pytest.mark.long
def test_the_page_holds_the_most_central_vertices_that_fit():
    rng, count = np.random.default_rng(0), 400_000
    ids = [each.hex() for each in np.frombuffer(rng.bytes(16 * count), "V16").tolist()]
    rows = {
        "id": ids,
        "community": np.arange(count) % 1000,
        "diffusion": -np.arange(count) / count + 1,
    }
    page = page_of(Stored(named_table(pa.table(rows), "The result")).digest())
    held = set(lookup_of(page)["members"])
    assert 9_000_000 < len(page.encode()) < 10_000_000
    assert set(ids[: len(held) - 1000]) <= held
    assert f"covers the {len(held):,} most central of 400,000 vertices" in page
    assert "dpa explain RESULT" in page


def test_of_too_many_entities_the_most_doubtful_are_listed(report, monkeypatch):
    monkeypatch.setattr(digest, "LISTED_COMMUNITIES", 8)
    rows = [
        (10 * at + a, 10 * at + b, 0.9) for at in range(140) for a, b in ((0, 1), (1, 2), (0, 2))
    ]
    pairs = column_of(report([*rows, (9000, 9001, 0.55)], density=0.5), "weakest_pair")
    assert len(pairs) <= 8
    assert ["9000", "9001"] in pairs


def test_no_two_discs_overlap_even_around_a_giant():
    radii = radii_of(1e6 / np.arange(1, 301) ** 2, 0.012, 0.4)
    points = place(radii, [(0, other, 1.0) for other in range(1, 300)])
    for one, other in combinations(range(300), 2):
        assert np.hypot(*points[one] - points[other]) >= radii[one] + radii[other]


def test_spark_aggregates_a_stored_result_as_arrow_does(spark):
    result = detect_communities(LARGE)

    def digests(place):
        tables = (result.vertices, result.communities, result.community_edges)
        vertices, communities, links = (named_table(place(each), "The result") for each in tables)
        both = Stored(vertices).digest(), digest_of(None, communities.table, links.table, None)
        return [lookup_of(page_of(each)) for each in both], figures_of(page_of(both[1]))

    assert digests(lambda table: upload(spark, table)) == digests(lambda table: table)


@pytest.mark.parametrize("spell", [int, "v{}".format])
def test_tables_that_reach_spark_in_several_uploads_are_the_drivers(spark, monkeypatch, spell):
    """The block form has integer ids in the driver, and joins text."""
    monkeypatch.setattr(describing, "_ROWS_AT_ONCE", 5)
    ring = nx.relabel_nodes(nx.ring_of_cliques(6, 3), spell)
    vertices = pa.table({"id": list(ring), "a.b": [at // 3 for at in range(18)]})
    earlier = pa.table({"id": list(ring)[:3], "community": ["first"] * 3})
    given = {"vertices": vertices, "previous": earlier, "profile": "a.b", "algorithm": "lpa"}
    result = assert_engines_agree(table_of(ring), rounds="blocks", memberships=True, **given)
    assert result.communities["size"].to_pylist() == [3] * 6
    assert result.communities["community"][0].as_py() == "first"


def test_rows_on_spark_give_the_panels_of_rows_in_the_driver(spark, report):
    rows = pa.table({"account": range(24), "card": [f"card-{at // 8}" for at in range(24)]})
    settings = {"entity": "account", "link": "card", "hierarchy": True, "leaf_size": 4}
    expected = lookup_of(report(rows, **settings))
    assert lookup_of(report(upload(spark, rows), **settings)) == expected
    assert any("card" in str(column) for column in expected["cells"])


def test_a_result_on_spark_has_a_report_until_it_is_closed(spark, report, tmp_path):
    edges = upload(spark, table_of(SMALL))
    assert figures_of(report(edges)) == figures_of(report(SMALL))
    with detect_communities(edges) as result, pytest.raises(InputError, match="html"):
        result.save_report(tmp_path)
    assert result._repr_html_() is None
    with pytest.raises(DpaError, match="closed"):
        result.save_report(tmp_path / "late.html")
