import json

import pytest

from sepmodel.cli import main


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(capsys):
    """(status, out, err) of a line of words, followed by any paths."""

    def run(line, *paths):
        return main([*line.split(), *map(str, paths)]), *capsys.readouterr()

    return run


@pytest.fixture
def ask(run):
    """The strict JSON of a command that succeeds."""

    def ask(line, *paths):
        status, out, err = run(line, *paths, "--json")
        assert (status, err) == (0, "")
        return json.loads(out, parse_constant=pytest.fail)

    return ask
