"""Programs written against a release keep working.

Each tests/data/released-COMMIT.json is ``surface()`` as that release gave it.
"""

import inspect
import json
from pathlib import Path

import pytest

import sepmodel as sm

RELEASES = sorted((Path(__file__).parent / "data").glob("released-*.json"))
CHOSEN_LATER = [("sweep", "tol")]
"""Their default is now ``None``, which for every released call means what it did."""
SPELT_OUT = {
    "Problem.maximize": "cut parties extend memory_limit",
    "Problem.minimize": "cut parties extend memory_limit",
    "compare": "stop tol max_iterations precondition symmetry callback progress solver_options "
    "verbose",
}
"""What their ``**options`` took."""


def parameters(function):
    return [
        [own.name, own.kind.name, "required" if own.default is own.empty else repr(own.default)]
        for own in inspect.signature(function).parameters.values()
    ]


def is_ours(item):
    return getattr(item, "__module__", "").startswith("sepmodel")


def surface():
    """Each public name, with its parameters if it is a function."""
    items = {name: getattr(sm, name) for name in sm.__all__}
    for name, item in vars(sm.states).items():
        if name == "FAMILIES" or getattr(item, "__module__", "") == "sepmodel.states":
            items[f"states.{name}"] = item
    for name, kind in list(items.items()):
        for base in filter(is_ours, kind.__mro__ if inspect.isclass(kind) else ()):
            members = [*vars(base), *vars(base).get("__annotations__", ())]
            items |= {f"{name}.{member}": getattr(kind, member, None) for member in members}
    return {
        name: parameters(item) if inspect.isroutine(item) and is_ours(item) else None
        for name, item in sorted(items.items())
        if "._" not in name.removesuffix(".__init__")
    }


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_and_call_still_works(path):
    today = surface()
    for name, released in json.loads(path.read_text()).items():
        assert name in today
        if released is None:
            continue
        now = {own[0]: (place, *own[1:]) for place, own in enumerate(today[name])}
        for place, (parameter, kind, default) in enumerate(released):
            if kind == "VAR_KEYWORD" and parameter not in now:
                assert set(SPELT_OUT[name].split()) <= set(now), name
                continue
            new_place, new_kind, new_default = now.pop(parameter)
            assert default in ("required", new_default) or (name, parameter) in CHOSEN_LATER
            assert "POSITIONAL" not in kind or (new_place, new_kind) == (place, kind), name
        assert all(own[2] != "required" or "VAR" in own[1] for own in now.values()), name
