import gzip
import os
import resource
import subprocess
from pathlib import Path

import igraph
import networkx as nx
import openpyxl
import pyarrow.csv as pcsv
import pyarrow.parquet as pq
import pytest
import scipy.io

from dpa_spark import InputError, detect_communities
from tests.cluster.processes import DPA
from tests.graphs import table_of
from tests.reading.files import read, rows_of

NAMED = nx.les_miserables_graph()
NAMED.add_node("Alone")
NUMBERED = nx.convert_node_labels_to_integers(NAMED, 1, ordering="sorted")


def in_igraph(graph):
    edges = igraph.Graph.TupleList(graph.edges(data="weight"), weights=True)
    edges.add_vertex("Alone")
    edges.vs["id"] = edges.vs["name"]
    return edges


def write_xlsx(path):
    book = openpyxl.Workbook()
    book.active.append(["About this workbook"])
    sheet = book.create_sheet()
    for row in [["Characters"], [], ["Source", "Target", "Weight"], *NAMED.edges(data="weight")]:
        sheet.append(row)
    book.save(path)


def write_metis(path):
    rows = (
        " ".join(f"{other} {edge['weight']}" for other, edge in NUMBERED[v].items())
        for v in sorted(NUMBERED)
    )
    Path(path).write_text("% a comment\n78 254 1\n" + "\n".join(rows) + "\n")


def write_konect(path):
    rows = (f"{a} {b} {weight}\n" for a, b, weight in NUMBERED.edges(data="weight"))
    Path(path).write_text("% sym posweighted\n% 254 78 78\n" + "".join(rows))


def write_matrix(path, symmetry):
    scipy.io.mmwrite(path, nx.to_scipy_sparse_array(NUMBERED, sorted(NUMBERED)), symmetry=symmetry)


#: The file's name, how it is written, and whether it holds isolated vertices.
WRITERS = {
    "nx.gml": (lambda path: nx.write_gml(NAMED, path), True),
    "nx.graphml.gz": (lambda path: nx.write_graphml(NAMED, path), True),
    "nx.gexf": (lambda path: nx.write_gexf(NAMED, path), True),
    "nx.net": (lambda path: nx.write_pajek(NAMED, path), True),
    "nx.edgelist": (lambda path: nx.write_edgelist(NAMED, path), False),
    "igraph.gml": (lambda path: in_igraph(NAMED).write_gml(path), True),
    "igraph.graphml": (lambda path: in_igraph(NAMED).write_graphml(path), True),
    "igraph.net": (lambda path: in_igraph(NAMED).write_pajek(path), True),
    "book.xlsx": (write_xlsx, False),
    "numbered.symmetric.mtx": (lambda path: write_matrix(path, "symmetric"), True),
    "numbered.general.mtx": (lambda path: write_matrix(path, "general"), True),
    "numbered.graph": (write_metis, True),
    "numbered.konect": (write_konect, True),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_communities_of_its_csv(dpa, name):
    write, has_isolated = WRITERS[name]
    graph = NUMBERED if name.startswith("numbered") else NAMED
    write(name)
    pcsv.write_csv(table_of(graph), "clean.csv")
    Path("alone.csv").write_text(f"id\n{next(nx.isolates(graph))}\n")
    assert (
        dpa(
            "detect", "clean.csv", "--output", "a.csv", *["--vertices", "alone.csv"] * has_isolated
        )[0]
        == 0
    )
    status, _, err = dpa("detect", name, "--output", "b.csv")
    assert status == 0, err
    assert Path("a.csv").read_text() == Path("b.csv").read_text()


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda path: nx.write_weighted_edgelist(NAMED, path), ["--weight", "3"]),
        (lambda path: in_igraph(NAMED).write_ncol(path), ["--weight", "3"]),
    ],
)
def test_weighted_edge_lists_need_their_third_column_named(dpa, write, options):
    write("edges.txt")
    assert dpa("detect", "edges.txt", *options, "--output", "out.parquet")[0] == 0
    assert (
        pq.read_table("out.parquet").to_pydict()
        == detect_communities(table_of(NAMED)).vertices.to_pydict()
    )


def test_pajek_lists_and_matrices(tmp_path):
    edges = read(
        tmp_path, "*Vertices 3\n*Edgeslist\n1 2 3\n*Matrix\n0 0 0\n0 0 2.5\n0 0 0\n", "g.net"
    )
    assert rows_of(edges) == [(1, 2, 1.0), (1, 3, 1.0), (2, 3, 2.5)]


def test_graphml_out_has_the_graph_and_its_communities(dpa):
    Path("edges.csv").write_text('src,dst,weight\n<a>,"""&",2.5\nc,d,1\n')
    assert dpa("detect", "edges.csv", "--output", "out.graphml")[0] == 0
    graph = nx.read_graphml("out.graphml")
    assert dict(graph.nodes(data="community")) == {'"&': 0, "<a>": 0, "c": 1, "d": 1}
    assert graph['"&']["<a>"]["weight"] == 2.5


@pytest.mark.parametrize("entity", ['"text"', 'SYSTEM "secret.txt"'])
def test_xml_entities_are_refused(tmp_path, entity):
    text = f"<!DOCTYPE graphml [<!ENTITY e {entity}>]>"
    text += '<graphml><graph><node id="&e;"/></graph></graphml>'
    with pytest.raises(InputError, match="declares XML entities"):
        read(tmp_path, text, "g.graphml")


def truncated_parquet(path):
    pq.write_table(table_of(NAMED), path)
    os.truncate(path, 2000)


def one_long_line(path):
    with path.open("wb") as file:
        file.write(b"src,dst\n1,")
        for _ in range(1024):
            file.write(b"a" * (1 << 20))


HOSTILE = {
    "cut.csv.gz": (
        lambda path: path.write_bytes(gzip.compress(b"1,2\n" * 10**6)[:-99]),
        "cut short",
    ),
    "cut.parquet": (truncated_parquet, "not valid parquet"),
    "binary.csv": (lambda path: path.write_bytes(bytes(range(256)) * 99), "binary file"),
    "line.csv": (one_long_line, "line longer than"),
    "huge.mtx": (
        lambda path: path.write_text(
            f"%%MatrixMarket matrix coordinate pattern symmetric\n{10**12} {10**12} 1\n2 1\n"
        ),
        "claims",
    ),
    "huge.graph": (lambda path: path.write_text(f"{10**12} 1\n2\n1\n"), "claims"),
    "huge.net": (lambda path: path.write_text(f"*Vertices {10**12}\n"), "claims"),
}


@pytest.mark.parametrize("name", HOSTILE)
@pytest.mark.long
def test_a_broken_file_gets_one_message_under_a_memory_cap(tmp_path, name):
    write, message = HOSTILE[name]
    write(tmp_path / name)

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    done = subprocess.run(
        [*DPA, "detect", name], cwd=tmp_path, capture_output=True, text=True, preexec_fn=cap
    )
    (tmp_path / name).unlink()
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert message in done.stderr
