"""The figures, the search and the table of the page, in a browser."""

from xml.etree import ElementTree

import networkx as nx
import pyarrow as pa
import pytest
from playwright.sync_api import expect

from dpa_spark import detect_communities
from tests.periods import streams
from tests.report.browsing import PHONE, cliques, column, rows, show

HOSTILE = [
    "<script>window.hacked=1</script>",
    "</script>",
    "<script>",
    '"',
    "<img src=x onerror=window.hacked=1>",
    "<b>&amp;</b>",
    "<!--",
    "%{x}",
]


def test_the_plots_are_drawn_and_the_table_is_searched_and_sorted(page, tmp_path):
    result = show(page, nx.les_miserables_graph(), tmp_path)
    expect(page.locator("#network .point")).to_have_count(77)
    expect(page.locator("#reliance")).to_contain_text("More structure than chance")
    expect(page.locator("#modularity")).to_be_hidden()
    page.get_by_text("How the method ran").click()
    expect(page.locator("#modularity .bars .point")).to_have_count(
        len(result.summary["levels"]) + 1
    )
    expect(page.locator("#modularity .bartext", has_text="the start")).to_have_count(1)
    sweeps = sum(stage["sweeps"] for stage in result.summary["stages"])
    expect(page.locator("#moves .scatterlayer .point")).to_have_count(sweeps)
    expect(page.locator("#sizes .scatterlayer .point").first).to_be_visible()

    sizes = sorted(map(len, result))
    page.get_by_role("button", name="Members", exact=True).first.click()
    assert column(page, 2) == list(map(str, sizes))
    page.get_by_role("searchbox").fill("valjean")
    assert column(page, 2) == [str(len(next(each for each in result if "Valjean" in each)))]
    expect(page.get_by_role("status")).to_have_text("Matches: 1.")


def test_any_vertex_is_found_and_an_exact_match_comes_first(page, tmp_path):
    ids = ["9215", "2150", "x" * 200 + "a", "x" * 200 + "b"]
    graph = nx.relabel_nodes(cliques(120, ids), {"v599": "215"})
    found = show(page, graph, tmp_path).vertices.to_pylist()
    community = {row["id"]: row["community"] for row in found}
    for wanted in ("215", ids[3]):
        page.get_by_role("searchbox").fill(wanted)
        first = page.locator("#search li").first
        expect(first).to_have_text(f"{wanted} in Community {community[wanted]}")
        assert column(page, 1)[0] == str(community[wanted])
    page.get_by_role("searchbox").fill("xxx")
    stubs = page.locator("#communities bdi", has_text="xxx").all_inner_texts()
    assert len(set(stubs)) == 2


def test_a_row_and_a_disc_open_the_panel(page, tmp_path):
    graph = nx.ring_of_cliques(90, 6)
    people = pa.table({"id": range(540), "team": [f"team {at // 6}" for at in range(540)]})
    show(page, graph, tmp_path, vertices=people, profile="team")
    panel = page.locator("#panel")
    page.locator("#communities tbody tr").nth(3).locator("td").nth(2).click()
    expect(panel.locator("h2")).to_have_text("Community 3: team 3")
    assert sorted(map(int, panel.locator(".ids bdi").all_inner_texts())) == list(range(18, 24))
    expect(panel.locator("dd", has_text="team 3")).to_contain_text("100%")
    panel.locator("button", has_text="Community 4: team 4").click()
    expect(panel.locator("h2")).to_have_text("Community 4: team 4")
    page.keyboard.press("Escape")
    expect(panel).to_be_hidden()

    page.locator("#network").scroll_into_view_if_needed()
    page.wait_for_timeout(300)  # the figure takes back the panel's room
    box = page.locator("#network .scatterlayer .point").first.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    expect(page.locator("#network .hoverlayer")).to_contain_text("Community")
    page.mouse.down()
    page.mouse.up()
    expect(panel.locator(".ids bdi")).to_have_count(6)


def test_the_changes_are_those_of_the_run(page, tmp_path):
    graph = nx.ring_of_cliques(60, 6)
    before = detect_communities(graph)
    graph.remove_nodes_from(range(0, 360, 9))
    graph.add_edges_from((a, b) for a in (1, 2, 3, 4, 5) for b in (6, 7, 8, 10, 11))
    changes = show(page, graph, tmp_path, previous=before).summary["changes"]
    told = "{kept} kept, {new} new, {ended} ended, {split} split, {merged} merged.".format(
        **changes
    )
    expect(page.locator("#findings")).to_contain_text(f"had 60 communities: {told}")
    expect(page.locator("#findings")).to_contain_text("5 vertices moved, 0 came and 40 went.")
    (flow,) = page.evaluate("document.querySelector('#flow .plot').data")
    gone, links = flow["node"]["label"].index("Gone"), flow["link"]
    assert (
        sum(n for n, end in zip(links["value"], links["target"], strict=True) if end == gone) == 40
    )


def test_the_story_has_a_picture_the_events_and_the_history_of_any_vertex(page, tmp_path):
    red, blue, green = (
        [f"{name}{at}" for at in range(9 - len(name))] for name in ("r", "bl", "gre")
    )
    green[0], others = HOSTILE[0], [f"o{at}" for at in range(20)]
    apart, merged = streams.cliques(red, blue, green, others), streams.cliques(red + blue, others)
    show(page, streams.months(apart, apart, merged, merged), tmp_path, **streams.MONTHLY)
    expect(page.locator("#findings p").first).to_contain_text("4 months, from 2024-01 to 2024-04")
    assert page.locator("#events dd").all_inner_texts() == [
        "Community 1 merged with 2, and went from 8 members to 15.",
        "Community 3, with 6 members, ended. None was active.",
    ]
    expect(page.locator("#lifelines .js-fill")).to_have_count(4)

    page.locator("#lifelines .point").first.click(force=True)
    expect(page.locator("#panel h2")).to_have_text("Community 0")
    page.locator("#events button", has_text="2").click()
    assert rows(page, "life") == ["2024-01 7", "2024-02 7 unchanged", "2024-03 0 merged 1"]
    page.get_by_role("searchbox").fill("bl3")
    page.keyboard.press("Enter")
    assert rows(page, "stays") == ["2024-01 to 2024-02 2", "2024-03 to 2024-04 1"]
    page.get_by_role("searchbox").fill(HOSTILE[0])
    page.keyboard.press("Enter")
    expect(page.locator("#panel .found")).to_contain_text(f"{HOSTILE[0]} when that was last active")
    assert rows(page, "stays") == ["2024-01 to 2024-02 3"]
    assert page.evaluate("window.hacked") is None


def test_the_most_doubtful_entities_sort_first_with_their_weakest_pair(page, tmp_path):
    pairs = [(f"a{at}", f"b{at}", 0.9) for at in range(1500)]
    pairs += [("odd", "one", 0.52), ("lone", "a0", 0.01)]
    show(page, pairs, tmp_path, density=0.5)
    page.locator("#communities .scrolling").evaluate("table => table.scrollTop = 2000")
    page.get_by_role("button", name="Weakest link").click()
    expect(page.locator("#communities tbody tr").first).to_contain_text("0.52odd one")
    assert page.locator("#communities .scrolling").evaluate("table => table.scrollTop") == 0


@pytest.mark.parametrize("page", [PHONE], indirect=True)
def test_on_a_phone_a_swipe_over_a_chart_scrolls_and_every_column_is_there(page, tmp_path):
    show(page, cliques(90), tmp_path, density=0.5)
    for header in page.locator("#communities th").all():
        header.scroll_into_view_if_needed()
        expect(header).to_be_in_viewport()
    page.locator("#network .plot").evaluate("plot => plot.scrollIntoView({block: 'center'})")
    state = "[scrollY, document.querySelector('#network .plot').layout.xaxis.range]"
    (scrolled, shown), touch = page.evaluate(state), page.context.new_cdp_session(page)
    for step in range(8):
        point = {"x": 190 + step, "y": 420 - 20 * step}
        kind = "touchMove" if step else "touchStart"
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    page.wait_for_timeout(300)
    assert page.evaluate(state)[0] > scrolled + 50
    assert page.evaluate(state)[1] == shown


@pytest.mark.parametrize("page", [{"color_scheme": "dark"}], indirect=True)
def test_the_keyboard_reaches_a_panel_and_the_hierarchy_in_a_dark_theme(page, tmp_path):
    tree = show(page, nx.caveman_graph(2, 8), tmp_path, hierarchy=True, leaf_size=4).hierarchy
    assert page.evaluate("document.querySelector('#tree .plot').layout.paper_bgcolor") == "#1c242d"
    page.keyboard.press("Tab")
    page.keyboard.type("15\n")
    expect(page.locator("#panel")).to_be_focused()
    expect(page.locator("#panel .found")).to_have_text("It holds 15.")
    page.keyboard.press("Escape")
    expect(page.get_by_role("searchbox")).to_be_focused()
    while page.evaluate("document.activeElement.tagName") not in ("SELECT", "BODY"):
        page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    parts = tree.to_pandas().query("parent == 0").community.nunique()
    expect(page.locator("#tree .slice")).to_have_count(1 + parts)


def test_on_the_way_back_the_search_and_the_table_agree(page, tmp_path):
    show(page, cliques(8), tmp_path)
    page.get_by_role("searchbox").fill("v39")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("body.drawn")
    assert len(column(page, 1)) == (1 if page.get_by_role("searchbox").input_value() else 8)


@pytest.mark.parametrize("count", [len(HOSTILE), 90], ids=["the graph", "the community network"])
def test_ids_show_as_text(page, tmp_path, count):
    show(page, cliques(count, HOSTILE), tmp_path)
    assert set(HOSTILE) <= set(page.locator("bdi").all_text_contents())
    hovered = ""
    page.locator("#network .plot").scroll_into_view_if_needed()
    for disc in page.locator("#network .scatterlayer .point").all():
        box = disc.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        page.wait_for_timeout(70)  # Plotly hovers every 50 ms at most
        hovered += page.locator("#network .hoverlayer").text_content()
    assert [name for name in HOSTILE if name[:10] not in hovered or name[-10:] not in hovered] == []
    page.get_by_role("searchbox").fill("</script>")
    expect(page.locator("#communities bdi", has_text="</script>")).to_have_count(2)
    assert page.evaluate("window.hacked") is None


def test_discs_grow_with_the_zoom_and_a_narrow_page_does_not_scroll_sideways(page, tmp_path):
    page.set_viewport_size({"width": 380, "height": 800})
    show(page, cliques(90, ["x" * 500]), tmp_path)
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    size = "document.querySelector('#network .plot').data.at(-1).marker.size[0]"
    before = page.evaluate(size)
    page.get_by_role("button", name="Zoom in").click()
    assert page.evaluate(size) == pytest.approx(2 * before, rel=0.05)


def test_a_click_zooms_into_the_hierarchy_whose_names_show_as_text(page, tmp_path):
    known = pa.table({"id": range(16), "community": [HOSTILE[0]] * 8 + ["<b>two</b>"] * 8})
    settings = {"previous": known, "hierarchy": True, "leaf_size": 4}
    tree = show(page, nx.caveman_graph(2, 8), tmp_path, **settings).hierarchy.to_pandas()
    boxes = page.locator("#tree .slice")
    expect(boxes).to_have_count(1 + tree.community.nunique())
    page.locator("#tree").scroll_into_view_if_needed()
    box = page.locator("#tree .slice", has_text="<b>two</b>").locator("path").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 6)
    expect(boxes).to_have_count(1 + tree[tree.parent == "<b>two</b>"].community.nunique())
    assert page.evaluate("window.hacked") is None


def test_a_figure_is_saved_as_png_and_as_svg(page, tmp_path):
    show(page, nx.karate_club_graph(), tmp_path)
    saved = {}
    for kind in ("PNG", "SVG"):
        with page.expect_download() as download:
            page.locator("#network").get_by_role("button", name=kind).click()
        saved[download.value.suggested_filename] = download.value.path().read_bytes()
    assert saved["network.png"].startswith(b"\x89PNG")
    drawn = ElementTree.fromstring(saved["network.svg"]).iter()
    assert sum("point" in each.get("class", "").split() for each in drawn) == 34


def test_a_notebook_shows_the_same_page_in_a_frame(page):
    page.set_content(detect_communities(cliques(8, HOSTILE))._repr_html_())
    frame = page.frame_locator("iframe")
    expect(frame.locator("#network .point")).to_have_count(40, timeout=30_000)
    assert set(HOSTILE) <= set(frame.locator("bdi").all_text_contents())
