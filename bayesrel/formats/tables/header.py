"""Finding the header row, and which of its cells is which column."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from statistics import median_high

from bayesrel.errors import InputError, at, unknown
from bayesrel.formats.tables.grid import Grid
from bayesrel.formats.tables.table import Column, TableSource
from bayesrel.formats.tables.values import as_text

_SEARCHED_ROWS = 100
BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_COUNTING = re.compile(r"^(?:number of|no of|num of|nr of|count of|num|n) (?=\w)")
# A remark in brackets that changes what the numbers mean.
SCALE = re.compile(r"%|\b(?:percent|thousands?|millions?|k|x? ?10+|000s?|1e\d|per|cum\w*)\b", re.IGNORECASE)

_UNIT = re.compile(
    r"[-–#%]?|\((?![\d.,]+\)).*\)|\[.*\]|h|s|(?:hr|hour|sec|second|min|minute|day|week|month|year|count)s?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Header:
    grid: Grid
    line: int
    cells: list[str]
    matches: dict[str, list[int]]
    """For each column found, the positions that fit it best. More than one is an ambiguity."""
    complete: bool
    units_line: int | None = None

    @property
    def place(self) -> str:
        return self.grid.place(self.line)

    @property
    def width(self) -> int:
        return sum(map(bool, self.cells))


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
    best = max(headers, key=lambda header: (header.complete, len(header.matches), header.width))
    # A sheet of notes may happen to hold one of the words looked for.
    rivals = [h for h in headers if h.complete and len(h.matches) >= min(2, len(best.matches))]
    sheets = [repr(header.grid.sheet) for header in rivals if header.grid.sheet]
    if len(sheets) > 1:
        raise InputError(
            f"{source.path}: the sheets {', '.join(sheets)} could each be the table. "
            f"Choose one with the option sheet = {sheets[0]}."
        )
    if len(headers) > 1 and best.grid.sheet:
        notes = (f"{source.path}: only the sheet {best.grid.sheet!r} was read.",)
        return replace(best, grid=replace(best.grid, notes=notes))
    return best


def _best_row(grid: Grid, columns: Sequence[Column], renamed: Mapping[str, str]) -> Header | None:
    rows: list[tuple[int, list[str]]] = []
    try:
        texts = ((line, [as_text(cell) for cell in cells]) for line, cells in grid.rows())
        rows.extend(islice(((line, cells) for line, cells in texts if any(cells)), _SEARCHED_ROWS))
    except InputError:
        # The wrong delimiter can unbalance quotes. With the right one, reading the rows reports it.
        if not rows:
            raise
    if not rows:
        return None
    names = _names(tuple(columns))
    needed = {column.name for column in columns if column.required} | set(renamed)
    usual_width = median_high(sum(map(bool, cells)) for _, cells in rows)
    headers = []
    for line, cells in rows:
        matches = _match(cells, columns, names, renamed)
        fits = bool(matches) if columns else sum(map(bool, cells)) >= usual_width
        headers.append(Header(grid, line, cells, matches, fits and needed <= set(matches)))
    # A title is narrower than the table. Among equals the first is the header, and the rest are data.
    best = max(headers, key=lambda h: (h.complete, len(h.matches), h.width >= usual_width or h.width > 1))

    below = next((row for row in rows if row[0] > best.line), None)
    return _with_units(best, *below, columns) if below else best


def _with_units(header: Header, line: int, below: Sequence[str], columns: Sequence[Column]) -> Header:
    """The header with the row below it taken in, if that row only gives units."""
    numeric = {i for c in columns if c.type in ("count", "number") for i in header.matches.get(c.name, ())}
    if not numeric or not all(map(_UNIT.fullmatch, below)):
        return header
    units = {i: unit for i, cell in enumerate(below) if i in numeric and (unit := cell.strip("()[]-–# "))}
    cells = [f"{cell} ({units[i]})" if i in units else cell for i, cell in enumerate(header.cells)]
    return replace(header, cells=cells, units_line=line)


def _key(header: str) -> str:
    return "".join(words(header)) or header.strip()


def _singular(header: str) -> str:
    return "~" + "".join(word.removesuffix("s") for word in words(header))


_KEYS = (lambda header: f"={header}", _key, _singular)


@lru_cache(maxsize=32)
def _names(columns: tuple[Column, ...]) -> dict[str, tuple[Column, int]]:
    """The column for each spelling, with a rank that is lowest for its own name, written exactly.

    Synonyms of a text column rank in their order. Others tie, so that no choice of figures is a guess.
    """
    spellings = [
        (synonym, column, rank if column.type == "text" else 1)
        for column in columns
        for rank, synonym in enumerate(column.synonyms, 1)
    ]
    names = {key(text): (column, rank) for text, column, rank in spellings for key in _KEYS}
    return names | {key(c.name): (c, rank) for c in columns for rank, key in enumerate(_KEYS, -len(_KEYS))}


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
        bare = BRACKETS.sub(" ", cell)
        spellings = (cell, bare, _COUNTING.sub("", " ".join(words(bare))))
        keys = (key(spelling) for key in _KEYS for spelling in spellings)
        if (key := next((key for key in keys if key in names and key != "~"), None)) is not None:
            column, rank = names[key]
            if column.name not in renamed:
                ranked.setdefault(column.name, {}).setdefault(rank, []).append(index)
    return matches | {name: ranks[min(ranks)] for name, ranks in ranked.items()}


def check_header(header: Header, columns: Sequence[Column], renamed: Mapping[str, str]) -> None:
    """Refuse a header in which one of `columns` is missing, ambiguous or scaled."""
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
            for remark in BRACKETS.findall(found[0]) + re.findall("%", found[0]):
                if SCALE.search(remark):
                    raise InputError(
                        f"the header {found[0]!r} says that its numbers are not plain {column.name}. "
                        f"Write the plain numbers and remove {remark}."
                    )
    if columns and not any(column.name in header.matches for column in columns):
        raise missing_column(
            " or ".join(repr(column.name) for column in columns), columns[0].name, header.cells
        )


def missing_column(wanted: str, name: str, headers: Sequence[str]) -> InputError:
    """The refusal of a table that lacks the column `name`, described as `wanted`."""
    shown = [repr(header[:40]) for header in headers if header]
    listed = ", ".join(shown[:12])
    if len(shown) > 12:
        listed += ", ..."
    return InputError(
        f"there is no column {wanted} among the headers {listed}. "
        f'Add or rename the column, or point to it with the option columns = {{ {name} = "its header" }}.'
    )
