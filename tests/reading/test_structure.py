"""Text that is no plain edge list, and edge lists that look like something else."""

import re

import numpy as np
import pandas as pd
import pytest

from dpa_spark import InputError, detect_communities
from dpa_spark._reading import sources
from tests.graphs import ROOT
from tests.reading.files import graph_of, pairs, read, rows_of

KITE = "ab ac bc cd"
NUMBERED_KITE = "01 02 12 23"
CLEAR = {
    "bare matrix": ("0 1 1 0\n1 0 1 0\n1 1 0 1\n0 0 1 0\n", NUMBERED_KITE),
    "weighted matrix": ("0;2,5;0\n2,5;0;7\n0;7;0\n", "01 12"),
    "directed matrix": ("0,1,0\n0,0,1\n1,0,0\n", "01 12 02"),
    "labelled matrix": ("name,a,b,c\na,0,3,0\nb,3,0,1\nc,0,1,0\n", "ab bc"),
    "matrix with gaps": (";a;b;c\na;;1;\nb;1;;1\nc;;1;\n", "ab bc"),
    "matrix in another order": (",b,a,c\na,1,0,0\nb,0,1,1\nc,1,0,0\n", "ab bc"),
    "matrix of R": ('"a" "b" "c"\n"a" 0 1 0\n"b" 1 0 1\n"c" 0 1 0\n', "ab bc"),
    "unnamed matrix of R": ('"","V1","V2","V3"\n"1",0,1,0\n"2",1,0,1\n"3",0,1,0\n', "12 23"),
    "matrix with a header alone": ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", "ab bc"),
    "matrix with labels alone": ("a,0,1,0\nb,1,0,1\nc,0,1,0\n", "ab bc"),
    "cross table": (",b,c,d\na,1,1,0\nb,0,1,0\nc,0,0,1\n", "ab ac bc cd"),
    "matrix with two sides": (",x,y,z\na,1,0,2\nb,0,4,1\n", "ax az by bz"),
    "neighbours": ("a b c\nb a c\nc a b d\nd c\n", KITE),
    "neighbours once": ("0;1;2\n1;2\n2;3\n3\n", NUMBERED_KITE),
    "neighbours in a ring": ("0 1 3\n1 0 2\n2 1 3\n3 0 2\n", "01 12 23 03"),
    "neighbours after a colon": ("a: b, c\nb: c\nc: d\n", KITE),
    "counts": ("4 4\n0 1\n0 2\n1 2\n2 3\n", NUMBERED_KITE),
    "counts on two lines": ("4\n4\n0 1\n0 2\n1 2\n2 3\n", NUMBERED_KITE),
    "counts above weights": ("3 2\n1 2 7\n2 3 9\n", "12 23"),
    "triples": ("a\tknows\tb\nb\tlikes\tc\nc\tknows\ta\n", "ab bc ac"),
    "several targets": ("a pp b c\nb pd c\nc pp d\n", KITE),
    "row names of R": ('"from" "to"\n"1" "a" "b"\n"2" "b" "c"\n', "ab bc"),
    "index and column numbers": (",0,1\n0,0,1\n1,1,0\n2,1,2\n", "01 12"),
    "index alone": ("0,a,b\n1,b,c\n", "ab bc"),
    "column numbers": ("0,1,2\n5,6,0.5\n6,7,1.0\n", "56 67"),
    "Neo4j": (":START_ID(Person),:END_ID(Person),:TYPE\na,b,KNOWS\n", "ab"),
    "two by two": ("0,1\n1,2\n", "01 12"),
    "three by three": ("1 2 3\n2 3 4\n3 4 5\n", "12 23 34"),
    "a weighted triangle": ("0 1 1\n1 2 1\n2 0 1\n", "01 12 02"),
    "four by four": ("1,2,5,99\n2,3,1,98\n3,4,2,97\n4,1,1,96\n", "12 23 34 14"),
    "a kind of edge": ("a b knows\nb c likes\n", "ab bc"),
    "ratings": ("a,x,5\na,y,3\nb,x,4\n", "ax ay bx"),
    "an index and many scores": (",gene1,gene2,p,q,r,s\n0,5,6,90,0,3,1\n1,6,7,80,2,0,1\n", "56 67"),
}
DOUBTFUL = {
    "0 1 5\n2 0 3\n1 2 0\n": ("01 02 12", "01 02 12"),
    "3 2\n1 2\n1 3\n": ("23 12 13", "12 13"),
    "a,r,x\nb,r,y\n": ("ar br", "ax by"),
    "0,1\n5,6\n6,7\n7,5\n": ("01 56 67 57", "56 67 57"),
    "a,b,x\nb,c\nc,d,y\n": ("ab bc cd", "ab ax bc cd cy"),
}


@pytest.mark.parametrize("name", CLEAR)
def test_what_is_clear_is_read(tmp_path, name):
    text, expected = CLEAR[name]
    assert graph_of(read(tmp_path, text, "graph.txt"))[1] == pairs(expected)


@pytest.mark.parametrize("text", DOUBTFUL)
def test_two_readings_are_named_with_flags_that_work(tmp_path, text):
    with pytest.raises(InputError) as refusal:
        read(tmp_path, text)
    message = str(refusal.value)
    readings = re.findall(
        r"--src \d --dst \d|--input-format \w+|--no-header|--skip-rows \d", message
    )
    for flags, expected in zip(readings, DOUBTFUL[text], strict=True):
        words = flags.replace("--no-header", "--header false").replace("--", "").split()
        options = {
            key.replace("-", "_"): value for key, value in zip(words[::2], words[1::2], strict=True)
        }
        assert graph_of(read(tmp_path, text, **options))[1] == pairs(expected)


@pytest.mark.parametrize(
    "text",
    ["New York Boston\nBoston Salem\n", "(0, 0) (0, 1) {}\n", "Lee,A Ng,B\nNg,B Roe,C\n"],
)
def test_ids_that_contain_the_separator_are_refused(tmp_path, text):
    with pytest.raises(InputError, match=r"contain (the|a) separator"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text", [",a,b,c\na,0,2,1\nb,2,0,0\nc,1,0,0\nTotal,3,2,1\n", ",x,y,All\na,1,2,3\nb,0,1,1\n"]
)
def test_the_totals_of_a_matrix_are_refused(tmp_path, text):
    with pytest.raises(InputError, match="adds up the others"):
        read(tmp_path, text)


def test_a_matrix_with_its_labels_last_is_no_edge_list(tmp_path):
    with pytest.raises(InputError, match="labels in the last column"):
        read(tmp_path, "a,b,c,\n0,2,1,a\n2,0,0,b\n1,0,0,c\n")


def test_a_wider_first_row_above_words_is_no_title(tmp_path):
    with pytest.raises(InputError, match="contain the separator"):
        read(tmp_path, "New York 5\nab cd\nef gh\n5 6\n", "edges.txt")


def test_the_format_flag_decides(tmp_path):
    matrix, edges = CLEAR["directed matrix"][0], "1,2\n3,4\n"
    assert graph_of(read(tmp_path, matrix, input_format="csv"))[1] == pairs("01")
    assert graph_of(read(tmp_path, edges, input_format="matrix"))[1] == pairs("01")
    assert graph_of(read(tmp_path, "a b c\n", input_format="adjlist"))[1] == pairs("ab ac")
    assert graph_of(read(tmp_path, "a b c\n", input_format="sif"))[1] == pairs("ac")


def test_a_matrix_beyond_the_first_lines_keeps_its_weights_once(tmp_path):
    ring = np.roll(np.eye(600), 1, axis=1) * 2.5
    np.savetxt(tmp_path / "m.txt", ring + ring.T, fmt="%g")
    rows = rows_of(read(tmp_path, (tmp_path / "m.txt").read_bytes(), "m.txt"))
    assert sorted(rows) == sorted([(0, 599, 2.5), *((at, at + 1, 2.5) for at in range(599))])


def test_skipping_is_not_advised_when_most_rows_are_bad(tmp_path):
    with pytest.raises(InputError, match="first of 2 bad rows") as refusal:
        read(tmp_path, "src,dst,weight\na,b,x\nb,c,y\nc,d,1\n")
    assert "--on-bad-rows" not in str(refusal.value)


SPELLINGS = {
    "src,dst\n1,2.0\n2,1e+05\n": [(1, 2), (2, 100000)],
    "src,dst\n007,7.0\n7,8.0\n": [("007", "7"), ("7", "8")],
    "src,dst\na,2.0\n2,b\n": [("a", "2"), ("2", "b")],
    "src,dst\n1.0,1.1\n1,1.10\n": [("1.0", "1.1"), ("1", "1.10")],
    "src,dst\nPython,3.0\n": [("Python", "3.0")],
}


@pytest.mark.parametrize("text", SPELLINGS)
def test_a_whole_number_has_one_spelling(tmp_path, text):
    assert rows_of(read(tmp_path, text)) == SPELLINGS[text]


def test_spark_reads_shapes_and_spellings_alike(tmp_path, spark, monkeypatch, notes):
    monkeypatch.setattr(sources, "ALWAYS_LOCAL_BYTES", 0)
    for text in list(SPELLINGS)[::2]:
        assert rows_of(read(tmp_path, text, engine="spark")) == SPELLINGS[text]
    text, expected = CLEAR["triples"]
    assert graph_of(read(tmp_path, text, engine="spark"))[1] == pairs(expected)
    twice = read(tmp_path, "0,1\n0,1\n1,2\n", header=True, engine="spark")
    assert sorted(rows_of(twice)) == [(0, 1), (1, 2)]
    assert notes.text.count("read by Spark") == 5
    frame = spark.createDataFrame([(1, 2.0), (2, 3.0)], "src long, dst double")
    with detect_communities(frame) as result:
        assert sorted(row.id for row in result.vertices.collect()) == [1, 2, 3]


@pytest.mark.parametrize("other", ["ZOË", "Zoe\u0308"])
def test_ids_that_look_alike_stay_apart_with_a_warning(notes, other):
    assert detect_communities([("Zoë", "a"), (other, "b")]).summary["vertices"] == 4
    assert "differ only in case or Unicode form" in notes.text


def test_pandas_columns_with_integer_names():
    frame = pd.DataFrame([(1, 2, 0.5), (2, 3, 4.0)])
    result = detect_communities(frame, src=0, dst=1, weight=2)
    assert (result.summary["vertices"], result.communities["internal_weight"].sum()) == (3, 4.5)


SAMPLES = ROOT.parent / "shared" / "inputs"


@pytest.mark.skipif(not SAMPLES.is_dir(), reason=f"no sample files in {SAMPLES}")
def test_the_sample_files_give_their_listed_counts(dpa):
    listed = re.findall(
        r"(?m)^\| `(.+?)` .* \| (\d+), (\d+)(.*) \|$", (SAMPLES / "README.md").read_text()
    )
    assert len(listed) > 10
    for name, vertices, edges, flag in listed:
        _, out, err = dpa("detect", SAMPLES / name, *re.findall("--[a-z]+", flag))
        assert re.search(f"among {vertices} vertices and {edges} edge", out), (name, err)
