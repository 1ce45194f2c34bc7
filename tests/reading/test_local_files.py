"""From a file's bytes to text, and the formats that are not read."""

import gzip
import lzma

import pytest

from dpa_spark import InputError
from dpa_spark._reading import unpacking
from dpa_spark._reading.unpacking import LocalFile
from tests.reading.files import read, rows_of

TEXT = "src,dst\r\nŽiga,東京\r\nbo,cy"


def local_file(folder, content):
    (folder / "edges").write_bytes(content)
    return LocalFile.at(folder / "edges", "edges")


@pytest.mark.parametrize("size", [1, 2, 3, 7])
@pytest.mark.parametrize("encoding", [None, "utf-16-le"])
def test_no_block_cuts_a_line_or_a_character(tmp_path, monkeypatch, encoding, size):
    monkeypatch.setattr(unpacking, "CHUNK_BYTES", size)
    content = lzma.compress(f"\ufeff{TEXT}\x1a".encode(encoding or "utf-8"))
    blocks = list(local_file(tmp_path, content).blocks(encoding))
    assert b"".join(blocks).decode() == TEXT
    assert all(block.endswith(b"\r\n") for block in blocks[:-1])


@pytest.mark.parametrize("fault", [b"\xff\n", b"\0\n", b"\xc5"])
def test_a_bad_byte_in_a_later_chunk_is_named_with_its_line(tmp_path, monkeypatch, fault):
    monkeypatch.setattr(unpacking, "CHUNK_BYTES", 7)
    with pytest.raises(InputError, match=r"line 6\b.*not UTF-8"):
        list(local_file(tmp_path, b"a,b\n" * 5 + fault).blocks(None))


def test_a_file_unpacks_only_up_to_its_limit(tmp_path, monkeypatch):
    file = local_file(tmp_path, gzip.compress(b"a" * 100))
    assert file.read(100) == b"a" * 100
    with pytest.raises(InputError, match="holds more than"):
        file.read(99)
    monkeypatch.setattr(unpacking, "CHUNK_BYTES", 10)
    monkeypatch.setattr(unpacking, "MAX_LINE_BYTES", 50)
    with pytest.raises(InputError, match="line longer than"):
        list(file.blocks(None))


@pytest.mark.parametrize(
    ("name", "text", "named"),
    [
        ("g.gv", "strict digraph G {\na -> b\n}", "DOT"),
        ("g.dot", "digraph G {\n  a -> b\n  b -> c\n  c -> a\n  c -> d\n}\n", "DOT"),
        ("g.dl", "DL n=2\ndata:\n0 1\n1 0\n", "UCINET"),
        ("g.gdf", "nodedef>name VARCHAR\na\nb\nedgedef>node1,node2\na,b\n", "GDF"),
        ("g.xgmml", '<?xml version="1.0"?>\n<graph label="x" xmlns="XGMML"/>', "XGMML"),
        ("g.txt", "c made up\np edge 2 1\ne 1 2\n", "DIMACS"),
        ("g.txt", "# a\nb 1.5\n# b\nc 2.5\n", "LGL"),
        ("g.txt", "| src | dst |\n|:--|--:|\n| a | b |\n", "Markdown"),
        ("g.txt", "*node data\nID age\na 40\n*tie data\nfrom to\na b\n", "VNA"),
        ("g.txt", "# people\n@prefix e: <u:> .\ne:a e:knows e:b .\n", "Turtle"),
        ("g.csv", "<!DOCTYPE html>\n<title>Not found</title>\n", "web page"),
    ],
)
def test_a_format_that_is_not_read_is_named_and_never_passes_for_edges(tmp_path, name, text, named):
    with pytest.raises(InputError, match=named):
        read(tmp_path, text, name)
    with pytest.raises(InputError, match=named):
        read(tmp_path, text, "edges.txt")


def test_text_that_is_named_as_a_workbook_is_read(tmp_path):
    assert rows_of(read(tmp_path, "src\tdst\na\tb\n", "export.xls")) == [("a", "b")]
