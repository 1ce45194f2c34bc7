"""What the tests in a browser share."""

import networkx as nx

from dpa_spark import detect_communities

PHONE = {"viewport": {"width": 380, "height": 700}, "has_touch": True, "is_mobile": True}


def show(page, graph, tmp_path, **settings):
    result = detect_communities(graph, **settings)
    result.save_report(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_selector("body.drawn")
    return result


def cliques(count, names=()):
    """Separate cliques of five. The first vertex of each can be given a name."""
    graph = nx.caveman_graph(count, 5)
    given = {5 * number: name for number, name in enumerate(names)}
    return nx.relabel_nodes(graph, lambda vertex: given.get(vertex, f"v{vertex}"))


def column(page, number):
    return page.locator(f"#communities tbody td:nth-child({number})").all_inner_texts()


def rows(page, name):
    """Of a table, each as its words."""
    return [" ".join(each.split()) for each in page.locator(f"#{name} tbody tr").all_inner_texts()]
