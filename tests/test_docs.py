import json
import re

import pytest

import sepmodel as sm
from tests.helpers import ROOT
from tools import reference
from tools.examples import EXAMPLE, PAGES, rerun

NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
UNSTEADY = re.compile(r"solve s| s in all|terms|pure states|valid:")
"""Output with times, or with what a search happened to stop at."""
GUIDES = [page for page in PAGES if page not in reference.PAGES]


def by_name(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(ROOT)))


def anchors(path):
    headings = re.findall(r"^#+ (.*)", EXAMPLE.sub("", path.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.usefixtures("tables_restored")
@by_name([page for page in GUIDES if EXAMPLE.search(page.read_text())])
def test_examples_run_and_print_what_the_page_shows(path):
    """The last digits of a search may differ by machine, so examples assert what must be exact."""
    pages = rerun(path), path.read_text()
    for printed, shown in zip(*(EXAMPLE.finditer(page) for page in pages), strict=True):
        assert NUMBER.sub("#", printed[0]).split() == NUMBER.sub("#", shown[0]).split()
        if not UNSTEADY.search(shown[0]):
            numbers = [list(map(float, NUMBER.findall(own[0]))) for own in (printed, shown)]
            assert numbers[0] == pytest.approx(numbers[1], rel=0.05, abs=1e-6)


@by_name(reference.PAGES)
def test_the_reference_is_not_stale(path):
    assert path.read_text() == reference.PAGES[path](), "run python -m tools.reference"


@by_name(PAGES)
def test_links_lead_somewhere(path):
    links = re.findall(r"\]\(([^)#: ]*)(?:#([^)]+))?\)", EXAMPLE.sub("", path.read_text()))
    for name, anchor in links:
        target = path.parent / name if name else path
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_citation_has_this_version():
    assert f"\nversion: {sm.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_index_leads_to_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)", (ROOT / "docs/README.md").read_text()))
    assert {page.name for page in PAGES} - linked == {"README.md"}


@by_name(sorted((ROOT / "notebooks").glob("*.ipynb")))
def test_notebooks_are_stored_with_their_plots_and_without_errors(path):
    outputs = [
        out for cell in json.loads(path.read_text())["cells"] for out in cell.get("outputs", [])
    ]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(out["output_type"] == "error" or out.get("name") == "stderr" for out in outputs)
