"""Finding the header row, and which of its cells is which column."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from bayesrel.errors import InputError, at, unknown
from bayesrel.formats.tables.grid import Grid, is_blank
from bayesrel.formats.tables.table import Column, TableSource
from bayesrel.formats.tables.values import as_text

_SEARCHED_ROWS = 100
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_COUNTING = re.compile(r"^(?:number of|no of|num of|nr of|count of|num|n) (?=\w)")
# A remark in brackets that changes what the numbers mean.
_SCALE = re.compile(r"%|\b(?:percent|thousands?|millions?|k|x? ?10+|000s?|1e\d|per|cum\w*)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    grid: Grid
    line: int
    cells: list[str]
    matches: dict[str, list[int]]
    """For each column found, the positions that fit it best. More than one is an ambiguity."""
    complete: bool

    @property
    def place(self) -> str:
        return f"{self.grid.origin}, {self.grid.line_word} {self.line}"

    @property
    def merit(self) -> tuple[bool, int, int]:
        return self.complete, len(self.matches), sum(map(bool, self.cells))


def words(header: str) -> list[str]:
    """The words of a header in lower case, however they were joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", header))
    return re.findall(r"[^\W_]+", spaced.casefold())


def find_header(grids: Sequence[Grid], columns: Sequence[Column], source: TableSource) -> Header:
    """The row that names the wanted columns, among all readings of the file."""
    with at(source.path):
        for name in source.columns:
            if name not in (known := [column.name for column in columns]):
                raise unknown("name in the columns option", name, known)
    headers = [header for grid in grids if (header := _best_row(grid, columns, source.columns))]
    if not headers:
        raise InputError(f"{source.path} is empty. Give a table with a header row and rows of data.")
    best = max(headers, key=lambda header: header.merit)
    sheets = [repr(header.grid.sheet) for header in headers if header.complete and header.grid.sheet]
    if len(sheets) > 1:
        raise InputError(
            f"{source.path}: the sheets {', '.join(sheets)} could each be the table. "
            f"Choose one with the option sheet = {sheets[0]}."
        )
    with at(best.place):
        _check(best, columns, source.columns)
    return best


def _best_row(grid: Grid, columns: Sequence[Column], renamed: Mapping[str, str]) -> Header | None:
    names = _names(columns)
    needed = {column.name for column in columns if column.required} | set(renamed)
    best = None
    try:
        for line, row in islice((row for row in grid.rows() if not is_blank(row[1])), _SEARCHED_ROWS):
            cells = [as_text(cell) for cell in row]
            matches = _match(cells, columns, names, renamed)
            complete = needed <= set(matches) and (bool(matches) or not columns)
            header = Header(grid, line, cells, matches, complete)
            if best is not None and best.complete and best.merit[2] > 1 and len(matches) <= len(best.matches):
                continue  # a wider row below a fitting header is data
            if best is None or header.merit > best.merit:
                best = header
    except InputError:
        # The wrong delimiter can unbalance quotes. With the right one, reading the rows reports it.
        if best is None:
            raise
    return best


def _key(header: str) -> str:
    return "".join(word.removesuffix("s") or word for word in words(header)) or header.strip()


def _names(columns: Sequence[Column]) -> dict[str, tuple[Column, int]]:
    """The column for each spelling, with a rank: 0 for its own name and 1 for a synonym."""
    synonyms = {_key(synonym): (column, 1) for column in columns for synonym in column.synonyms}
    return synonyms | {_key(column.name): (column, 0) for column in columns}


def _match(
    cells: Sequence[str],
    columns: Sequence[Column],
    names: Mapping[str, tuple[Column, int]],
    renamed: Mapping[str, str],
) -> dict[str, list[int]]:
    matches = {}
    for name, header in renamed.items():
        exact = [index for index, cell in enumerate(cells) if cell == header]
        if found := exact or [
            index for index, cell in enumerate(cells) if cell and _key(cell) == _key(header)
        ]:
            matches[name] = found
    taken = {index for found in matches.values() for index in found}
    ranked: dict[str, dict[int, list[int]]] = {}
    for index, cell in enumerate(cells):
        if index in taken or not 0 < len(cell) < 200:
            continue
        bare = _BRACKETS.sub(" ", cell)
        for spelling in (cell, bare, _COUNTING.sub("", " ".join(words(bare)))):
            if (key := _key(spelling)) in names:
                column, rank = names[key]
                if column.name not in renamed:
                    ranked.setdefault(column.name, {}).setdefault(rank, []).append(index)
                break
    return matches | {name: ranks[min(ranks)] for name, ranks in ranked.items()}


def _check(header: Header, columns: Sequence[Column], renamed: Mapping[str, str]) -> None:
    for column in columns:
        found = [header.cells[index] for index in header.matches.get(column.name, ())]
        if not found and column.name in renamed:
            raise unknown("header", renamed[column.name], filter(None, header.cells))
        if not found and column.required:
            raise missing_column(repr(column.name), column.name, header.cells)
        if len(found) > 1:
            raise InputError(
                f"the headers {' and '.join(map(repr, found))} could each be the column {column.name!r}. "
                f'Rename one, or choose with the option columns = {{ {column.name} = "{found[0]}" }}.'
            )
        if found and column.type in ("count", "number") and not column.scaled and column.name not in renamed:
            for remark in _BRACKETS.findall(found[0]):
                if _SCALE.search(remark):
                    raise InputError(
                        f"the header {found[0]!r} says that its numbers are not plain {column.name}. "
                        f"Write the plain numbers and remove {remark}."
                    )
    if columns and not header.matches:
        raise missing_column(
            " or ".join(repr(column.name) for column in columns), columns[0].name, header.cells
        )


def missing_column(wanted: str, name: str, headers: Sequence[str]) -> InputError:
    """The refusal of a table that lacks the column `name`, described as `wanted`."""
    shown = [repr(header[:40]) for header in headers if header]
    return InputError(
        f"there is no column {wanted} among the headers {', '.join(shown[:12])}{', ...' * (len(shown) > 12)}. "
        f'Add or rename the column, or point to it with the option columns = {{ {name} = "its header" }}.'
    )
