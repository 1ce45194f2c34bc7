import bz2
import gzip
import io
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpa_spark import InputError
from dpa_spark._reading import sources
from dpa_spark._tables.cells import BLANKS, MISSING
from dpa_spark._writing.csv_file import write_csv
from tests.reading.files import read, rows_of, table_at

EDGES = [
    ("Ann Lee", "Bö", 1.5),
    ("Bö", 'C "x", y', 1200.25),
    ("007", "7", 2.0),
    ("Na", "Nan", 3.0),
]
CLEAN = 'source,target,weight\nAnn Lee,Bö,1.5\nBö,"C ""x"", y",1200.25\n007,7,2\nNa,Nan,3\n'
SEMICOLONS = 'Source;Target;Weight\nAnn Lee;Bö;1,5\nBö;"C ""x"", y";1.200,25\n007;7;2\nNa;Nan;3\n'


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("README.txt", "About")
        archive.writestr("graph/edges.csv", content)
    return buffer.getvalue()


FORMS = {
    "clean": CLEAN.encode(),
    "semicolons": SEMICOLONS.encode(),
    "excel": ("sep=;\n" + SEMICOLONS).replace("\n", ";;\r\n").encode("utf-8-sig"),
    "title": ("Friends, 2024\n\n,,\n" + CLEAN.replace("\n007", "\n\n# a note, too\n007")).encode(),
    "padded": CLEAN.replace(",Bö,", " , Bö ,  ").replace('ö,"', 'ö, "').encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "joined": (CLEAN.replace("007,", "source,target,weight\n007,")).encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "notes": CLEAN.replace("weight", "weight,note")
    .replace(",2\n", ',2,"a\n#b,c,4\n""d"""\n')
    .encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_edges(tmp_path, form):
    assert rows_of(read(tmp_path, FORMS[form])) == EDGES


@pytest.mark.parametrize("form", list(FORMS)[:8])
def test_spark_reads_the_same_edges_in_parallel(tmp_path, spark, monkeypatch, notes, form):
    monkeypatch.setattr(sources, "ALWAYS_LOCAL_BYTES", 0)
    name = "edges.csv.gz" if form == "gzip" else "edges.csv"
    assert rows_of(read(tmp_path, FORMS[form], name, engine="spark")) == EDGES
    assert "read by Spark" in notes.text


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("# Nodes: 3\n# FromNodeId\tToNodeId\n1\t2\n2\t3\n", {}, [(1, 2), (2, 3)]),
        ("  1   2 1700000000\n2 \t 3 1700000001\n", {}, [(1, 2), (2, 3)]),
        ("1 2 0,5\n2 3 1,25\n", {"weight": 3}, [(1, 2, 0.5), (2, 3, 1.25)]),
        ("% sym posweighted\n1 2 5 1700000000\n", {}, [(1, 2, 5.0)]),
        ("% bip unweighted\n1 1\n", {}, [("L1", "R1")]),
        ("a b {'weight': 2.5, 'c': 1}\nb c {}\n", {}, [("a", "b", 2.5), ("b", "c", 1.0)]),
        ("from,to\n#py,#go\n# note\n#go,c\n", {}, [("#py", "#go"), ("#go", "c")]),
        ('from,to\na,"b, c"\n#d,"b, c"\n', {}, [("a", "b, c"), ("#d", "b, c")]),
        ("v1,v2\nv2,v3\nv3,v1\n", {}, [("v1", "v2"), ("v2", "v3"), ("v3", "v1")]),
        ("TO|x|x|FROM\n1|||18446744073709551616\n", {}, [("18446744073709551616", "1")]),
        ("a,b,c\n1,2,3\n", {"src": "C", "dst": 1}, [(3, 1)]),
        ("src,dst\n1,2\n", {"header": False}, [("src", "dst"), ("1", "2")]),
        ("x,y\n1,2\n3,4\n", {"skip_rows": 2}, [(3, 4)]),
        ('"a\tb c\n', {"quotes": False, "delimiter": "tab"}, [('"a', "b c")]),
        ('src,dst,weight\n1,2,"1,234"\n', {"decimal": "."}, [(1, 2, 1234.0)]),
        ('src,dst,weight\n1,2,"1,234.5"\n', {}, [(1, 2, 1234.5)]),
        ("src,dst\nЖ,б\n".encode("cp1251"), {"encoding": "cp1251"}, [("Ж", "б")]),
    ],
)
def test_dialects_and_flags(tmp_path, text, options, expected):
    assert rows_of(read(tmp_path, text, **options)) == expected


NAMED_IN_TEXT = {
    "edges.csv": "src,dst\nŽiga,Łucja\n",
    "edges.jsonl": '{"src": "Žiga", "dst": "Łucja"}\n',
    "graph.net": '*Vertices 2\n1 "Žiga"\n2 "Łucja"\n*Edges\n1 2\n',
    "graph.xml": '<graphml><graph><edge source="Žiga" target="Łucja"/></graph></graphml>',
}


@pytest.mark.parametrize("encoding", ["cp1250", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("name", NAMED_IN_TEXT)
def test_text_that_is_not_utf8_needs_the_flag(tmp_path, name, encoding):
    content = NAMED_IN_TEXT[name].encode(encoding)
    with pytest.raises(InputError, match="--encoding"):
        read(tmp_path, content, name)
    assert rows_of(read(tmp_path, content, name, encoding=encoding)) == [("Žiga", "Łucja")]


def test_xml_is_in_the_encoding_that_it_declares(tmp_path):
    text = '<?xml version="1.0" encoding="cp1250"?>' + NAMED_IN_TEXT["graph.xml"]
    assert rows_of(read(tmp_path, text.encode("cp1250"), "graph.xml")) == [("Žiga", "Łucja")]


def test_a_second_graph_in_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 2: a second graph"):
        read(tmp_path, "<graphml><graph/>\n<graph/></graphml>", "graphs.graphml")


def test_it_says_in_one_line_what_it_understood(tmp_path, notes):
    read(tmp_path, "1\t2\t1700000000\n")
    (message,) = notes.messages
    assert "separated by tab, no header" in message
    assert "ignored: column 3" in message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "src,dst,weight\n\n1,2,1\n1,3,n/a\n1,4,-1\n",
            r'line 4: weight "n/a".*first of 2 bad rows',
        ),
        ("src,dst\na,b\nSmith, John,b\n", "line 3: .* has 3 fields, not 2"),
        ('src,dst\na,b\n"a"x,b\n', "line 3: .* stray or unclosed quote"),
        ('src,dst,weight\n1,2,"1,234"\n', "--decimal"),
        ("src,dst\n1,2\ndst,src\n", "line 3: a second header"),
        ("src,dst,src\n1,2,3\n", "two columns named"),
        ("src,dst\né,é\n".encode() + b"\xff,b\n", "line 3: this is not UTF-8 text.*--encoding"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("engine", ["driver", "spark"])
def test_bad_rows_can_be_skipped_and_are_counted(tmp_path, spark, monkeypatch, engine):
    if engine == "spark":
        monkeypatch.setattr(sources, "ALWAYS_LOCAL_BYTES", 0)
    text = "src,dst,weight\n1,2,1\n1,,1\n1,3,x\n1,2,3,4\n5,6,2\n"
    edges = read(tmp_path, text, on_bad_rows="skip", engine=engine)
    assert (rows_of(edges), edges.bad_rows) == ([(1, 2, 1.0), (5, 6, 2.0)], 3)


def test_a_folder_of_parts_and_standard_input(dpa, monkeypatch):
    Path("parts").mkdir()
    for name, text in {
        "_SUCCESS": "",
        "part-0": "",
        "part-1": "src,dst\n1,2\n",
        "part-2": "src,dst\n2,3\n",
    }.items():
        Path("parts", name).write_text(text)
    assert "3 vertices and 2 edges" in dpa("detect", "parts")[1]
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(FORMS["gzip"])))
    assert "7 vertices and 4 edges" in dpa("detect", "-")[1]


def test_a_formula_is_escaped_and_a_number_or_handle_is_not(dpa):
    Path("edges.csv").write_text("src,dst\n=1+1,-5\n+4420,@ann\n")
    written = []
    for flag in ("--escape-formulas", "--no-escape-formulas"):
        _, _, err = dpa("detect", "edges.csv", "--output", "out.csv", "--overwrite", flag)
        written.append(
            (
                [line.split(",")[0] for line in Path("out.csv").read_text().split()],
                "formulas" in err,
            )
        )
    assert written == [
        (["id", "+4420", "-5", "'=1+1", "@ann"], True),
        (["id", "+4420", "-5", "=1+1", "@ann"], False),
    ]


names = st.text(st.sampled_from("ab7 ,;|\t\"'=+-@#%\r\né😀\u00a0\u2028"), min_size=1, max_size=6)
ids = names.filter(lambda name: name.strip(BLANKS) not in MISSING)


@given(st.lists(names, min_size=1, max_size=12))
def test_our_own_output_reads_back_exactly(tmp_path, ids):
    ids = [*ids, "text"]
    columns = {
        "id": ids,
        "community": range(len(ids)),
        "diffusion": [0.5] * len(ids),
        "zone": ["core"] * len(ids),
    }
    write_csv([pa.table(columns)], tmp_path / "out.csv", escape_formulas=True)
    assert table_at(tmp_path / "out.csv")["id"].to_pylist() == ids


@given(
    edges=st.lists(
        st.tuples(ids, ids, st.integers(1, 10**6).map(lambda n: n / 4)), min_size=1, max_size=15
    ),
    delimiter=st.sampled_from([",", ";", "\t", "|", "  "]),
    header=st.sampled_from(
        [("src", "dst", "weight"), ("From", "To", "WEIGHT"), ("Node 1", "Node 2", "Weight")]
    ),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    above=st.sampled_from(["", "# a comment", "A title"]),
    decimal=st.sampled_from(".,"),
    pack=st.sampled_from([bytes, gzip.compress, bz2.compress, zipped]),
)
def test_random_graphs_in_random_dialects(
    tmp_path, edges, delimiter, header, line_end, encoding, above, decimal, pack
):
    def cell(value):
        text = value if isinstance(value, str) else str(value).replace(".", decimal)
        return text if text.isalnum() else '"' + text.replace('"', '""') + '"'

    edges = [("some", "text", 0.5), *edges]
    lines = [above, *(delimiter.join(map(cell, row)) for row in [header, *edges])]
    content, options = line_end.join(lines).encode(encoding), {}
    if encoding == "utf-16":
        options["encoding"] = encoding
    assert rows_of(read(tmp_path, pack(content), **options)) == edges


@given(
    st.lists(
        st.sampled_from(
            [*'a1,;\t "#%\n\r.-', "src", "dst", "weight", "é", "\0", "{}", "% bip x\n"]
        ),
        max_size=40,
    )
)
def test_fuzzed_text_raises_only_our_own_error(tmp_path, pieces):
    with suppress(InputError):
        edges = read(tmp_path, "".join(pieces))
        assert edges.table["src"].null_count == edges.table["dst"].null_count == 0
