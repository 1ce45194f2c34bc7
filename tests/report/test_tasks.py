"""What an analyst does with the page, in a browser."""

import csv
import io

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from playwright.sync_api import expect

from dpa_spark import detect_communities
from dpa_spark._report import digest
from tests.report.browsing import PHONE, cliques, column, rows, show

RING = ["=1+1", "-5", 'Zoë, "the boss"', *(f"mule{at}" for at in range(5))]
LINKING = {"entity": "account", "link": ["device", "card"]}


def logins():
    """A ring on one device and two cards, couples with a card each, and lone accounts."""
    held = [(name, "tablet-0042", f"411111111111100{at // 5}") for at, name in enumerate(RING)]
    held += [(f"twin{at}", f"phone-{at // 2}", f"5500{at // 2:012}") for at in range(60)]
    held += [(f"lone{at}", f"laptop-{at}", f"3400{at:012}") for at in range(400)]
    return pa.table(list(zip(*held, strict=True)), ["account", "device", "card"])


def find(page, text):
    page.get_by_role("searchbox").fill(text)
    page.keyboard.press("Enter")


def click_on(page, shape, down=None):
    """Plotly lays a sheet over its shapes, and takes a click only where the mouse hovers."""
    shape.scroll_into_view_if_needed()
    page.wait_for_timeout(300)  # the figure follows the panel's width
    box = shape.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + (down or box["height"] / 2))
    page.wait_for_timeout(100)
    page.mouse.down()
    page.mouse.up()


def pasted(page):
    page.get_by_role("searchbox").evaluate(
        "field => field.onpaste = event => { window.pasted = event.clipboardData.getData('text') }"
    )
    page.get_by_role("searchbox").press("ControlOrMeta+v")
    return page.evaluate("window.pasted")


def test_a_ring_shows_what_ties_it_together_and_gives_its_members(page, tmp_path):
    show(page, logins(), tmp_path, **LINKING)
    expect(page.locator("#reliance")).to_be_in_viewport(ratio=1)
    expect(page.locator("#reliance h2")).to_contain_text("a lead, not proof")
    page.get_by_role("button", name="Open community 0", exact=True).click()
    assert rows(page, "ties") == ["device ***42 8 0", "card ***1000 5 0", "card ***1001 3 0"]
    assert "4111111111111000" not in page.content()

    safe = sorted(["'=1+1", *RING[1:]])
    with page.expect_download() as download:
        page.get_by_role("button", name="Save members as CSV").click()
    saved = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig"))))
    assert sorted(row["id"] for row in saved) == safe
    assert {row["community"] for row in saved} == {"0"}
    page.get_by_role("button", name="Copy members").click()
    assert sorted(pasted(page).splitlines()) == safe


def test_an_account_that_the_table_lacks_is_said_to_stand_alone(page, tmp_path, monkeypatch):
    monkeypatch.setattr(digest, "LISTED_COMMUNITIES", 8)
    show(page, logins(), tmp_path, **LINKING)
    find(page, "lone399")
    expect(page.locator("#search li")).to_contain_text("lone399 stands alone")
    expect(page.locator("#panel .found")).to_contain_text("lone399 stands alone")
    expect(page.locator("#panel dd").first).to_contain_text("1 (")
    assert column(page, 2) == ["1"]
    find(page, "nobody")
    expect(page.locator("#communities .count")).to_contain_text("No community")


def test_the_network_is_the_same_after_the_panel_and_the_window_have_changed(page, tmp_path):
    def extent():
        page.wait_for_timeout(400)
        return page.locator("#network .scatterlayer").bounding_box()["height"]

    show(page, cliques(90), tmp_path)
    before = extent()
    for _ in range(6):
        page.locator("#communities tbody tr").first.click()
        extent()
        page.keyboard.press("Escape")
        after = extent()
    assert after == pytest.approx(before, abs=1)
    for width in (380, 1280):
        page.set_viewport_size({"width": width, "height": 900})
        after = extent()
    assert after == pytest.approx(before, abs=1)


def test_a_box_of_the_hierarchy_opens_its_panel_and_the_list_follows(page, tmp_path):
    tree = show(page, nx.caveman_graph(2, 8), tmp_path, hierarchy=True, leaf_size=4).hierarchy
    tree = tree.to_pandas()
    boxes, panel = page.locator("#tree .slice"), page.locator("#panel")
    click_on(page, boxes.filter(has=page.get_by_text("1", exact=True)).locator("path"), down=6)
    expect(panel.locator("h2")).to_have_text("Community 1")
    expect(page.locator("#tree option:checked")).to_have_text("1: 8 at level 0")
    parts = tree[tree.parent == 1].community.value_counts()
    assert sorted(rows(page, "parts")) == sorted(f"{part} {size}" for part, size in parts.items())

    vertex, part = tree[tree.parent == 1].iloc[0][["id", "community"]]
    click_on(page, boxes.filter(has=page.get_by_text(str(part), exact=True)).locator("path"), 6)
    expect(panel.locator("#above")).to_have_text("Level 1. It lies in 1")
    members = sorted(map(int, panel.locator(".ids bdi").all_inner_texts()))
    assert members == sorted(tree[tree.community == part].id)
    find(page, str(vertex))
    assert rows(page, "deeper")[0] == f"1 {part} {parts[part]}"


def test_a_box_of_the_flow_says_what_happened(page, tmp_path):
    graph = nx.caveman_graph(12, 6)
    before = detect_communities(graph)
    graph.add_edges_from((a, b) for a in range(6) for b in range(6, 12))
    show(page, graph, tmp_path, previous=before)
    boxes = page.locator("#flow .sankey-node")
    click_on(page, boxes.filter(has=page.get_by_text("1", exact=True)).locator(".node-rect"))
    expect(page.locator("#panel h2")).to_have_text("Community 1")
    expect(page.locator("#change")).to_contain_text("part of a merge. Members: 6 then, 0 now.")
    page.locator("#change button").click()
    expect(page.locator("#change")).to_contain_text("6 then, 12 now. Joined: 6. Left: 0.")
    find(page, "Community 5")
    expect(page.locator("#change")).to_have_text("It has the same members.")


def test_a_bridge_opens_with_its_memberships(page, tmp_path):
    graph = nx.caveman_graph(12, 10)
    graph.add_edges_from((0, other) for other in range(10, 16))
    show(page, graph, tmp_path, memberships=True)
    assert rows(page, "bridges") == ["0 0 (60%) 1 (40%)"]
    page.locator("#bridges tbody td").last.click()
    expect(page.locator("#panel .found")).to_have_text("It holds 0.")
    assert rows(page, "shares") == ["0 its own 60%", "1 40%"]


def test_the_search_takes_plain_letters_and_titles_and_the_arrow_is_true(page, tmp_path):
    graph = cliques(6, ["Zoë", "Müller", "Straße", "Łukasz", "zoe\u0308lla", "Muller Ltd"])
    graph.add_edges_from(("Muller Ltd", f"w{at}") for at in range(2))
    show(page, graph, tmp_path)
    first, arrow = page.locator("#search li").first, page.locator("th[aria-sort]")
    expect(arrow).to_have_text("Members")
    typed = {"zoe": "Zoë", "strasse": "Straße", "lukasz": "Łukasz", "Zoëlla": "zoe\u0308lla"}
    for text, found in (typed | {"Community 3": "Community 3", "Muller": "Müller"}).items():
        page.get_by_role("searchbox").fill(text)
        assert first.inner_text().startswith(found)
    assert column(page, 2) == ["5", "7"]
    expect(arrow).to_have_count(0)
    for _ in range(2):
        page.get_by_role("button", name="Members", exact=True).click()
    expect(arrow).to_have_attribute("aria-sort", "descending")
    assert column(page, 2) == ["7", "5"]


def test_codes_are_shown_as_shares_and_name_the_discs(page, tmp_path):
    graph = nx.ring_of_cliques(12, 40)
    country = [300 + 7 * (at // 40) % 12 if at % 4 else 300 + at % 12 for at in range(480)]
    age = [20 + 5 * (at // 40) + at * 7919 % 31 for at in range(480)]
    people = pa.table({"id": range(480), "country": country, "age": age})
    found = show(page, graph, tmp_path, vertices=people, profile=["country", "age"])
    titles = page.locator("#communities th").all_inner_texts()
    assert titles[3:5] == ["country: typical values", "age: mean"]
    assert "country: mean" not in titles
    lines = page.locator("#communities tbody tr").first.locator("td.values").first.locator(".line")
    assert " ".join(lines.first.inner_text().split()) == "300 85%"
    assert len({each.bounding_box()["y"] for each in lines.all()}) == lines.count()
    expect(page.locator("#network .textpoint")).to_have_count(12)
    on_discs = page.locator("#network .textpoint").all_text_contents()
    names = [name.split(", ")[0] for name in found.communities["name"].to_pylist()]
    assert sorted(each.replace(" ", "") for each in on_discs) == sorted(
        name.replace(" ", "") for name in names
    )
    assert "country 311" in names


@pytest.mark.parametrize("page", [PHONE], indirect=True)
def test_on_a_phone_back_closes_the_panel(page, tmp_path):
    show(page, cliques(8), tmp_path)
    report, panel = page.url, page.locator("#panel")
    find(page, "v7")
    panel.locator(".ids button").last.tap()
    page.go_back()
    expect(panel).to_be_hidden()
    assert page.url == report
    find(page, "v7")
    panel.get_by_role("button", name="Close").tap()
    page.wait_for_timeout(200)
    page.go_back()
    assert page.url == "about:blank"


def test_a_few_tabs_lead_from_the_search_to_the_first_figure(page, tmp_path):
    show(page, cliques(120), tmp_path)
    page.get_by_role("searchbox").fill("v")
    for key in ("Tab", "Tab", "Tab", "ArrowDown"):
        page.keyboard.press(key)
    expect(page.locator("#communities tbody button").nth(1)).to_be_focused()
    page.keyboard.press("Tab")
    expect(page.get_by_role("button", name="Zoom in")).to_be_focused()


def test_a_profile_of_events_counts_its_identifiers_and_shows_none(page, tmp_path):
    emails = ["ann@example.org", "ann@example.org", None, "bo@example.org"]
    visits = pa.table({"email": emails, "cookie": ["k-001", "k-002", "k-002", "unknown"]})
    show(page, visits, tmp_path, link=["email", "cookie"])
    expect(page.locator("#reliance h2")).to_contain_text("one person's profile")
    expect(page.locator("#findings")).to_contain_text("2 communities among 4 identifiers.")
    expect(page.locator("#findings")).to_contain_text("shared or placeholders: 1.")
    assert column(page, 3) == ["2 cookie, 1 email", "1 email"]
    find(page, "ann@example.org")
    expect(page.locator(".beyond")).to_contain_text("This page masks the identifiers.")
    find(page, "Community 0")
    expect(page.locator("#panel .ids bdi")).to_have_count(3)
    expect(page.get_by_role("button", name="Copy")).to_have_count(0)


def test_vectors_and_texts_are_told_in_their_own_words(page, tmp_path):
    rng = np.random.default_rng(0)
    points = np.repeat(10 * np.eye(3), 40, axis=0) + rng.normal(size=(120, 3))
    show(page, np.vstack([points, points[:2]]), tmp_path, vectors=True)
    expect(page.locator("#reliance h2")).to_contain_text("You can rely")
    for words in ("among 122 points.", "its 15 nearest.", "follow their originals: 2."):
        expect(page.locator("#findings")).to_contain_text(words)

    titles = ["Bohemian Rhapsody", "Bohemian Rapsody", "Paranoid Android"]
    show(page, pa.table({"id": [1, 2, 3], "title": titles}), tmp_path, entity="id", similar="title")
    expect(page.locator("#reliance h2")).to_contain_text("likely duplicates")
    expect(page.locator("#findings")).to_contain_text("2 communities among 3 texts.")
    find(page, "3")
    expect(page.locator("#panel .found")).to_contain_text("3 stands alone")
