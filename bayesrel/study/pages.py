"""Hold the report and the tables of a result folder against its result.json."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from difflib import SequenceMatcher
from importlib import metadata
from pathlib import Path

import numpy as np

from bayesrel.formats.tables.writer import csv_text
from bayesrel.report.html import render
from bayesrel.report.tables import by_file, by_file_of_first_release
from bayesrel.study.difference import Difference
from bayesrel.study.result import REPORT, Result

_FIGURE = re.compile(r"<figure>.*?</figure>", re.DOTALL)
_DRAWING = re.compile(r"<svg.*?</svg>", re.DOTALL)
_ERROR_OF_BOUND = re.compile(r"(upper bound</dt>\s*<dd>[^<]*) <small>± [\d.e-]+</small>")
_REFERENCE = re.compile(r'(?:\bid="|href="#|url\(#)[\w-]+')  # named after a hash of coordinates
_COORDINATES = re.compile(r'\b(?:d|x|y|width|height|transform|viewBox)="[^"]*"')
_NUMBER = re.compile(r"-?\d+\.?\d*(?:e-?\d+)?")
_SLACK = 0.5  # points, by which another processor may move a line


def can_redraw(result: Result) -> bool:
    """Whether this installation draws the figures as the one that wrote them did."""
    provenance = result.record.provenance
    same = all(provenance.versions.get(name) == metadata.version(name) for name in ("bayesrel", "matplotlib"))
    return same and provenance.study is not None


def report_differences(folder: Path, result: Result) -> Iterator[Difference]:
    """Every release renders the record of an earlier one as that one did."""
    if not (folder / REPORT).is_file():
        return
    pages = (folder / REPORT).read_text("utf-8", errors="replace"), render(result.record, result.posterior)
    if can_redraw(result):
        texts = [_DRAWING.sub("<svg/>", page) for page in pages]
    else:  # release 1.0.0 estimated the error of a sampled bound in another way
        texts = [_ERROR_OF_BOUND.sub(r"\1", _FIGURE.sub("", page)) for page in pages]
    stored, due = (list(filter(None, map(str.strip, text.splitlines()))) for text in texts)
    if stored != due:
        _, start, stop, due_start, due_stop = next(
            step for step in SequenceMatcher(None, stored, due, False).get_opcodes() if step[0] != "equal"
        )
        shown, wanted = _words(stored[start:stop]), _words(due[due_start:due_stop])
        how = f"it reads {shown!r}, where that gives {wanted!r}" if shown != wanted else "its markup differs"
        yield Difference(REPORT, f"does not follow from result.json: {how}")
    elif can_redraw(result):
        for number, drawings in enumerate(zip(*map(_DRAWING.findall, pages), strict=True), 1):
            if not _look_alike(*drawings):
                yield Difference(
                    REPORT, f"does not follow from result.json: figure {number} is drawn otherwise"
                )


def _words(lines: list[str]) -> str:
    return " ".join(re.sub(r"<[^>]*>", " ", " ".join(lines)).split())[:160]


def _look_alike(first: str, second: str) -> bool:
    if first == second:
        return True
    skeletons = [_COORDINATES.sub("", _REFERENCE.sub("", drawing)) for drawing in (first, second)]
    one, other = (
        np.array(_NUMBER.findall(" ".join(_COORDINATES.findall(x))), float) for x in (first, second)
    )
    return skeletons[0] == skeletons[1] and one.shape == other.shape and np.allclose(one, other, 0, _SLACK)


def table_differences(folder: Path, result: Result, listed: Collection[str]) -> Iterator[Difference]:
    """`listed` are the files of the manifest. An earlier release's tables may lack later columns."""
    tables, as_first_named = by_file(result.record), by_file_of_first_release(result.record)
    if as_first_named.keys() == {name for name in listed if name.startswith("tables/")}:
        tables = as_first_named
    for name in listed:
        if name.startswith("tables/") and name not in tables:
            yield Difference(name, "is no table of result.json")
    for name, table in tables.items():
        if not (folder / name).is_file():
            yield Difference(name, "is missing")
            continue
        due = _rows(csv_text(table.columns, table.rows))
        stored = _rows((folder / name).read_bytes().decode("utf-8-sig", errors="replace"))
        if stored[:1] == [due[0][:-1]] and all(row[-1] == "" for row in due[1:]):
            due = [row[:-1] for row in due]
        stored, due = ([list(map(_plain, row)) for row in rows] for rows in (stored, due))
        if stored != due:
            row = next((i for i, (a, b) in enumerate(zip(stored, due, strict=False)) if a != b), None)
            how = "it has other rows" if row is None else f"row {row + 1} is {','.join(stored[row])[:160]!r}"
            yield Difference(name, f"does not follow from result.json: {how}")


def _plain(cell: str) -> str:
    """A whole number may come back from JSON as a float."""
    return re.sub(r"^(\d+)\.0$", r"\1", cell)


def _rows(text: str) -> list[list[str]]:
    try:
        return list(csv.reader(io.StringIO(text, newline="")))
    except csv.Error:  # such as a cell too long for it
        return [[text]]
