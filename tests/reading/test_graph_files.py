"""Graph files as real programs write them, and the same files damaged."""

import json
import random
from contextlib import suppress

import pytest

from dpa_spark import InputError
from tests.reading.files import read, rows_of

FILES = {
    "old.gexf": (
        '\n<gexf xmlns="http://www.gephi.org/gexf/1.1draft"><graph defaultedgetype="directed">'
        '<nodes><node id="a" label="A"><viz:size value="1"/></node></nodes><edges>'
        '<edge source="a" target="b" type="mutual" weight="2.5"/><edge source="b" target="c"/>'
        "</edges></graph></gexf>",
        [("a", "b", 2.5), ("b", "c", 1)],
    ),
    "loose.graphml": (
        '<graphml><key id="w" for="edge" attr.name="weight"><default>4</default></key><graph>'
        '<node id="n0"><data key="name">Ann</data></node><node id="n1"><data key="d6"><y:S>'
        '<y:NodeLabel>B</y:NodeLabel></y:S></data><data key="name">Bo</data></node>'
        '<edge source="n0" target="n1" directed="true"/><edge source="n1" target="n0">'
        '<data key="w"> 2 </data></edge></graph></graphml>',
        [("Ann", "Bo", 4), ("Bo", "Ann", 2)],
    ),
    "exponents.gml": (
        'Creator "x"\ngraph [ # note\n node [ id 1 label "a&amp;b" graphics [ x -1E+3 ] ]\n'
        ' node [ id 2 label "c" ] edge [ source 1 target 2 weight 3e-07 ] ]',
        [("a&b", "c", 3e-07)],
    ),
    "infomap.net": (
        '# made up\n*Vertices 2\n0 "a" 0.5\n1 "b c" 0.5\n*Links 1\n#source target flow\n0 1 0.25\n',
        [("a", "b c", 0.25)],
    ),
    "d3.json": (
        json.dumps(
            {
                "nodes": [{"name": "a"}, {"name": "b"}],
                "links": [{"source": 1, "target": 0, "value": 3}],
            },
            indent=1,
        ),
        [("b", "a", 3)],
    ),
    "cytoscape.cyjs": (
        '{"elements": [{"data": {"id": "a"}},{"data": {"id": "e", "source": "a", "target": "b"}}]}',
        [("a", "b")],
    ),
    "lines.json": ('{"src": 1, "dst": 2.0}\n{"src": 2, "dst": 3}\n', [(1, 2), (2, 3)]),
    "tabs.sif": ("a b\tbinds to\tc\td\nalone\n", [("a b", "c"), ("a b", "d")]),
    "lists.adjlist": ("1 2 3\n2 3\n", [(1, 2), (1, 3), (2, 3)]),
    "matrix.csv": (",a,b,c\na,0,2,0\nb,2,0,1\nc,0,1,0\n", [("a", "b", 2), ("b", "c", 1)]),
    "counts.txt": ("3 2\n0 1 5\n1 2 5\n", [(0, 1), (1, 2)]),
    "edges.csv": ('from,to,weight\n"a",b,1.5\nb,c,2\n', [("a", "b", 1.5), ("b", "c", 2)]),
    "nx.edgelist": ("a b {'weight': 2}\nb c {}\n", [("a", "b", 2), ("b", "c", 1)]),
    "konect.txt": ("% bip unweighted\n% 1 1 1\n1 1\n", [("L1", "R1")]),
    "metis.graph": ("% c\n3 2 11 1\n5 2 1\n6 1 1 3 2\n7 2 2\n", [(1, 2, 1), (2, 3, 2)]),
    "sections.net": (
        '*Network n\n*Vertices 2\n1 "a b"\n2 c\n*Arcs\n1 2 3\n*Edgeslist\n1 2\n*Matrix\n0 1\n1 0\n',
        [("a b", "c", 3), ("a b", "c", 1), ("a b", "c", 1)],
    ),
    "market.mtx": (
        "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1.5\n2 3 1\n",
        [(1, 2, 1.5), (2, 3, 1)],
    ),
}
NOISE = [
    *(
        each.encode()
        for each in ["", "é", "²", "1e999", "nan", "null", "9" * 25, "\\ud800", "[" * 9999]
    ),
    *(bytes([each]) for each in b' \n\r\t09-x"*%#[]{}<>&,:;/\0\xff'),
]


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_its_edges(tmp_path, name):
    text, expected = FILES[name]
    assert rows_of(read(tmp_path, text, name)) == expected


def test_names_that_are_not_unique_stand_beside_serial_ids(tmp_path):
    nodes = "".join(f'<node id="n{at}"><data key="name">Ann</data></node>' for at in (0, 1))
    vertices = read(tmp_path, f"<graphml><graph>{nodes}</graph></graphml>", "g.graphml").vertices
    assert vertices.to_pydict() == {"id": ["n0", "n1"], "name": ["Ann", "Ann"]}


@pytest.mark.parametrize(
    ("row", "cause"),
    [("null", "is null"), ('{"x": ' + "[" * 10**5 + "]" * 10**5 + "}", "nests")],
    ids=["null", "deep"],
)
def test_json_lines_that_would_crash_arrow_are_refused(tmp_path, row, cause):
    edge = json.dumps({"src": '"' + "[" * 200, "dst": "nullable"}) + "\n"
    assert len(read(tmp_path, edge * 2, "g.json").table) == 2
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"{row}\n{edge}{edge}", "g.json")


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, other = (rng.randrange(len(content) + 1) for _ in range(2))
        patch = rng.choice(NOISE) if rng.random() < 0.8 else content[other : other + 20]
        content = content[:at] + patch + content[at + rng.choice([0, 0, 1, 3, 99]) :]
    return content


@pytest.mark.parametrize("count", [60, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", FILES)
@pytest.mark.long
def test_a_damaged_file_raises_only_our_own_error(tmp_path, name, count):
    rng = random.Random(name)
    for _ in range(count):
        with suppress(InputError):
            table = read(tmp_path, mutated(FILES[name][0].encode(), rng), name).table
            assert table["src"].null_count == table["dst"].null_count == 0
