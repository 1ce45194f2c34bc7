"""Runs the README's commands, and every sample of the manual, as they are printed."""

import csv
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cluster.processes import environment
from tests.graphs import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EDGES = "src,dst\na,b\nb,c\nc,a\nx,y\ny,z\nz,x\nc,x\n"


def samples(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def pages_with(language, pages):
    chosen = [page for page in pages if samples(page, language)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


def shell(script, folder, **variables):
    path = f"{Path(sys.executable).parent}:{environment()['PATH']}"
    done = subprocess.run(
        ["bash", "-euc", script],
        cwd=folder,
        env=environment(PATH=path, **variables),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert " INFO " not in done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    """The files that the commands need, with these tests' environment as its .venv."""
    for name in ("jobs", "conf"):
        shutil.copytree(ROOT / name, tmp_path / name)
    shutil.copy(ROOT / "Makefile", tmp_path)
    (tmp_path / ".venv").symlink_to(sys.prefix)
    (tmp_path / "edges.csv").write_text(EDGES)
    return tmp_path


@pytest.mark.outside
def test_the_readmes_commands(checkout):
    (commands,) = samples(PAGES[0], "sh")
    # Nothing is installed again, and the tests start only as far as listing some of themselves.
    installed = 'make() { command make --old-file=.venv/.all --old-file=.venv/.dev "$@"; }\n'
    printed = shell(installed + commands, checkout, ARGS=f"--collect-only {__file__}", MAKEFLAGS="")
    summary = json.loads((checkout / "out" / "summary.json").read_text())
    assert (summary["engine"], summary["rounds"], summary["vertices"]) == ("spark", "blocks", 77)
    assert "<bdi>Valjean</bdi>" in (checkout / "out" / "report.html").read_text()
    with (checkout / "communities.csv").open() as file:
        assert [row["community"] for row in csv.DictReader(file)] == list("000111")
    assert "test_the_readmes_commands" in printed


@pages_with("sh", PAGES[1:])
@pytest.mark.outside
def test_the_manuals_commands(page, checkout):
    assert shell("".join(samples(page, "sh")), checkout)


@pages_with("python", PAGES)
@pytest.mark.outside
def test_the_python_samples(page, request, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "".join(samples(page, "python"))
    names = {"spark": request.getfixturevalue("spark")} if "spark." in code else {}
    exec(compile(code, page.name, "exec"), names)
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
