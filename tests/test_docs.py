"""The examples of the README and the manual run, and its generated pages are current."""

import json
import re
import shlex

import pytest

import bayesrel as br
from bayesrel.cli import COMMANDS
from bayesrel.study.kinds import kind_names
from bayesrel.study.schema import json_schema
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# Too slow to run again here; each has a test or a benchmark of its own.
ELSEWHERE = re.compile(r"bayesrel (calibrate|reproduce|(run|sweep) digital-rps)")


def examples(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if examples(p, language)], ids=lambda page: page.stem
    )


@pages_with("python")
def test_python_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in examples(page, "python"):
        exec(compile(code, page.name, "exec"), names)
    assert names["br"] is br


@pages_with("toml")
def test_study_examples(page, bayesrel, tmp_path):
    for text in examples(page, "toml"):
        if text.startswith("format = 1"):
            (tmp_path / "example.toml").write_text(text, encoding="utf-8")
            finished = bayesrel("run", "example.toml", "--method", "exact")
            if "has no exact posterior" in finished.err:
                finished = bayesrel("check", "example.toml")
            assert finished.status == 0, finished.err


@pages_with("sh")
def test_command_examples(page, bayesrel):
    for script in examples(page, "sh"):
        for line in script.replace("\\\n", " ").splitlines():
            command = line.rpartition("uv run ")[2]
            if command.startswith("bayesrel ") and not ELSEWHERE.match(command):
                finished = bayesrel(*shlex.split(command, comments=True)[1:])
                assert finished.status == 0, f"{command}: {finished.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize(
    ("page", "names"), [("python.md", br.__all__), ("commands.md", COMMANDS), ("study-file.md", kind_names())]
)
def test_the_reference_is_complete(page, names):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


def test_the_published_schema_is_current():
    assert json.loads((ROOT / "docs/study.schema.json").read_text()) == json_schema()
