import ast

import pytest

from tests.helpers import ROOT

PACKAGE = ROOT / "sepmodel"
LAYERS = [
    "errors", "support", "linalg", "certificates", "inputs", "states", "model", "solvers",
    "backends", "bounds", "results", "search", "statistics", "api", "sweeps", "cli",
]  # fmt: skip
MODULES = [path for path in PACKAGE.rglob("*.py") if not path.name.startswith("__")]


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports(path):
    nodes = ast.walk(ast.parse(path.read_text()))
    modules = (node.module for node in nodes if isinstance(node, ast.ImportFrom))
    return {name.removeprefix("sepmodel.") for name in modules if name.startswith("sepmodel.")}


def test_imports_point_one_way():
    for path in MODULES:
        used = {module.partition(".")[0] for module in imports(path)}
        assert used <= set(LAYERS[: LAYERS.index(layer_of(path)) + 1]), path


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("solvers", ("solvers", "linalg", "model.cones", "model.program", "model.product_states")),
        ("certificates", ("certificates", "errors", "support", "linalg")),
    ],
)
def test_solvers_and_the_verifier_stand_alone(folder, allowed):
    used = set().union(*map(imports, (PACKAGE / folder).glob("*.py")))
    assert used
    assert [module for module in used if not module.startswith(allowed)] == []
