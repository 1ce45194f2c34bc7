"""What warehouses, graph databases and pipelines hand over, in the driver and on Spark."""

import re
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpa_spark import InputError, detect_communities
from dpa_spark._job.options import Job
from dpa_spark._platform.access import Platform
from dpa_spark._reading import sources
from dpa_spark._reading.sources import read_edges
from tests.reading.files import parquet, read, rows_of, written

PATH = [(1, 2), (2, 3), (3, 4)]
WEIGHTED = [(1, 2, 0.5), (2, 3, 1.5), (3, 4, 2.5)]


def int32(*values):
    return pa.array(values, pa.int32())


#: The files of a folder, and its edges.
FOLDERS = {
    "Ctrl-A": ({"000000_0": "1\x012\n2\x013\n", "000001_0": "3\x014\n"}, PATH),
    "names with commas": ({"000000_0": "Ng, A\x01Roe, B\n"}, [("Ng, A", "Roe, B")]),
    "typed header": (
        {"e.csv": "~from,~to,weight:Double(single)\n1,2,0.5\n2,3,1.5\n3,4,2.5\n"},
        WEIGHTED,
    ),
    "row of types": ({"e.csv": "src,dst\nUInt64,Nullable(UInt64)\n1,2\n2,3\n3,4\n"}, PATH),
    "table's name": ({"e.csv": "e.src,e.dst,e.weight\n1,2,0.5\n2,3,1.5\n3,4,2.5\n"}, WEIGHTED),
    "paired names": ({"e.txt": "score gene1 gene2\n9 1 2\n9 2 3\n9 3 4\n"}, PATH),
    "pairs in a comment": ({"e.tsv": "#Row id\tgene A\tgene B\n7\t1\t2\n8\t2\t3\n9\t3\t4\n"}, PATH),
    "notes beside the parts": (
        {"0000_part_00": "1|2\n2|3\n3|4\n", "manifest": '{\n"entries": []}', "0.metadata": b"\n\0"},
        PATH,
    ),
    "no rows": ({"e.txt": "protein1 protein2 score\n"}, []),
    "headers of their own": (
        {
            "nodes_0.csv": "1,7\n2,8\n",
            "nodes_header.csv": ":ID,age:long\n",
            "relationships_A_0.csv": "1,2,0.5\n",
            "relationships_A_1.csv": "2,3,1.5\n",
            "relationships_A_header.csv": ":START_ID,:END_ID,weight:double\n",
            "relationships_B_0.csv": "2.5,3,4\n",
            "relationships_B_header.csv": "weight:double,:START_ID,:END_ID\n",
        },
        WEIGHTED,
    ),
    "a header that sorts last": (
        {"0.csv": "2,1\n3,2\n", "1.csv": "4,3\n", "z.csv": "dst,src\n"},
        PATH,
    ),
    "another order": (
        {
            "0.csv": "src,dst,weight,day\n1,2,0.5,9\n",
            "1.csv": "src,dst,day,weight\n2,3,9,1.5\n",
            "2.csv": "Weight,DST,SRC\n2.5,4,3\n",
        },
        WEIGHTED,
    ),
    "text by partition": (
        {"src=007/0.csv": "dst,weight\n7,0.5\n", "src=a%2Fb/0.csv": "dst,weight\n007,1.5\n"},
        [("007", "7", 0.5), ("a/b", "007", 1.5)],
    ),
    "bare text by partition": ({f"src={a}/0.csv": f"{b}\n" for a, b in PATH}, PATH),
    "Parquet by partition": (
        {"src=007/0.parquet": parquet(dst=["7"]), "src=7/0.parquet": parquet(dst=["8"])},
        [("007", "7"), ("7", "8")],
    ),
    "integers by partition": ({f"src={a}/0.parquet": parquet(dst=[b]) for a, b in PATH}, PATH),
    "JSON by partition": (
        {f"src=0{a}/0.json": f'{{"dst": "{b}"}}\n' for a, b in PATH},
        [(f"0{a}", str(b)) for a, b in PATH],
    ),
    "widened": (
        {
            "0.parquet": parquet(src=int32(1), dst=int32(2), weight=int32(1)),
            "1.parquet": parquet(weight=[0.5], dst=[2**40], src=[2]),
        },
        [(1, 2, 1.0), (2, 2**40, 0.5)],
    ),
    "widened to text": (
        {"0.parquet": parquet(src=[1], dst=[2]), "1.parquet": parquet(src=["2"], dst=["x"])},
        [("1", "2"), ("2", "x")],
    ),
}
#: One of each way in which Spark's reading differs. The others are slow tests.
QUICK_ON_SPARK = (
    "Ctrl-A",
    "headers of their own",
    "another order",
    "Parquet by partition",
    "widened",
)


@pytest.fixture(params=["driver", "spark"])
def edges_at(request, monkeypatch, notes):
    """Reads a path, and gives its sorted rows and the count of the bad ones."""
    spark = request.getfixturevalue("spark") if request.param == "spark" else None
    if spark:
        monkeypatch.setattr(sources, "is_local", lambda path: False)

    def edges_at(path, **options):
        job = Job.of({"input": str(path), **options})
        with Platform(job, spark) as platform:
            edges = read_edges(job.input, job, platform).collect(platform.scratch_folder)
        assert ("read by Spark" in notes.text) == bool(spark)
        return sorted(rows_of(edges)), edges.bad_rows

    return edges_at


def on_both(*more):
    on_spark = pytest.param("spark", marks=[pytest.mark.outside, *more])
    return pytest.mark.parametrize("edges_at", ["driver", on_spark], indirect=True)


@pytest.mark.parametrize(
    ("name", "edges_at"),
    [
        *((name, "driver") for name in FOLDERS),
        *(
            pytest.param(
                name,
                "spark",
                marks=pytest.mark.outside if name in QUICK_ON_SPARK else pytest.mark.slow,
            )
            for name in FOLDERS
        ),
    ],
    indirect=["edges_at"],
)
def test_a_folder_gives_its_edges(tmp_path, edges_at, name):
    files, expected = FOLDERS[name]
    assert edges_at(written(tmp_path / "a folder", files)) == (expected, 0)


MARKERS = [r"\N", "NULL", "null", "NA", "N/A", "#N/A", "nan", "NaN", "None", "<NA>", "(null)", "."]
MARKERS += ["#DIV/0!", "#REF!"]


@on_both()
def test_markers_among_integers_are_bad_rows(tmp_path, edges_at):
    rows = "".join(f"{a},{b}\n" for a, b in [*PATH, *((1, each) for each in MARKERS)])
    path = written(tmp_path, {"e.csv": f"src,dst\n{rows}"}) / "e.csv"
    assert edges_at(path, on_bad_rows="skip") == (PATH, len(MARKERS))
    path.write_text("src,dst\nNA,1\nEU,2\n\\N,3\n")
    assert edges_at(path, on_bad_rows="skip", literal="NA") == ([("EU", "2"), ("NA", "1")], 1)


@pytest.mark.parametrize("marker", MARKERS)
def test_a_marker_is_named_with_its_line(tmp_path, marker):
    with pytest.raises(InputError, match=r"line 3: .* missing.*--on-bad-rows skip"):
        read(tmp_path, f"src,dst\n1,2\n{marker},2\n2,3\n")


@on_both(pytest.mark.slow)
def test_a_spreadsheets_error_starts_no_comment(tmp_path, edges_at):
    rows = [(at, at + 1) for at in range(3000)]
    text = "".join(f"{a},{b}\n" for a, b in [*rows, ("#N/A", 1), ("#REF!", 1), ("#N", "ote")])
    assert edges_at(written(tmp_path, {"e.csv": text}) / "e.csv", on_bad_rows="skip") == (rows, 2)


@pytest.mark.parametrize("edges_at", ["driver"], indirect=True)
@pytest.mark.parametrize("name", ["_header", ".pig_header"])
def test_a_hidden_header_counts_and_markers_make_none(tmp_path, edges_at, name):
    files = {name: "dst\tweight\tsrc\n", "part-0": "2\t0.5\t1\n3\t1.5\t2\n4\t2.5\t3\n"}
    assert edges_at(written(tmp_path / "pig", files)) == (WEIGHTED, 0)
    files = {"part-0": "NULL\tNULL\n1\t2\n2\t3\n3\t4\n"}
    assert edges_at(written(tmp_path / "bare", files), on_bad_rows="skip") == (PATH, 1)


@on_both(pytest.mark.slow)
def test_ids_that_have_lost_digits_are_refused(tmp_path, edges_at):
    written(
        tmp_path,
        {"e.csv": "src,dst\n1.23457E+17,5\n", "e.parquet": parquet(src=[2.0**60], dst=[1.0])},
    )
    for name in ("e.csv", "e.parquet"):
        with pytest.raises(InputError, match="have lost digits to"):
            edges_at(tmp_path / name)


@on_both(pytest.mark.slow)
def test_counts_above_ids_with_gaps(tmp_path, edges_at):
    ring = sorted((7 * at + 1, 7 * ((at + 1) % 3000) + 1) for at in range(3000))
    lines = "".join(f"{a} {b}\n" for a, b in [(3000, 3000), *ring])
    assert edges_at(written(tmp_path, {"e.txt": lines}) / "e.txt") == (ring, 0)


def test_counts_add_no_vertices_if_later_ids_exceed_them(tmp_path):
    rows = [*((at, at + 1) for at in range(1, 2000)), (1, 90_000)]
    edges = read(tmp_path, "".join(f"{a} {b}\n" for a, b in [(2001, 2000), *rows]))
    assert (rows_of(edges), edges.vertices) == (rows, None)


@pytest.mark.parametrize("codec", ["zstd", "lz4"])
def test_packed_text_is_read_unless_it_is_cut_short(tmp_path, codec):
    with pa.output_stream(tmp_path / "packed", compression=codec) as file:
        file.write(b"src,dst\n1,2\n2,3\n3,4\n")
    content = (tmp_path / "packed").read_bytes()
    assert rows_of(read(tmp_path, content, f"edges.csv.{codec}")) == PATH
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, content[:-6])


def test_id_spaces_are_two_sides(dpa):
    Path("e.csv").write_text(":START_ID(Person),:END_ID(Film),:TYPE\n1,1,SAW\n2,1,SAW\n")
    Path("v.csv").write_text("id:ID,side,title\n1,dst,Up\n")
    assert dpa("detect", "e.csv", "--vertices", "v.csv", "--output", "out.parquet")[0] == 0
    found = pq.read_table("out.parquet", columns=["id", "side", "title"]).to_pydict()
    assert found == {"id": [1, 1, 2], "side": ["src", "dst", "src"], "title": [None, "Up", None]}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"0.csv": "src,dst\n1,2\n", "1.csv": "src,dst,weight\n1,3,2\n"},
            "only some parts have weights",
        ),
        (
            {"0.csv": ":START_ID(A),:END_ID(A)\n1,2\n", "1.csv": ":START_ID(A),:END_ID(B)\n1,2\n"},
            "another kind",
        ),
    ],
)
def test_parts_that_do_not_fit_together_are_refused(tmp_path, dpa, files, message):
    status, _, err = dpa("detect", written(tmp_path / "parts", files))
    assert (status, message in err) == (2, True)


@pytest.mark.parametrize(
    ("names", "ends"),
    [
        ("protein1 protein2 combined_score", (0, 1)),
        ("amount toAccount fromAccount", (2, 1)),
        ("name_a name_b user_id_a user_id_b", (2, 3)),
        ("start_date end_date left_key right_key", (2, 3)),
        ("lat1 lat2 x", None),
        ("n1 n2 n3", None),
        ("colour1 colour2 shape1 shape2", None),
    ],
)
def test_a_pair_of_names_gives_the_ends(names, ends):
    table = pa.table({name: [at] for at, name in enumerate(names.split())})
    if ends:
        assert list(detect_communities(table)) == [set(ends)]
    else:
        with pytest.raises(InputError, match="Name the two ends"):
            detect_communities(table)


words = st.sampled_from(["ann", "bob", "cy", "to", "cc", "gene1", "weight", "7", "8", "9"])


@given(st.lists(st.tuples(words, words, words), min_size=2, max_size=6))
@pytest.mark.long
def test_some_advice_of_a_refusal_keeps_every_edge(tmp_path, rows):
    """Each row is an edge with a word beside it or between its ends. There is no header."""
    text = "".join(f"{','.join(row)}\n" for row in rows)

    def outcomes(options, depth):
        try:
            yield len(rows_of(read(tmp_path, text, **options)))
        except InputError as refusal:
            advice = {
                "--no-header": {"header": False},
                "--src 1 --dst 2": {"src": 1, "dst": 2},
                "--delimiter comma": {"delimiter": ","},
            }
            for flags, more in advice.items():
                if depth and re.search(flags, str(refusal)):
                    yield from outcomes(options | more, depth - 1)

    if not list(outcomes({}, depth=0)):
        assert len(rows) in outcomes({}, depth=2)


def test_a_columns_name_among_the_values_makes_no_header(tmp_path):
    assert len(rows_of(read(tmp_path, "ann,bob,to\nbob,cy,cc\ncy,ann,cc\n"))) == 3


FRAME = pd.DataFrame({"src": ["007", "7", "Na"], "dst": ["7", "a,b", "7"], "weight": [0.5, 1, 2]})
WRITERS = {
    "duckdb.csv": lambda path: duckdb.from_df(FRAME).to_csv(path),
    "duckdb.csv.zst": lambda path: duckdb.from_df(FRAME).to_csv(path, compression="zstd"),
    "duckdb.parquet": lambda path: duckdb.from_df(FRAME).to_parquet(path),
    "duckdb by src": lambda path: duckdb.from_df(FRAME).to_parquet(path, partition_by=["src"]),
    "duckdb by dst": lambda path: duckdb.from_df(FRAME).to_csv(path, partition_by=["dst"]),
    "polars.csv": lambda path: pl.from_pandas(FRAME).write_csv(path),
    "polars.parquet": lambda path: (
        pl.from_pandas(FRAME).cast({"src": pl.Categorical}).write_parquet(path)
    ),
    "polars.ndjson": lambda path: pl.from_pandas(FRAME).write_ndjson(path),
    "polars by src": lambda path: pl.from_pandas(FRAME).write_parquet(path, partition_by="src"),
    "pandas.csv": FRAME.to_csv,
    "pandas.parquet": FRAME.astype({"dst": "category"}).to_parquet,
    "pandas by src": lambda path: FRAME.to_parquet(path, partition_cols=["src"]),
}
ROWS = sorted(FRAME.itertuples(index=False, name=None))


@pytest.mark.parametrize("edges_at", ["driver"], indirect=True)
@pytest.mark.parametrize("name", WRITERS)
def test_other_tools_write_what_is_read_back(tmp_path, edges_at, name):
    WRITERS[name](str(tmp_path / name))
    assert edges_at(tmp_path / name) == (ROWS, 0)


@on_both()
def test_spark_writes_what_is_read_back(tmp_path, spark, edges_at):
    writer = spark.createDataFrame(FRAME).write.partitionBy("src")
    for kind, options in {"parquet": {}, "csv": {"header": True, "sep": "\x01"}}.items():
        writer.save(str(tmp_path / kind), kind, **options)
        assert edges_at(tmp_path / kind) == (ROWS, 0)
