"""Arrow's CSV reader, the rows of Python and the patterns of Spark part a line alike."""

import csv
import io
import random

import pyarrow as pa
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pyspark.sql import functions as F

from dpa_spark import InputError
from dpa_spark._reading import unpacking
from dpa_spark._reading.options import Reading
from dpa_spark._reading.text import fields, on_spark
from dpa_spark._reading.text.grammar import Grammar
from dpa_spark._reading.text.sniffing import sniff
from tests.reading.files import read, rows_of

CELLS = ["a", "7", "é", "", " a", "a\u00a0", "#a", "#", 'a"', '"a"', '" a"', '""', '"a""b"']
CELLS += ['"a,b c"', '"a"x', '"a" ', '"', '"a\nb"', "a\tb", "\ufeffa"]
DELIMITERS = [",", " ", "\t"]


def block_of(text, delimiter, quotes=True):
    header = delimiter.join(["src", "dst", "note"])
    dialect = sniff(header, Reading(delimiter=delimiter, quotes=quotes), lambda _: True, "text")
    return fields.Block(text.encode(), 1, dialect, "text")


@given(
    rows=st.lists(st.lists(st.sampled_from(CELLS), min_size=3, max_size=4), min_size=1, max_size=2),
    delimiter=st.sampled_from(DELIMITERS),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    quotes=st.booleans(),
)
@example([['"a"', "", "7"]], " ", "\n", True)
@example([["a", "7", "é"], ["", "", ""]], ",", "\n", True)
@example([["a", "7", "é", "a"]], ",", "\n", True)
@example([["", "#", "a"]], "\t", "\n", True)
@example([["a", "7", '"a\r\nb"']], ",", "\r\n", True)
def test_arrow_takes_only_what_it_reads_as_the_rows_are_read(rows, delimiter, line_end, quotes):
    block = block_of("".join(delimiter.join(row) + line_end for row in rows), delimiter, quotes)
    if by_arrow := fields._by_arrow(block, [1, 2]):
        assert by_arrow == fields._by_rows(block, [1, 2], is_last=True)


@pytest.mark.parametrize(
    ("text", "delimiter"),
    [
        ("a,b,c\r\n\r\nd, e ,\r\n", ","),
        ('"a","b ""x"", y",1\n', ","),
        ("a;b;c;;\nd;e;f;;\n", ";"),
        ("  1   2\t3 \n 10  20\t30 \n", " "),
    ],
)
def test_usual_files_are_read_by_arrow(text, delimiter):
    assert fields._by_arrow(block_of(text, delimiter), [0, 1]) is not None


@pytest.mark.parametrize("odd", ["a,b", "# a comment", '"a" ,b,c', 'a,b,"c\nd" ', 'a,"b,c'])
def test_one_odd_row_leaves_the_rest_of_its_block_to_arrow(monkeypatch, odd):
    lines = [f"{each},{each + 1},1\n" for each in range(20_000)]
    block = block_of("".join([*lines[:7000], odd, "\n", *lines[7000:]]), ",")
    whole, by_rows, slow = fields._by_rows(block, [0, 2], is_last=True), fields._by_rows, []

    def counted(part, *others, **named):
        slow.append(len(part.content))
        return by_rows(part, *others, **named)

    monkeypatch.setattr(fields, "_by_rows", counted)
    monkeypatch.setattr(fields, "_MAX_BYTES_BY_ROWS", 10_000)
    contents = [b"src,dst,note\n", block.content]
    parts = list(fields.read_fields(contents, block.dialect, [0, 2], [], "it"))

    for at, column in enumerate(whole.columns):
        chunks = [chunk for each in parts for chunk in each.columns[at].chunks]
        assert pa.chunked_array(chunks) == column
    places = [each.block.find(row) for each in parts for row in each.malformed]
    assert [text for _, text in places] == [block.find(row)[1] for row in whole.malformed]
    assert all(place.endswith("line 7002") for place, _ in places)
    assert 0 < sum(slow) < len(block.content) / 4


def test_notes_of_several_lines_may_cross_the_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "CHUNK_BYTES", 50)
    text = io.StringIO()
    rows = [(at, at + 1, "a\n# b\n7,8" if at % 9 == 0 else "plain") for at in range(90)]
    csv.writer(text).writerows([("src", "dst", "note"), *rows])
    assert rows_of(read(tmp_path, text.getvalue())) == [row[:2] for row in rows]
    with pytest.raises(InputError, match=f"line {1 + 90 + 2 * 10 + 2}: "):
        read(tmp_path, text.getvalue() + "\n5,,\n")


@pytest.mark.outside
@pytest.mark.parametrize("delimiter", DELIMITERS)
def test_spark_parts_a_line_as_the_driver_does(spark, delimiter):
    rng, grammar = random.Random(1), Grammar(delimiter)
    cells = [each for each in CELLS if "\n" not in each]
    lines = [delimiter.join(rng.choices(cells, k=rng.randint(1, 5))) for _ in range(3000)]
    lines = [line.strip(grammar.padding) for line in lines if line.strip(grammar.padding)]
    line = F.col("line")
    frame = spark.createDataFrame([(each, None) for each in lines], "line string, _fault string")
    values = (on_spark._value(on_spark._field(line, grammar, at), grammar, [""]) for at in range(3))
    found = frame.where(line.rlike(on_spark._row_pattern(grammar, 3))).select(line, *values)
    split = {each: grammar.split(each) for each in lines}
    assert {text: [each or "" for each in row] for text, *row in found.collect()} == {
        text: [*row, "", "", ""][:3]
        for text, row in split.items()
        if row is not None and len(row) <= 3
    }
