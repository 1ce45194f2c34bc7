import ast
from graphlib import TopologicalSorter

from tests.graphs import ROOT

PACKAGE = ROOT / "dpa_spark"
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for path in PACKAGE.rglob("*.py")
    if path.name != "__init__.py"
}


def imports(module):
    """Those inside functions too."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
    return names


def importers(of, among):
    return {
        module
        for module in MODULES
        if module.startswith(among) and any(name.startswith(of) for name in imports(module))
    }


def test_no_imports_run_in_a_circle():
    order = TopologicalSorter({module: imports(module) & MODULES.keys() for module in MODULES})
    assert set(order.static_order()) == MODULES.keys()


def test_the_algorithms_know_no_engine():
    engines = ("numpy", "pyarrow", "pyspark", "dpa_spark._driver", "dpa_spark._spark")
    assert not importers(engines, among="dpa_spark._algorithms")


def test_kernels_and_blocks_need_no_spark():
    assert not importers(
        ("pyspark", "dpa_spark._spark"), ("dpa_spark._driver", "dpa_spark._blocks")
    )


def test_only_the_entry_point_imports_the_command():
    inside = importers("dpa_spark._cli", among="dpa_spark._cli")
    assert importers("dpa_spark._cli", among="dpa_spark") - inside == {"dpa_spark.__main__"}
