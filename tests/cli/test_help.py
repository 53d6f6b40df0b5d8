import re

import pytest

import sepmodel as sm
from sepmodel.cli import glossary, main
from sepmodel.model.objectives.measures import MEASURES
from tests.helpers import ROOT

COMMANDS = (
    "detect robustness measure maximize minimize classify depth schmidt-number "
    "fidelity pairs solve export compare sweep verify"
)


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


@pytest.mark.parametrize("command", COMMANDS.split())
def test_the_manual_names_every_flag(help_of, command):
    flags = set(re.findall(r"--[a-z-]+", help_of(command)))
    assert flags <= set(re.findall(r"--[a-z-]+", (ROOT / "docs/commands.md").read_text()))


def test_the_manuals_commands_run(run):
    lines = re.findall(r"^sepmodel (.*)", (ROOT / "docs/commands.md").read_text(), re.MULTILINE)
    assert {line: run(line)[::2] for line in lines} == dict.fromkeys(lines, (0, ""))
    assert len(lines) > 5
