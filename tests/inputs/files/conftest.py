import json

import pytest


@pytest.fixture
def saved(tmp_path):
    """Writes a text, or a document as JSON, and gives the file's path."""

    def saved(content):
        path = tmp_path / "data.txt"
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return path

    return saved
