"""The values of identifiers appear whole only where the user asked for them."""

import json
from pathlib import Path

import pytest

from dpa_spark._messages import masked
from tests.report.pages import lookup_of

CARD, COMPANY_CARD = "5105105105105100", "4012888888881881"
ROWS = f"account,card\nann,{CARD}\nbo,{CARD}\ncy,{COMPANY_CARD}\ndi,{COMPANY_CARD}\n"
LINKING = ["--entity=account", "--link=card", f"--ignore-value=card={COMPANY_CARD}"]


@pytest.mark.parametrize(("value", "shown"), [(CARD, "***5100"), (90210, "***0"), ("abc", "***")])
def test_a_mask_leaves_the_last_quarter_at_most(value, shown):
    assert masked(value) == masked(shown) == shown


@pytest.mark.parametrize("output", ["out.csv", "out.parquet"])
def test_only_the_outputs_that_are_named_for_it_hold_a_value(dpa, output):
    Path("rows.csv").write_text(ROWS)
    outputs = ["--output", output, "--summary=s.json", "--report=page.html", "--links=links.csv"]
    runs = [
        dpa("detect", "rows.csv", *LINKING, *outputs, "--shared-values=aside.csv", "--log=json"),
        dpa("detect", "rows.csv", "--previous", output, "--output=next.csv", "--log=verbose"),
        dpa("report", output, "--edges=rows.csv", "--output=again.html"),
    ]
    assert [status for status, *_ in runs] == [0, 0, 0]
    assert "3 communities" in runs[1][1]
    assert "***5100" in Path("page.html").read_text()
    for value, holders in ((CARD, {"rows.csv"}), (COMPANY_CARD, {"rows.csv", "aside.csv"})):
        assert value not in str(runs)
        files = {each.name for each in Path().iterdir() if value.encode() in each.read_bytes()}
        assert files == holders
    assert CARD in dpa("explain", output, "ann", "--edges=rows.csv")[1]
    assert "It has no edges." in dpa("explain", output, "cy", "--edges=rows.csv")[1]


@pytest.mark.parametrize("use", ["--profile=card", "--verified=card"])
def test_an_identifier_that_names_communities_is_masked_too(dpa, use):
    Path("rows.csv").write_text(ROWS)
    command = ["detect", "rows.csv", *LINKING[:2], use, "--output=out.csv", "--report=page.html"]
    command += ["--hierarchy=tree.csv", "--previous=out.csv", "--allow-missing-previous"]
    command += ["--memberships=also.csv"]
    for _ in range(2):
        status, *printed = dpa(*command, "--overwrite")
        page = Path("page.html").read_text()
        assert (status, "***5100" in str(lookup_of(page))) == (0, True)
        assert CARD not in f"{printed} {page} {lookup_of(page)}"


def test_the_page_of_events_holds_no_identifier_in_any_panel(dpa):
    Path("rows.csv").write_text(ROWS)
    command = ["detect", "rows.csv", "--link=account", "--link=card", "--report=page.html"]
    command += ["--hierarchy=tree.csv", "--leaf-size=2", "--memberships=also.csv"]
    command += ["--output=out.csv", "--previous=out.csv", "--allow-missing-previous"]
    for _ in range(2):
        assert dpa(*command, "--overwrite")[0] == 0
        page = Path("page.html").read_text()
        assert CARD not in f"{page} {lookup_of(page)}"


def test_a_refusal_masks_a_verified_identifier(dpa):
    Path("rows.csv").write_text(ROWS)
    status, _, err = dpa("detect", "rows.csv", *LINKING[:2], "--verified=card", "--max-size=1")
    assert (status, 'vertices to "***1881"' in err) == (2, True)


def test_a_report_masks_the_values_of_an_earlier_releases_summary(dpa):
    Path("rows.csv").write_text(ROWS)
    dpa("detect", "rows.csv", *LINKING, "--output=out.csv", "--summary=s.json")
    summary = json.loads(Path("s.json").read_text())
    summary["shared_values"]["most_shared"][0]["value"] = CARD
    Path("s.json").write_text(json.dumps(summary))
    assert dpa("report", "out.csv", "--summary=s.json", "--output=page.html")[0] == 0
    assert CARD not in Path("page.html").read_text()
