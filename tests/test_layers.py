"""Checks the layers of docs/architecture.md."""

import ast
import subprocess
import sys
from functools import cache
from graphlib import TopologicalSorter

import pytest

from tests.graphs import ROOT

#: A part imports only from the layers below it, and so never from a neighbour on its own.
LAYERS = [
    "_version _messages",
    "_errors _progress",
    "_settings",
    "_platform",
    "_tables _algorithms",
    "_engines.kernels _engines.matching",
    "_engines.graph _engines.id_hashes",
    "_engines.describing",
    "_engines.interface",
    "_engines.driver",
    "_engines.spark",
    "_engines.rows _engines.blocks",
    "_engines.on_spark",
    "_reading _linking _writing",
    "_neighbours _evaluation _report",
    "_job",
    "_explaining",
    "_continuity",
    "_results",
    "_commands",
    "_api _cli",
    "__init__ __main__",
]
LAYER_OF = {part: layer for layer, parts in enumerate(LAYERS) for part in parts.split()}
#: What an import inside a function may spare. Our own modules count by what they import.
SLOW_OR_OPTIONAL = (
    "pyspark",
    "py4j",
    "delta",
    "numba",
    "networkx",
    "networkit",
    "plotly",
    "phonenumbers",
)
TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in (ROOT / "dpa_spark").rglob("*.py")
}
del TREES["dpa_spark._engines.__init__"]


def imports(tree):
    """Modules of ours by their files' names, and others by their packages'."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                spellings = (f"{node.module}.{alias.name}", node.module, f"{node.module}.__init__")
                yield next(filter(TREES.__contains__, spellings), node.module.partition(".")[0])


IMPORTS = {module: set(imports(tree)) for module, tree in TREES.items()}


def part_of(module):
    _, first, *rest = module.split(".")
    return f"{first}.{rest[0]}" if first == "_engines" else first


@cache
def reach(module):
    return {module}.union(*map(reach, IMPORTS.get(module, ())))


def crossings():
    return [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others & TREES.keys()
        if part_of(other) != part_of(module)
    ]


def test_imports_point_down():
    upwards = [
        (module, other)
        for module, other in crossings()
        if LAYER_OF[part_of(other)] >= LAYER_OF[part_of(module)]
    ]
    assert upwards == []


def test_no_imports_run_in_a_circle():
    order = TopologicalSorter({module: others & TREES.keys() for module, others in IMPORTS.items()})
    assert set(order.static_order()) == TREES.keys()


def test_the_driver_engine_is_used_through_its_front_door():
    used = {other for _, other in crossings() if part_of(other) == "_engines.driver"}
    assert used == {"dpa_spark._engines.driver.__init__"}


@pytest.mark.parametrize(
    ("part", "unknown"),
    [
        ("_algorithms", {"numba", "pyarrow", "pyspark"}),
        ("_engines.kernels", {"pyarrow", "pyspark"}),
        ("_engines.driver", {"pyspark"}),
    ],
)
def test_what_a_part_does_not_know(part, unknown):
    known = set().union(*(IMPORTS[module] for module in TREES if part_of(module) == part))
    assert not known & unknown


def test_an_import_inside_a_function_spares_a_slow_or_optional_dependency():
    late = {
        module
        for tree in TREES.values()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef)
        for module in imports(function)
    }
    assert late
    assert [module for module in late if reach(module).isdisjoint(SLOW_OR_OPTIONAL)] == []


def test_help_loads_neither_the_compiler_nor_spark():
    command = [sys.executable, "-X", "importtime", "-m", "dpa_spark", "detect", "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    names = {line.rpartition("|")[2].strip() for line in loaded.splitlines()}
    assert "click" in names
    assert not names & {"numba", "pyspark"}
