"""The package's shape. `lint-imports` holds the order of its layers."""

import ast

import networkx

from tests.manual import ROOT

PACKAGE = ROOT / "qcsupanova"
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
            name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
            yield name if name in MODULES else name.rpartition(".")[0]


def test_no_module_imports_itself_by_any_way_round():
    graph = networkx.DiGraph((name, other) for name, path in MODULES.items() for other in imported_by(path))
    assert graph.has_edge("qcsupanova.compute.engine", "qcsupanova.compute.backends.local")  # a deferred import
    assert next(networkx.simple_cycles(graph), None) is None


def test_few_modules_lie_loose_and_the_tests_mirror_the_packages():
    assert len(list(PACKAGE.glob("*.py"))) <= 10
    tested = {path.parent.relative_to(ROOT / "tests").parts[:1] for path in (ROOT / "tests").rglob("test_*.py")}
    assert tested == {(path.parent.name,) for path in PACKAGE.glob("*/__init__.py")} | {("project",)}
