"""An empty or partial input replaces no result, unless the user says so."""

from pathlib import Path

import pandas as pd
import pytest

from dpa_spark import InputError, detect_communities

WHOLE = "src,dst\n" + "".join(f"a{at},b{at}\n" for at in range(5))
PREVIOUS = ["--previous=out.csv", "--allow-missing-previous"]


@pytest.fixture
def night(dpa):
    def run(content, *flags):
        Path("edges.csv").write_text(content)
        return dpa("detect", "edges.csv", "--output=out.csv", "--overwrite", *flags)

    return run


@pytest.mark.parametrize("is_remembered", [True, False])
@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("", PREVIOUS),
        ("", []),
        ("src,dst\n", []),
        ("src,dst\na0,\n", ["--on-bad-rows=skip"]),
        ("src,dst\n", ["--vertices=people.csv"]),
        ("src,dst\na0,b0\nb0,c\n", PREVIOUS),
        ("src,dst\na0,b0\nb0,c\n", []),
        ("src,dst\n" + "".join(f"a0,new{at}\n" for at in range(20)), PREVIOUS),
    ],
)
def test_the_result_stays(night, content, flags, is_remembered):
    night(WHOLE)
    pd.read_csv("out.csv")[["id"]].to_csv("people.csv", index=False)
    if not is_remembered:
        Path(".out.csv.dpa-result").unlink()
    before = Path("out.csv").read_text()
    status, _, err = night(content, *flags)
    assert (status, "--allow-shrinking" in err, Path("out.csv").read_text()) == (2, True, before)
    assert night(content, *flags, "--allow-shrinking")[0] == 0
    assert Path("out.csv").read_text() != before


def test_an_empty_graph_is_a_valid_first_result(night):
    assert [night(content, *PREVIOUS)[0] for content in ("", "", WHOLE)] == [0, 0, 0]
    assert set(pd.read_csv("out.csv")["community"]) == set(range(5))


def test_another_graph_replaces_the_result(night):
    night(WHOLE)
    assert night("src,dst\nx,y\n")[0] == 0


def test_ids_count_on_after_an_empty_night(night):
    night(WHOLE, *PREVIOUS)
    night("", *PREVIOUS, "--allow-shrinking")
    night(WHOLE, *PREVIOUS)
    assert set(pd.read_csv("out.csv")["community"]) == set(range(5, 10))


def test_python_refuses_as_it_publishes(night):
    night(WHOLE)
    result = detect_communities([("a0", "b0")], previous="out.csv")
    result.publish("elsewhere.csv")
    with pytest.raises(InputError, match="only 2 of the 10 previous vertices"):
        result.publish("out.csv", overwrite=True)
    result.publish("out.csv", overwrite=True, allow_shrinking=True)
    assert len(pd.read_csv("out.csv")) == 2
