"""Where the result is surely not what was meant, the run says so."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("flag", "rows", "warning"),
    [
        ("--fixed", "a,\nb,\n", "fixes nothing"),
        (
            "--previous",
            "a,0\nx,0\ny,1\nz,1\n",
            "Of the 4 vertices of known.csv, the graph has only 1",
        ),
        ("--fixed", "a,0\nb,1\n", None),
    ],
)
def test_an_odd_table_of_labels(dpa, flag, rows, warning):
    Path("edges.csv").write_text("src,dst\na,b\nb,c\n")
    Path("known.csv").write_text("id,community\n" + rows, encoding="utf-8")
    status, _, err = dpa("detect", "edges.csv", flag, "known.csv")
    assert (status, err.count("warning")) == (0, bool(warning))
    assert (warning or "") in err


def test_two_flags_for_one_column_are_refused(dpa):
    Path("edges.csv").write_text("src,dst,other\na,b,c\nb,c,c\nc,d,c\n")
    status, _, err = dpa("detect", "edges.csv", "--dst=other", "--dst=dst")
    assert (status, '--dst names one column, and was given "other", "dst"' in err) == (2, True)
