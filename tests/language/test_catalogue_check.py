"""The check that fails CI on a missing translation can fail."""

import shutil
from pathlib import Path

import pytest

import translations
from catalogues import files
from catalogues.extraction import Message
from catalogues.unmarked import faults_of

HELLO = Message("hello, {name}")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty language's folder, in place of the real one."""
    monkeypatch.setattr(files, "ROOT", tmp_path)
    files.folder_of("pt").mkdir(parents=True)
    return files.folder_of("pt")


def faults(areas, may_write=False):
    return list(translations.synchronise("pt", areas, may_write))


def translate(path, words):
    before, _, after = path.read_text().rpartition('msgstr ""')
    path.write_text(f'{before}msgstr "{words}"{after}')


def test_a_new_message_fails_until_it_is_translated_and_compiled(folder):
    areas = {"one": {HELLO: "a.py"}}
    assert faults(areas, may_write=True) == ["one.po: no translation of 'hello, {name}'"]
    translate(folder / "one.po", "olá, {name}")
    assert faults(areas) == ["surto.mo: out of date; run `make translations`"]
    assert faults(areas, may_write=True) == faults(areas) == []


def test_a_translation_with_other_fields_fails(folder):
    faults({"one": {HELLO: "a.py"}}, may_write=True)
    translate(folder / "one.po", "olá, {nome}")
    assert "has other fields" in faults({"one": {HELLO: "a.py"}})[0]


def test_two_files_may_not_disagree(folder):
    faults({"one": {HELLO: "a.py"}}, may_write=True)
    shutil.copy(folder / "one.po", folder / "two.po")
    translate(folder / "one.po", "olá, {name}")
    translate(folder / "two.po", "oi, {name}")
    assert "but ('olá, {name}',) in one.po" in faults({"one": {HELLO: "a.py"}, "two": {HELLO: "a.py"}})[0]


@pytest.mark.parametrize(
    ("source", "is_fault"),
    [
        ('raise ScenarioError("it is missing", place)', True),
        ('warnings.append(f"{count} rows")', True),
        ('tr(f"{count} rows are missing")', True),
        ('tr("{why}; remove it", why="it is wrong")', True),
        ('tr("{count} rows", total=3)', True),
        ('tr("{count} rows", count=3)', False),
        ('log.warning("the broker did not answer")', False),
        ('# Not translated: it is SQL.\nquery = "select name from jobs"', False),
        ('raise ScenarioError(problem, f"model.flows[{i}].rate")', False),
    ],
)
def test_prose_must_be_marked_and_given_its_values(source, is_fault):
    assert bool(list(faults_of(Path("a.py"), source))) == is_fault
