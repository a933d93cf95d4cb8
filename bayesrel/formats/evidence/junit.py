"""JUnit XML as evidence. Each test is one demand, however often it was run, and fails if any of its runs did."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING

from bayesrel.errors import InputError, at, first_few
from bayesrel.formats.files import read_bytes, xml_files_in
from bayesrel.formats.readings import note, show
from bayesrel.formats.tables.statuses import FAIL, NOT_RUN, PASS, status_of
from bayesrel.formats.tables.table import TableSource
from bayesrel.model.evidence import Batch, Demands
from bayesrel.model.readings import FileReading
from bayesrel.model.units import Dimension

if TYPE_CHECKING:
    from lxml import etree

_ROOTS = ("testsuites", "testsuite")
_FAILURES = ("failure", "error", "flakyFailure", "flakyError", "rerunFailure", "rerunError")
_HARMLESS = ("system-out", "system-err", "properties", "attachments")
_RAN = ("run", "completed", "")  # what GoogleTest and CTest say of a test, whatever its outcome
_STATES = {"status", "result", "ignored", "disabled", "skipped"}
_OPTIONS = ("path", "suite", "name", "outcomes", "retests")
_XML = re.compile(rb"\s*<(?:\?xml|!|test)")


@dataclass(frozen=True)
class _Run:
    test: tuple[str, str, str]  # its class or else its suite, its name, and its source file
    suites: tuple[str, ...]
    outcome: str


def files_of(source: TableSource) -> list[Path]:
    """The XML files that a source stands for; none if it is a table."""
    if (found := xml_files_in(source.path)) is not None:
        if not found:
            raise InputError(
                f"{source.path} is a folder with no .xml file. Give a table, or a folder of JUnit reports."
            )
        return found
    start = read_bytes(source.path)[:400].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _XML.match(start):
        return [Path(source.path)]
    if source.suite or source.name:
        raise InputError(
            f"{source.path} is a table, but the options suite and name are for JUnit XML. Remove them."
        )
    return []


def read_junit(
    sources: Sequence[tuple[TableSource, Sequence[Path]]], dimension: Dimension | None
) -> tuple[Batch, ...]:
    """One batch from all of them, so that a test which several have counts once."""
    if dimension is not None and dimension.kind != "probability":
        raise InputError(
            f"{sources[0][0].path} lists tests, which are demands and not time. Use it for a probability."
        )
    runs: dict[tuple[str, str, str], list[str]] = {}
    left_out: dict[str, list[str]] = {}
    for source, files in sources:
        _check_options(source)
        found = [run for path in files for run in _runs(path, source)]
        for run in found:
            if not _is_chosen(run, source):
                left_out.setdefault("not chosen", []).append(run.test[1])
            elif run.outcome == NOT_RUN:
                left_out.setdefault("not run", []).append(run.test[1])
            else:
                runs.setdefault(run.test, []).append(run.outcome)
        if not any(_is_chosen(run, source) and run.outcome != NOT_RUN for run in found):
            suites = first_few(
                dict.fromkeys(name for run in found for name in (*run.suites, run.test[0]) if name), 8, repr
            )
            raise InputError(
                f"{source.path}: no test that was run is chosen. Its suites and classes are: {suites or 'none'}."
            )
    retests, names = sources[0][0].retests, ", ".join(Path(source.path).as_posix() for source, _ in sources)
    counted = Counter(outcome for own in runs.values() for outcome in _counted(own, retests))
    if again := [name for (_, name, _), own in runs.items() if own[1:] and retests != "all"]:
        left_out["run again"] = again
        rule = f"by its {retests} run" if retests else "as failed if any run failed"
        note(f"{names}: a test that was run several times counts once, {rule}.")
    batch = Demands(counted[FAIL], counted.total())
    totals = {
        "failures": batch.failures,
        "demands": batch.demands,
        "files": sum(len(files) for _, files in sources),
    }
    said = [f"{first_few(tests, 10, repr)} ({what})" for what, tests in left_out.items()]
    show(
        FileReading(
            names, totals, {"testcase": "one demand", "failure": "a failure", "error": "a failure"}, (), said
        )
    )
    return (batch,)


def _counted(outcomes: Sequence[str], retests: str | None) -> Sequence[str]:
    chosen = {"first": outcomes[:1], "last": outcomes[-1:], "all": outcomes}
    return chosen[retests] if retests else [FAIL if FAIL in outcomes else PASS]


def _check_options(source: TableSource) -> None:
    default = TableSource(source.path)
    for key in (f.name for f in fields(source) if f.name not in _OPTIONS):
        if getattr(source, key) != getattr(default, key):
            raise InputError(
                f"{source.path}: the option {key} is for tables, and this is JUnit XML. Remove it."
            )


def _is_chosen(run: _Run, source: TableSource) -> bool:
    def fits(text: str, given: str | None) -> bool:
        return given is None or text == given or fnmatchcase(text, given.replace("[", "[[]"))

    return fits(run.test[1], source.name) and any(
        fits(name, source.suite) for name in (*run.suites, run.test[0])
    )


def _runs(path: Path, source: TableSource) -> Iterator[_Run]:
    from bayesrel.formats.xml import read_xml

    root = read_xml(path)
    if _tag(root) not in _ROOTS:
        raise InputError(
            f"{path.as_posix()} starts with <{_tag(root)}>, but a JUnit report has <testsuites> or <testsuite>. "
            "Give a table, or only such reports."
        )
    for element in root.iter():
        with at(f"{path.as_posix()}, line {element.sourceline}"):
            if _tag(element) in _ROOTS:
                _check_suite(element)
            elif _tag(element) == "testcase":
                suites = tuple(one.get("name", "") for one in element.iterancestors())
                owner = element.get("classname")
                source_file = "" if owner else element.get("file", "")
                test = owner or next(iter(suites), ""), element.get("name", ""), source_file
                yield _Run(test, suites, _outcome(element, source))


def _tag(element: "etree._Element") -> str:
    return str(element.tag).rpartition("}")[2]


def _check_suite(suite: "etree._Element") -> None:
    """A suite that crashed may count failures which no test shows."""
    stated = sum(int(text) for key in ("failures", "errors") if (text := suite.get(key, "")).isdecimal())
    shown = [
        element
        for element in suite.iter()
        if _tag(element) in _FAILURES or element.get("status", "")[:4] == "fail"
    ]
    if stated > len(shown) or any(_tag(child) in _FAILURES for child in suite):
        raise InputError(
            f"the suite {suite.get('name', '')!r} has failures or errors that belong to none of its tests, so its "
            "record is not whole. Run it again, or give its counts in the study."
        )
    tests = [element for element in suite.iter() if _tag(element) == "testcase"]
    skipped, listed = suite.get("skipped", ""), suite.get("tests", str(len(tests)))
    marked = [
        test for test in tests if any(_tag(child) == "skipped" for child in test) or {*test.keys()} & _STATES
    ]
    if skipped.isdecimal() and int(skipped[:18]) > len(marked) and listed == str(len(tests)):
        raise InputError(
            f"the suite {suite.get('name', '')!r} counts {skipped} tests as skipped, but marks only {len(marked)}. "
            "Give its counts in the study."
        )


def _outcome(test: "etree._Element", source: TableSource) -> str:
    given = {word.casefold(): meaning for word, meaning in source.outcomes.items()}
    marks = [_tag(child) for child in test if _tag(child) not in _HARMLESS]
    marks += [test.get(key, "").casefold() for key in ("status", "result")]
    marks += [
        key for key in ("ignored", "disabled", "skipped") if test.get(key, "").casefold() in ("true", "1")
    ]
    found = set()
    for mark in (mark for mark in marks if mark not in _RAN):
        known = FAIL if mark in _FAILURES else NOT_RUN if mark == "suppressed" else status_of(mark)
        if (meaning := given.get(mark.casefold(), known)) not in (PASS, FAIL, NOT_RUN):
            raise InputError(
                f"the test {test.get('name', '')!r} is marked {mark!r}, which is neither a pass nor a failure. Say "
                f'what it means with the option outcomes = {{ "{mark}" = "fail" }}, or "pass" or "not run".'
            )
        found.add(meaning)
    # pytest files a failure that was expected under the tests skipped.
    if any(
        child.get("type") == "pytest.xfail" and "NOTRUN" not in child.get("message", "") for child in test
    ):
        return given.get("xfail", FAIL)
    return FAIL if FAIL in found else NOT_RUN if NOT_RUN in found else PASS
