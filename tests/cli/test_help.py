import re
from pathlib import Path

import pytest

import sepmodel as sm
from sepmodel.cli import glossary, main
from sepmodel.cli.arguments import COMMANDS
from sepmodel.model.objectives.measures import MEASURES


@pytest.fixture
def help_of(capsys):
    def help_of(*command):
        with pytest.raises(SystemExit, match="0"):
            main([*command, "--help"])
        return capsys.readouterr().out

    return help_of


@pytest.mark.parametrize("command", [[], ["solve"], ["compare"], ["sweep"]])
def test_help_defines_its_words(help_of, command):
    text = help_of(*command)
    for words in ("extendible", "Peña–Siddhu–Tayur", "Doherty–Parrilo–Spedalieri", "the least μ"):
        assert words in text
    assert re.search("margin +the checked lower bound", text)


def test_the_glossary_agrees_with_the_library():
    assert all(entry.name in glossary.MEASURES for entry in MEASURES)
    for name, family in sm.states.FAMILIES.items():
        assert re.search(
            rf"\b{name}:{family.default}\b.*\s+(the )?{family.parameter}\b", glossary.FAMILIES
        )


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_in_a_commands_help_runs(help_of, run, name):
    Path("counts.json").write_text('{"XX": {"00": 48, "11": 47}, "ZZ": {"00": 51, "11": 46}}')
    sm.detect(sm.states.tiles()).certificate.save("proof.json")
    (line,) = re.findall(r"example:\n  sepmodel (.*)", help_of(name))
    status, out, _ = run(line)
    assert (status, bool(out)) == (0, True)
