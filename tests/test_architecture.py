import ast

import pytest

from tests.support import ROOT

LAYERS = [
    "errors", "options", "memory", "atomic", "table", "linalg", "observables", "state", "states",
    "files", "cones", "program", "solvers", "emitters", "hierarchies", "reductions", "backends",
    "certificates", "certify", "run", "result", "problem", "comparison", "search", "sweeps", "cli",
]  # fmt: skip
MODULES = [path for path in (ROOT / "sepmodel").rglob("*.py") if not path.name.startswith("__")]


def layer_of(path):
    return path.relative_to(ROOT / "sepmodel").parts[0].removesuffix(".py")


def imported_layers(path):
    modules = (
        n.module for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.ImportFrom)
    )
    return {module.split(".")[1] for module in modules if module.startswith("sepmodel.")}


def test_imports_point_one_way():
    for path in MODULES:
        assert imported_layers(path) <= set(LAYERS[: LAYERS.index(layer_of(path)) + 1]), path


@pytest.mark.parametrize(
    ("layer", "allowed"),
    [("solvers", {"linalg", "cones", "program"}), ("certificates", {"errors", "atomic", "linalg"})],
)
def test_solvers_and_the_verifier_stand_alone(layer, allowed):
    used = set().union(*(imported_layers(path) for path in MODULES if layer_of(path) == layer))
    assert used <= allowed | {layer}
