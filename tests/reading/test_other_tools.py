"""Random graphs as other tools save them by default: the same graph or a refusal."""

import json
import os
import random
import warnings
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

from dpa_spark import InputError, detect_communities
from dpa_spark._reading import sources
from tests.reading.files import graph_of, read, rows_of

GRAPHS = int(os.environ.get("DPA_RANDOM_GRAPHS", "12"))
AWKWARD = [
    *("007", "7", "Na", "Nan", "a,b", "x;y", "New York", "Zoë", "東京", "#tag", "50%", "it's"),
    *('say "hi"', "<b>", "a&b", "-1", "source", "n0", "e", "a|b", "1.5", "*", "[x]", "a:b"),
]
IDS = {
    "from zero": lambda rng, count: list(range(count)),
    "sparse": lambda rng, count: rng.sample(range(1, 300), count),
    "words": lambda rng, count: rng.sample([a + b for a in "bdkmt" for b in "aeiou"], count),
    "awkward": lambda rng, count: rng.sample(AWKWARD, count),
}


def as_json(data):
    return lambda graph, path: Path(path).write_text(json.dumps(data(graph)))


def by_igraph(method):
    def write(graph, path):
        converted = igraph.Graph(len(graph))
        converted.vs["name"] = converted.vs["id"] = list(map(str, graph))
        converted.add_edges([(str(a), str(b)) for a, b in graph.edges])
        if nx.is_weighted(graph):
            converted.es["weight"] = [weight for *_, weight in graph.edges(data="weight")]
        getattr(converted, method)(path)

    return write


def by_pandas(frame, method, **options):
    return lambda graph, path: getattr(frame(graph), method)(path, **options)


def unnamed(graph):
    return pd.DataFrame(list(graph.edges))


EDGES, MATRIX = nx.to_pandas_edgelist, nx.to_pandas_adjacency
#: The writer, and what its file holds: i for isolated vertices, w for weights, n if only numbers.
WRITERS = {
    "nx.edgelist": (nx.write_edgelist, "w"),
    "nx-weighted.edgelist": (nx.write_weighted_edgelist, ""),
    "nx.adjlist": (nx.write_adjlist, "i"),
    "nx-adjlist.txt": (nx.write_adjlist, "i"),
    "nx-multiline.txt": (nx.write_multiline_adjlist, "i"),
    "nx.gml": (nx.write_gml, "iw"),
    "nx.graphml": (nx.write_graphml, "iw"),
    "nx.gexf": (nx.write_gexf, "iw"),
    "nx.net": (nx.write_pajek, "iw"),
    "nx-graph6.txt": (nx.write_graph6, "in"),
    "nx-sparse6.txt": (nx.write_sparse6, "in"),
    "nx-text.txt": (nx.write_network_text, "i"),
    "nx.tex": (nx.write_latex, "i"),
    "nx-node-link.json": (as_json(lambda graph: nx.node_link_data(graph, edges="edges")), "iw"),
    "nx-adjacency.json": (as_json(nx.adjacency_data), "iw"),
    "nx-cytoscape.json": (as_json(nx.cytoscape_data), "iw"),
    "nx-lists.json": (as_json(nx.to_dict_of_lists), "i"),
    "nx-dicts.json": (as_json(nx.to_dict_of_dicts), "i"),
    "numpy.txt": (lambda graph, path: np.savetxt(path, nx.to_numpy_array(graph)), "iwn"),
    "igraph-edges.txt": (by_igraph("write_edgelist"), "n"),
    "igraph.ncol": (by_igraph("write_ncol"), ""),
    "igraph.lgl": (by_igraph("write_lgl"), "i"),
    "igraph-matrix.txt": (by_igraph("write_adjacency"), "in"),
    "igraph.gml": (by_igraph("write_gml"), "iw"),
    "igraph.graphml": (by_igraph("write_graphml"), "iw"),
    "igraph.net": (by_igraph("write_pajek"), "iw"),
    "igraph-dot.txt": (by_igraph("write_dot"), "i"),
    "igraph-leda.txt": (by_igraph("write_leda"), "i"),
    "edges.csv": (by_pandas(EDGES, "to_csv"), "w"),
    "edges-no-index.csv": (by_pandas(EDGES, "to_csv", index=False), "w"),
    "edges.json": (by_pandas(EDGES, "to_json"), "w"),
    "edges-records.json": (by_pandas(EDGES, "to_json", orient="records"), "w"),
    "edges-split.json": (by_pandas(EDGES, "to_json", orient="split"), "w"),
    "edges-string.txt": (by_pandas(EDGES, "to_string"), "w"),
    "edges.html": (by_pandas(EDGES, "to_html"), "w"),
    "edges.xml": (by_pandas(EDGES, "to_xml", parser="etree"), "w"),
    "unnamed.csv": (by_pandas(unnamed, "to_csv"), ""),
    "unnamed.json": (by_pandas(unnamed, "to_json"), ""),
    "matrix.csv": (by_pandas(MATRIX, "to_csv"), "iw"),
    "matrix-string.txt": (by_pandas(MATRIX, "to_string"), "iw"),
    "matrix.json": (by_pandas(MATRIX, "to_json"), "iw"),
}
#: These are always read, whatever the ids.
SAFE = ("graphml", "gexf", "nx.gml", "node-link.json", "edges.csv", "edges.json", "matrix.csv")


def random_graph(rng, style):
    count = rng.randint(4, 20)
    graph = nx.gnm_random_graph(count, rng.randint(3, 2 * count), rng.randrange(2**30))
    if rng.random() < 0.5:
        draw = rng.choice([lambda: rng.randint(1, 9), lambda: rng.randint(1, 400) / 8])
        nx.set_edge_attributes(graph, {edge: draw() for edge in graph.edges}, "weight")
    return nx.relabel_nodes(graph, dict(enumerate(IDS[style](rng, count))))


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.long
def test_a_file_gives_the_same_graph_or_a_refusal(tmp_path, name):
    (write, holds), rng, path = WRITERS[name], random.Random(name), tmp_path / name
    for style in list(IDS) * GRAPHS:
        graph = random_graph(rng, style)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                write(graph, str(path))
        except igraph.InternalError:  # it refuses some ids itself
            continue
        try:
            edges = read(tmp_path, path.read_bytes(), name)
        except InputError:
            assert not name.endswith(SAFE), path.read_text()
            continue
        graph = nx.convert_node_labels_to_integers(graph) if "n" in holds else graph
        if "i" not in holds:
            graph.remove_nodes_from(list(nx.isolates(graph)))
        weights = {
            frozenset(map(str, ends)): w for *ends, w in graph.edges(data="weight", default=1)
        }
        assert graph_of(edges) == (set(map(str, graph)), set(weights)), path.read_text()
        if "w" in holds:
            found = [(frozenset(map(str, row[:2])), (*row, 1)[2]) for row in rows_of(edges)]
            assert (dict(found), len(found)) == (weights, len(weights)), path.read_text()


def test_free_text_between_tabs_is_not_a_header(dpa):
    notes = ["copied from one screen to the next", "-", "seen once", "weak"]
    rows = (f"g{at}\tg{at + 1}\t{note}\n" for at, note in enumerate(notes))
    Path("notes.txt").write_text("".join(rows))
    assert "5 vertices and 4 edges" in dpa("detect", "notes.txt", "--src=1", "--dst=2")[1]


def test_literals_of_rdf_are_no_vertices(dpa):
    statements = [
        '<u:a> <u:name> "A \\"1\\" b"@en .',
        "<u:a> <u:knows> _:b1 .",
        '<u:c> <u:age> "7"^^<u:int> .',
    ]
    Path("data.txt").write_text("# people\n" + "\n".join(statements) + "\n")
    assert "3 vertices and 1 edge;" in dpa("detect", "data.txt")[1]
    Path("data.nt").write_text(statements[1] + "\n<u:a> <u:knows>\n")
    assert "line 2" in dpa("detect", "data.nt")[2]


def test_advice_passes_over_a_column_that_numbers_the_rows(dpa):
    rows = (f"{at},{40 + at % 4},{41 + at % 4},3,0,0,0,0.5\n" for at in range(7))
    Path("links.csv").write_text("no,here,there,lanes,toll,bus,tram,km\n" + "".join(rows))
    status, _, err = dpa("detect", "links.csv")
    assert (status, "first pass --src 2 --dst 3" in err) == (2, True)


def test_a_table_far_too_wide_is_refused(dpa):
    Path("wide.csv").write_text(("1," * 20_000 + "1\n") * 2)
    assert "has 20,001 columns" in dpa("detect", "wide.csv")[2]


def test_spark_reads_every_row_of_tiny_parts_with_different_headers(spark, tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_is_for_spark", lambda *_, **__: True)
    for name, text in {"0": "", "1": "src,dst\na,b\n", "2": "dst,src\nx,y\n"}.items():
        (tmp_path / f"part-{name}.csv").write_text(text)
    assert list(detect_communities(tmp_path)) == [{"a", "b"}, {"x", "y"}]
