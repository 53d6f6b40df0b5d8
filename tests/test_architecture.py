import ast
from collections import Counter
from graphlib import TopologicalSorter

import pytest

from tests.helpers import ROOT

PACKAGE = ROOT / "sepmodel"
LAYERS = [
    "errors", "support", "linalg", "certificates", "inputs", "states", "model", "solvers",
    "backends", "bounds", "results", "search", "statistics", "planning", "api", "sweeps", "cli",
]  # fmt: skip
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
    if not path.name.startswith("__")
}


def imports(tree):
    """Also those inside functions, those only for types, and modules that a string names."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names |= {node.module, *(f"{node.module}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            names.add(node.value)
    return {module for module in TREES if f"sepmodel.{module}" in names}


IMPORTS = {module: imports(tree) for module, tree in TREES.items()}


def layer(module):
    return LAYERS.index(module.partition(".")[0])


def test_imports_point_one_way():
    upward = [(a, b) for a, used in IMPORTS.items() for b in used if layer(b) > layer(a)]
    assert upward == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(IMPORTS).static_order()) == set(TREES)


def test_only_these_modules_import_by_a_computed_name():
    """The other tests cannot see where that leads. These load a neighbour, or a solver."""
    computed = {
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith(("import_module", "resolve_name", "__import__"))
        and not isinstance(node.args[0], ast.Constant)
    }
    assert computed == {
        "backends.general.backend",
        "backends.general.cvxpy_route",
        "cli.signals",
        "model.objectives.measures",
    }


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("solvers", "linalg model.cones model.program model.product_states support"),
        (
            "certificates",
            "errors support linalg.hermitian linalg.sparse linalg.spins linalg.tensor",
        ),
    ],
)
def test_solvers_and_the_verifier_stand_alone(package, allowed):
    used = {b for a, modules in IMPORTS.items() if a.startswith(package) for b in modules}
    assert used
    assert [module for module in used if not module.startswith((package, *allowed.split()))] == []


def test_no_search_or_sweep_knows_a_particular_set():
    particular = {f"model.sets.{name}" for name in ("separable", "group_sizes", "schmidt")}
    users = {a for a, used in IMPORTS.items() if used & particular}
    assert [a for a in users if not a.startswith(("model.sets", "model.cone_names"))] == []


def test_no_class_shares_its_name():
    nodes = (node for tree in TREES.values() for node in tree.body)
    names = Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


def test_only_the_scheduler_changes_its_fields():
    targets = (
        (module, ast.unparse(node))
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
    )
    assert [pair for pair in targets if "scheduler." in pair[1]] == []
