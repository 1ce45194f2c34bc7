"""Every row and every part is read, or the input is refused."""

import pytest

from dpa_spark import InputError, detect_communities
from dpa_spark._reading import sources
from tests.reading.files import by_both_readers, graph_of, pairs, parquet, read, rows_of, written

QUICK, SLOW = by_both_readers(), by_both_readers(pytest.mark.slow)
PHONES = {"entity": "user", "link": "phone"}


@QUICK
def test_marked_rows_below_a_header_are_rows(rows_in):
    text = "# Flats, May\nflat,user\n3 Mill Rd,u1\n# 4 Mill Rd,u2\n% Acme,u3\n"
    text += "# checked\n# by Al, Bo, and Cy\n"
    expected = [("u1", "3 Mill Rd"), ("u2", "# 4 Mill Rd"), ("u3", "% Acme")]
    assert rows_in({"t.csv": text}, entity="user", link="flat") == expected


@SLOW
def test_a_marked_row_counts_far_below_the_sample(rows_in):
    rows = [(f"a{at}", f"b{at}") for at in range(2500)] + [("#x", "y"), ("% z", "y")]
    text = "src,dst\n" + "".join(f"{a},{b}\n" for a, b in rows)
    assert rows_in({"e.csv": text}) == sorted(rows)


DOUBTFUL = {
    "src,dst\n1,2\n#3,4\n2,3\n": 3,
    "src,dst\na,b\n# later, perhaps\n": 3,
    "a b\nb c\n#d e\n": 3,
    "10,a\n#11,a\n12,b\n": 2,
    "# 4 Mill Rd,a\nb,c\nc,d\n": 1,
}


@pytest.mark.parametrize(("text", "line"), DOUBTFUL.items())
def test_a_line_that_may_be_a_comment_or_a_row_is_a_question(tmp_path, text, line):
    with pytest.raises(InputError, match=f"line {line} .* --comment '#' .* --comment none"):
        read(tmp_path, text)
    with_it, without = (len(rows_of(read(tmp_path, text, comment=each))) for each in ("none", "#"))
    assert with_it == without + 1


@SLOW
def test_spark_asks_about_such_a_line_too(rows_in):
    with pytest.raises(InputError, match="--comment none"):
        rows_in({"e.csv": "src,dst\n1,2\n#3,4\n2,3\n"})


def test_a_marked_line_of_an_adjacency_list_is_a_question(tmp_path):
    with pytest.raises(InputError, match="line 2 begins with #"):
        read(tmp_path, "a b c\n#d a b c\nb c\n", "graph.adjlist")


def test_comments_among_numbers_without_a_header_are_skipped(tmp_path):
    assert rows_of(read(tmp_path, "# made today\n1 2\n#3 4\n% more\n2 3\n")) == [(1, 2), (2, 3)]


def test_a_first_row_that_may_be_a_header_is_a_question(tmp_path):
    text = "Kunde,Ware\na,x\nb,x\n"
    with pytest.raises(InputError, match=r"--no-header .* --header --src 1 --dst 2"):
        read(tmp_path, text)
    assert graph_of(read(tmp_path, text, header=True, src=1, dst=2))[1] == pairs("ax bx")
    assert len(rows_of(read(tmp_path, "u1,u2\nu3,u4\n"))) == 2


RENAMED = {
    "csv": {"0.csv": "user,phone\nu1,p1\n", "1.csv": "user,mobile\nu2,p1\n"},
    "json": {"0.json": '{"user":"u1","phone":"p1"}\n', "1.json": '{"user":"u2","mobile":"p1"}\n'},
    "parquet": {
        "0.parquet": parquet(user=["u1"], phone=["p1"]),
        "1.parquet": parquet(user=["u2"], mobile=["p1"]),
    },
}


@QUICK
@pytest.mark.parametrize("kind", RENAMED)
def test_a_part_that_lacks_a_used_column_is_named(rows_in, kind):
    with pytest.raises(InputError, match=rf'1\.{kind} is unlike .* no column "phone"'):
        rows_in(RENAMED[kind], **PHONES)


@SLOW
def test_parts_may_differ_in_order_case_and_unused_columns(rows_in):
    expected = [("u1", "p1"), ("u2", "p2"), ("u3", None)]
    text = {
        "0.csv": "Saved in May\nuser,phone,note\nu1,p1,x\n",
        "1.csv": "Saved in June\nPhone,USER\np2,u2\n",
        "2.csv": "Saved in July\nuser,phone,note\nu3,,y\nuser,phone,note\n",
    }
    typed = {
        "0.parquet": parquet(user=["u1", "u3"], phone=["p1", None], note=[1, 2]),
        "1.parquet": parquet(note=[{"a": 1}], phone=["p2"], user=["u2"]),
    }
    assert rows_in(text, **PHONES) == rows_in(typed, **PHONES) == expected


@QUICK
def test_parts_of_one_row_with_their_columns_in_any_order(rows_in):
    files = {"0.csv": "src,dst\na,b\n", "1.csv": "dst,src\nd,c\n", "more/2.csv": "src,dst\ne,f\n"}
    assert rows_in(files) == [("a", "b"), ("c", "d"), ("e", "f")]


@SLOW
@pytest.mark.parametrize(
    "files",
    [
        {"edges.csv": "src,dst\n1,2\n", "people.csv": "id,name\n1,Al\n2,Bo\n"},
        {"edges.csv": "src,dst\n1,2\n", "people.csv": "1,Al\n2,Bo\n"},
        {"edges.csv": "src,dst\nAl,Bo\n", "people.csv": "who,town\nAl,Ulm\nBo,Rom\n"},
        {"edges.txt": "1 2\n2 3\n", "people_labels.txt": "1 0\n2 1\n"},
        {"edges.csv": "1,2\n2,3\n", "people.csv": "src,dst\n3,4\n"},
        {"edges.parquet": parquet(src=[1], dst=[2]), "people.parquet": parquet(id=[1])},
    ],
    ids=["header", "no header", "words", "labels", "late header", "parquet"],
)
def test_another_table_among_the_parts_is_named(rows_in, files):
    with pytest.raises(InputError, match=r"people\S* is unlike the other parts"):
        rows_in(files)


@SLOW
def test_only_notes_and_markers_beside_the_parts_are_passed_over(rows_in):
    files = {"licenses_2024.csv": "src,dst\n1,2\n", "more.csv": "src,dst\n2,3\n"}
    files |= {"README.md": "# Data\nSee, above", "_dpa_result": "{}", ".e.csv.dpa-result": "{}"}
    assert rows_in(files) == [(1, 2), (2, 3)]


@pytest.mark.parametrize("reader", ["arrow", pytest.param("spark", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    "files",
    [
        {
            "nodes_0.csv": "1,30\n2,40\n3,50\n4,60\n",
            "nodes_header.csv": ":ID,age:long\n",
            "relationships_0.csv": "1,2\n2,3\n",
            "relationships_header.csv": ":START_ID,:END_ID\n",
        },
        {"e.txt": "4 2\n1 2 7\n2 3 9\n"},
    ],
    ids=["Neo4j", "counts"],
)
def test_a_listed_vertex_without_an_edge_is_kept(request, tmp_path, monkeypatch, files, reader):
    if reader == "spark":
        request.getfixturevalue("spark")
        monkeypatch.setattr(sources, "is_local", lambda path: False)
    assert detect_communities(written(tmp_path, files)).summary["vertices"] == 4


@pytest.mark.slow
@pytest.mark.parametrize("rows_in", ["spark"], indirect=True)
def test_sparks_own_reader_takes_no_part_by_anothers_header(rows_in):
    files = {"0.csv": "src,dst,day\n1,2,9\n", "1.csv": "day,src,dst\n9,2,3\n"}
    with pytest.raises(InputError, match="header does not conform"):
        rows_in(files, read_option={"header": "true"})


def test_rows_above_one_that_reads_like_a_header_are_no_title(tmp_path):
    assert len(rows_of(read(tmp_path, "go,on\nhead,tail\non,up\n"))) == 3


def test_an_empty_file_of_identifiers_is_an_empty_graph(tmp_path):
    assert list(detect_communities(written(tmp_path, {"t.csv": ""}), **PHONES)) == []


LATE = "".join(f"user{at},phone{at}\n" for at in range(20_000)).encode()
BAD_BYTES = {
    "a row": ({"t.csv": b"user,phone\n" + LATE + b"Jos\xe9,1\n"}, {}),
    "a comment": ({"t.csv": b"user,phone\n" + LATE + b"# Jos\xe9\n"}, {}),
    "json": ({"t.json": b'{"user":"a","phone":"1"}\n{"user":"Jos\xe9","phone":"1"}\n'}, {}),
    "Spark's csv": ({"t.csv": b"user,phone\nJos\xe9,1\n"}, {"read_option": {"header": "true"}}),
}


@pytest.mark.parametrize(
    ("kind", "rows_in"),
    [
        *((kind, "arrow") for kind in list(BAD_BYTES)[:3]),
        pytest.param("a row", "spark", marks=pytest.mark.outside),
        *(pytest.param(kind, "spark", marks=pytest.mark.slow) for kind in list(BAD_BYTES)[1:]),
    ],
    indirect=["rows_in"],
)
def test_bad_bytes_are_refused_wherever_they_are(rows_in, kind):
    files, options = BAD_BYTES[kind]
    with pytest.raises(InputError, match=r"not UTF-8 text.*--encoding"):
        rows_in(files, **PHONES, **options)


@SLOW
def test_a_replacement_character_that_the_file_holds_is_text(rows_in):
    assert rows_in({"e.csv": "src,dst\nJos\ufffd,b\n"}) == [("Jos\ufffd", "b")]


def test_the_encoding_holds_for_other_tables_unless_they_are_utf8(dpa, tmp_path):
    files = {"e.csv": "src,dst\nŽiga,Bo\n", "v.csv": "id,town\nŽiga,Łódź\n"}
    written(tmp_path, {name: text.encode("cp1250") for name, text in files.items()})
    written(tmp_path, {"utf8.csv": files["v.csv"]})
    for table in ("v.csv", "utf8.csv"):
        flags = "--encoding", "cp1250", "--vertices", table, "--output", f"out-{table}"
        assert dpa("detect", "e.csv", *flags)[0] == 0
        lines = (tmp_path / f"out-{table}").read_text().splitlines()
        assert (len(lines), lines[2][:4], lines[2][-4:]) == (3, "Žiga", "Łódź")


@SLOW
@pytest.mark.parametrize(
    "files",
    [
        {"t.csv": "user,phone\nu1,5550100,x\n"},
        {"t.csv": 'user,phone\nu1,1\n"u2,5550100\n'},
        {"t.json": '{"user":"u1","phone":"1"}\n' * 2 + '{"phone":"5550100","user"}\n'},
    ],
    ids=["wide", "quote", "json"],
)
def test_a_bad_row_of_identifiers_is_not_quoted(rows_in, files):
    with pytest.raises(InputError) as refusal:
        rows_in(files, **PHONES)
    assert "5550100" not in str(refusal.value)
