import json
import re

import pytest

from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```", re.DOTALL)


def by_name(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


@pytest.mark.usefixtures("tables_restored")
@by_name([page for page in PAGES if EXAMPLE.search(page.read_text())])
def test_python_examples_run_and_their_assertions_hold(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(EXAMPLE.findall(path.read_text()))
    assert "assert " in code
    exec(compile(code, path.name, "exec"), {"__name__": __name__})


@by_name(PAGES)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\(([^)#:]+)\)", path.read_text())
    assert [target for target in targets if not (path.parent / target).exists()] == []


@by_name(sorted((ROOT / "notebooks").glob("*.ipynb")))
def test_notebooks_are_stored_with_their_plots_and_without_errors(path):
    outputs = [
        out for cell in json.loads(path.read_text())["cells"] for out in cell.get("outputs", [])
    ]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(out["output_type"] == "error" or out.get("name") == "stderr" for out in outputs)
