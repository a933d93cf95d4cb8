"""A result moves between systems. Windows is simulated, by its path rules and its line ends."""

import io
import json
import ntpath
import os
import pathlib
import shutil
from dataclasses import replace
from pathlib import PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest

import bayesrel as br
from bayesrel.filenames import portable
from bayesrel.formats import files
from bayesrel.model.findings import Section, Table
from bayesrel.report import tables
from bayesrel.study import folder as on_disk
from bayesrel.study.input_names import StoredNames, stored_names
from bayesrel.study.spec import Context
from tests.support import ROOT

TESTS = "Tests of May\n\nfailures,demands\n0,{}\n"  # the title draws a note, which names the file


def run(path):
    return br.load_study(path).run(method="exact", draws=400, progress=False)


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("CON", "_CON"),
        ("aux.x.csv", "_aux.x.csv"),
        ("nul .txt", "_nul .txt"),
        ("Com¹.csv", "_Com¹.csv"),
        ("data.", "data_"),
        ("data ", "data_"),
        ('a:b?"c".csv', "a_b__c_.csv"),
        ("console.csv", "console.csv"),
        ("com10.csv", "com10.csv"),
    ],
)
def test_a_name_that_windows_refuses_is_changed(name, safe):
    assert (portable(name), portable(safe)) == (safe, safe)


@pytest.mark.parametrize("reader", [PurePosixPath, PureWindowsPath])
@pytest.mark.parametrize(
    ("writer", "study", "written", "stored"),
    [
        (PureWindowsPath, "C:/p/s.toml", ["data/a/t.csv", "t.csv"], ["s.toml", "data/a/t.csv", "t.csv"]),
        (PureWindowsPath, "C:/p/s/s.toml", ["../t.csv", "c:/P/u.csv"], ["s/s.toml", "t.csv", "u.csv"]),
        (
            PureWindowsPath,
            "C:/p/s.toml",
            ["Data/t.csv", "data/u.csv"],
            ["s.toml", "Data/t.csv", "Data/u.csv"],
        ),
        (
            PureWindowsPath,
            "C:/p/s.toml",
            ["D:/p/t.csv", "//host/share/t.csv", "t.csv"],
            ["C_/p/s.toml", "D_/p/t.csv", "host/share/t.csv", "C_/p/t.csv"],
        ),
        (PurePosixPath, "/p/s.toml", ["aux/12:30.csv", "/p/t.csv"], ["s.toml", "_aux/12_30.csv", "t.csv"]),
    ],
)
def test_inputs_are_found_on_either_system(writer, reader, study, written, stored):
    paths = [writer(ntpath.normpath(writer(study).parent / text).replace("\\", "/")) for text in written]
    assert stored_names([writer(study), *paths]) == stored
    assert [StoredNames(stored).find(reader(stored[0]).parent / text) for text in written] == stored[1:]


def test_an_input_of_the_first_release_keeps_its_name():
    names = ["a.csv", "A.csv", "aux.csv"]
    assert [StoredNames(names).find(PurePosixPath(name)) for name in names] == names


def test_notes_name_a_file_with_forward_slashes(monkeypatch):
    monkeypatch.setattr(files, "os", SimpleNamespace(sep="\\"))
    monkeypatch.setattr(pathlib.PurePath, "__str__", lambda path: "\\".join(path.parts))
    shown = f"{Context({}, None).path('data\\may/tests.csv').parent / 'more.csv'}"
    monkeypatch.undo()
    assert shown == "data/may/more.csv"


def test_a_drive_leads_outside_the_folder(monkeypatch):
    monkeypatch.setattr(on_disk, "PurePath", PureWindowsPath)
    names = ["tables/a.csv", "C:/a.csv", "C:a.csv", "//host/share/a.csv", "/a.csv", "..\\a.csv"]
    assert list(filter(on_disk.stays_inside, names)) == names[:1]


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot hold the study's own files")
def test_a_result_holds_nothing_that_windows_cannot(write_study, tmp_path, monkeypatch):
    inputs = ["data/a.csv", "data/A.csv", "Data/a.csv", "Data/b.csv", "con/12:30.csv", "con/12_30.csv"]
    for demands, name in enumerate(inputs, 100):
        (tmp_path / "in" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / name).write_text(TESTS.format(demands))
    result = run(write_study(f"[probability.aux]\nevidence = {inputs}", "in/nul.toml"))
    real = io.open

    def as_on_windows(file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, **more):
        if "w" in mode and "b" not in mode:
            encoding = "cp1252" if encoding in (None, "locale") else encoding
            newline = "\r\n" if newline is None else newline
        return real(file, mode, buffering, encoding, errors, newline, **more)

    with monkeypatch.context() as patch:
        patch.setattr(io, "open", as_on_windows)
        result.save(folder := tmp_path / "result")
    shutil.rmtree(tmp_path / "in")
    paths = list(folder.rglob("*"))
    assert all(portable(path.name) == path.name for path in paths)
    assert len({str(path).lower() for path in paths}) == len(paths)
    assert not any(b"\r" in path.read_bytes() for path in paths if path.suffix in (".json", ".html", ".csv"))
    assert br.verify(folder, progress=False).differences == []


def test_tables_differ_by_more_than_case():
    record = br.load_result(ROOT / "tests/fixtures/format-1/result").record
    names = ["a b", "a_b-6", "A/B", "NUL", "lpt1.x", "ı", "I"]
    section = Section("", tables=[Table(name, "", ["x"], []) for name in names])
    found = list(tables.by_file(replace(record, sections=[section], challenges=[])))[4:]
    assert len({name.upper() for name in found}) == len(names)
    assert {"tables/_NUL.csv", "tables/_lpt1.x.csv"} < set(found)


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot hold those names")
def test_tables_verify_under_the_names_of_the_first_release(write_study, tmp_path, monkeypatch):
    result = run(
        write_study("[probability.aux]\nevidence = [{failures=0, demands=9}, {failures=0, demands=8}]")
    )
    with monkeypatch.context() as patch:
        patch.setattr(tables, "by_file", tables.by_file_of_first_release)
        result.save(tmp_path / "result")
    assert (tmp_path / "result/tables/aux.updates.csv").exists()
    assert br.verify(tmp_path / "result", progress=False).differences == []


def test_a_file_that_changes_its_case_is_still_ours(tmp_path):
    on_disk.replace_content(tmp_path, lambda folder: (folder / "A.csv").write_text("old"))
    if not (tmp_path / "a.csv").exists():
        os.link(tmp_path / "A.csv", tmp_path / "a.csv")  # one file by both names, as on Windows
    on_disk.replace_content(tmp_path, lambda folder: (folder / "a.csv").write_text("new"))
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "manifest.json"]


@pytest.mark.parametrize("path", [r"data\tests.csv", r"data\\new\results.csv"])
def test_a_backslash_in_double_quotes_gets_advice_that_works(bayesrel, write_study, tmp_path, path):
    slashed = path.replace("\\\\", "/").replace("\\", "/")
    (tmp_path / slashed).parent.mkdir(parents=True)
    (tmp_path / slashed).write_text(TESTS.format(100))
    finished = bayesrel("check", write_study(f'[probability.x]\nevidence = "{path}"'))
    assert finished.status == 2
    assert f'in single quotes, or write it with forward slashes: "{slashed}".' in finished.err
    for mended in (f"'{path}'", json.dumps(slashed)):
        assert bayesrel("check", write_study(f"[probability.x]\nevidence = {mended}")).status == 0
