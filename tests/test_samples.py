"""Runs the README's commands, and every sample of the manual, as they are printed."""

import csv
import doctest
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
CLOCK, END = r"\d\d:\d\d:\d\d", "-- end of a command --"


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


def commands_of(page):
    """Each command of the `console` blocks, with the output that stands below it."""
    text = "".join(samples(page, "console"))
    return re.findall(r"(?m)^\$ ((?:.*\{\n(?:  .*\n)+)|(?:.*\\\n)*.*\n)((?:(?!\$ ).*\n)*)", text)


def outputs_of(commands, folder):
    """From one shell, with the log only where the page shows it."""
    script = "".join(f"{{ {command}}} 2>&1\necho '{END}'\n" for command, _ in commands)
    printed = shell(f"set -o pipefail\n{script}", folder).split(f"{END}\n")
    for (_, shown), output in zip(commands, printed, strict=False):
        unshown = (
            rf"(?m)^{CLOCK} (Compiling|.* moved$)" if re.search(CLOCK, shown) else rf"(?m)^{CLOCK}"
        )
        yield re.sub(rf"{unshown}.*\n", "", output)


def without_machine(text):
    return re.sub(rf"{CLOCK}|[\d.]+ s\)|[\d.,]+ [GM]B", "…", text)


@pages_with("console", PAGES)
@pytest.mark.outside
def test_the_commands_print_what_the_page_shows(page, tmp_path):
    commands = commands_of(page)
    assert len(commands) == "".join(samples(page, "console")).count("$ ")
    for (command, shown), printed in zip(commands, outputs_of(commands, tmp_path), strict=True):
        assert without_machine(printed) == without_machine(shown), command


@pages_with("pycon", PAGES)
@pytest.mark.outside
def test_python_gives_what_the_page_shows(page, request, tmp_path, monkeypatch):
    """`python` blocks only prepare, as do the page's commands that make its input."""
    monkeypatch.chdir(tmp_path)
    shell("".join(each for each, _ in commands_of(page) if each.startswith("python")), tmp_path)
    code, session = ("".join(samples(page, language)) for language in ("python", "pycon"))
    names = {"spark": request.getfixturevalue("spark")} if "spark." in code + session else {}
    exec(compile(code, page.name, "exec"), names)
    examples, faults = doctest.DocTestParser().get_doctest(session, names, page.name, "", 0), []
    doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples, out=faults.append)
    assert any(each.want for each in examples.examples)
    assert not faults, "".join(faults)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_sample_is_of_a_kind_that_is_run(page):
    """The tests of YARN and of Airflow run the `bash` blocks, and slow ones the `py` blocks."""
    own = {"README.md": {"sh"}, "clusters.md": {"bash"}, "pipelines.md": {"bash"}}
    own["recipes.md"] = {"py"}
    kinds = set(re.findall(r"(?m)^```(.*)", page.read_text())[::2])
    assert kinds <= {"console", "pycon", "python", *own.get(page.name, ())}
    assert "pycon" in kinds or "python" not in kinds


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
