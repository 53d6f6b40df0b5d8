import doctest
import inspect
import pydoc
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cached_property

import pytest

import sepmodel as sm
from tools.docstrings import topics, unlisted

ENTRIES = [entry for listed in topics().values() for entry in listed]


def each(entries):
    return pytest.mark.parametrize("entry", entries, ids=lambda entry: entry.name)


def named_in(entry, *sections):
    return [name for section in sections for names, _ in entry.terms(section) for name in names]


def test_every_public_name_is_in_the_reference():
    assert set(sm.__all__) - {entry.name for entry in ENTRIES} == {"states"}


@each(ENTRIES)
def test_the_example_gives_what_it_shows(entry, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(entry.sections["Example"], {}, entry.name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test)
    assert not failed
    assert attempted > 1


@each([entry for entry in ENTRIES if entry.parameters is not None])
def test_a_call_explains_each_argument_and_what_it_returns(entry):
    assert sorted(named_in(entry, "Args")) == sorted(own.name for own in entry.parameters)
    if not inspect.isclass(entry.item):
        returned = inspect.signature(entry.item).return_annotation
        assert ("Returns" in entry.sections) == (returned is not None)
    assert all(issubclass(getattr(sm, name), BaseException) for name in named_in(entry, "Raises"))


@each([entry for entry in ENTRIES if "Attributes" in entry.sections])
def test_a_class_explains_each_field(entry):
    kind = entry.item
    names = {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    names |= set(kind.__members__) if issubclass(kind, Enum) else set()
    for name in dir(kind):
        if isinstance(getattr(kind, name), property | cached_property):
            names.add(name)
    public = {name for name in names if name[0] != "_"} - unlisted(kind)
    assert public <= set(named_in(entry, "Args", "Attributes"))


def test_help_on_a_result_shows_its_fields():
    text = pydoc.render_doc(sm.detect(sm.states.tiles()))
    assert "radius: How far ρ may move" in text
