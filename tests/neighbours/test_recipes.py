"""The manual's recipes for sentences and cells, with the real libraries and a real model."""

import ast
import json
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import adjusted_mutual_info_score

from benchmarks.neighbours import exact_neighbours, leiden, our_neighbours, recall_of
from tests.cluster.processes import environment, succeeds
from tests.graphs import ROOT
from tests.test_samples import samples

BIN = ROOT / ".venv-embeddings" / "bin"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not BIN.exists(), reason="`make test-slow` installs PyTorch and scanpy"),
]
SENTENCES, CELLS = samples(ROOT / "docs" / "recipes.md", "py")


def run(program, folder):
    (folder / "program.py").write_text(program)
    succeeds([BIN / "python", "program.py"], folder, environment(BIN))


def sentences_of_pythons_library():
    """The first paragraph of each docstring, and its package."""
    library, found = Path(sysconfig.get_path("stdlib")), {}
    for path in sorted([*library.glob("*.py"), *library.glob("*/*.py")]):
        package = path.relative_to(library).parts[0]
        if package in ("test", "site-packages", "lib2to3"):
            continue
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.FunctionDef | ast.ClassDef) and (
                text := ast.get_docstring(node)
            ):
                found[" ".join(text.split("\n\n")[0].split())[:200]] = package
    return found


def test_sentence_embeddings(tmp_path):
    package_of = sentences_of_pythons_library()
    (tmp_path / "documents.json").write_text(json.dumps(list(package_of)))
    before = "import json, numpy\ndocuments = json.load(open('documents.json'))\n"
    after = "numpy.savez('found', embeddings, topics, result.summary['significant'])"
    run(before + SENTENCES + after, tmp_path)
    embeddings, topics, is_significant = np.load(tmp_path / "found.npz").values()

    assert embeddings.shape == (len(package_of), 384)
    assert is_significant
    true = exact_neighbours(embeddings, np.arange(len(embeddings)))
    assert recall_of(true, our_neighbours(embeddings)) > 0.93
    ours, leidens = (
        adjusted_mutual_info_score(list(package_of.values()), each)
        for each in (topics, leiden(true, len(embeddings)))
    )
    assert ours > max(0.4, leidens - 0.02)


def test_scanpy(tmp_path):
    before = "import numpy, scanpy\nadata = scanpy.datasets.pbmc68k_reduced()\n"
    columns = "dpa", "bulk_labels", "louvain"
    after = f"numpy.save('found', [adata.obs[each].cat.codes for each in {columns}])"
    run(before + CELLS + after, tmp_path)
    ours, kinds, scanpys = np.load(tmp_path / "found.npy")
    assert (
        adjusted_mutual_info_score(kinds, ours) > adjusted_mutual_info_score(kinds, scanpys) - 0.03
    )
