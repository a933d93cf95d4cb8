"""The sheets of an xlsx workbook as rows of cells."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.utils.datetime import to_excel

from bayesrel.errors import BayesrelError, InputError, at, quoted_few, unknown
from bayesrel.formats.tables.grid import Grid, Row
from bayesrel.formats.tables.table import TableSource
from bayesrel.formats.tables.values import Measure, Shared, Unusable
from bayesrel.limits import exceeded, limit

_LAST_ROW = 1_048_576
_UNCOMPUTED = Unusable(
    "=...",
    "this formula was saved without its value. Open the workbook in a spreadsheet program and save it again.",
)
_MERGED = re.compile(rb'mergeCell ref="([A-Z]{1,3}\d+:[A-Z]{1,3}\d+)"')
_FORMULA_WITH_VALUE = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^>]*/>)<(?:\w+:)?v>(?!0?<)")
_NOT_LITERAL = re.compile(r"\[[^\]]*\]|[_*].|General")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)')


@dataclass
class _Contents:
    """What openpyxl does not tell of a workbook that it reads row by row."""

    has_formulas: bool = False
    # Programs that cannot compute formulas save 0 for each, and ask for a full calculation on opening.
    has_placeholders: bool = False
    merged: dict[str, list[str]] = field(default_factory=dict)  # by the path of a sheet


def sheets(data: bytes, source: TableSource) -> list[Grid]:
    """The sheet that `source` names, or else every visible one."""
    path = str(source.path)
    with _refusing_damage(path):
        contents = _inspect(data, path)
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        formulas = None
        if contents.has_formulas:
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
        chosen = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    hidden = [sheet.title for sheet in values.worksheets if sheet not in chosen and source.sheet is None]
    notes = (f"{path}: the hidden sheets {quoted_few(hidden)} were not read.",) if hidden else ()
    if source.sheet is not None:
        chosen = [sheet for sheet in values.worksheets if sheet.title.casefold() == source.sheet.casefold()]
        if not chosen:
            with at(path):
                raise unknown("sheet", source.sheet, values.sheetnames)
    return [
        Grid(
            f"{path}, sheet {sheet.title!r}",
            partial(_rows, sheet, formulas[sheet.title] if formulas else None, contents, path),
            sheet=sheet.title,
            notes=notes,
        )
        for sheet in chosen
    ]


def _inspect(data: bytes, path: str) -> _Contents:
    """Refuses a workbook that unpacks past the limit or declares entities."""
    contents, asks_to_compute, is_computed = _Contents(), False, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > limit("file_bytes"):
            raise exceeded("file_bytes", f"{path} unpacks to {size:,} bytes")
        for part in archive.infolist():
            content = archive.read(part).replace(b"\0", b"")  # so that UTF-16 is searched too
            if b"<!ENTITY" in content:
                raise InputError(f"{path} declares XML entities, which are never expanded. Save it again.")
            contents.has_formulas |= any(tag in content for tag in (b"<f>", b"<f ", b":f>", b":f "))
            contents.merged[part.filename] = [found.decode() for found in _MERGED.findall(content)]
            asks_to_compute |= bool(re.search(rb'fullCalcOnLoad="(?:1|true)"', content))
            is_computed |= contents.has_formulas and bool(_FORMULA_WITH_VALUE.search(content))
    contents.has_placeholders = asks_to_compute and not is_computed
    return contents


@contextmanager
def _refusing_damage(path: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            yield
    except BayesrelError:
        raise
    except Exception:  # openpyxl passes on whatever zipfile, the XML parser or its own code raises
        raise InputError(f"{path} is damaged or is not an xlsx workbook. Save it as xlsx or CSV.") from None


def _rows(sheet: Any, formulas: Any, contents: _Contents, path: str) -> Iterator[Row]:
    # Some programs record too small a size, and the rows beyond it would be lost.
    sheet.reset_dimensions()
    rows = enumerate(sheet.iter_rows(), start=1)
    with _refusing_damage(path):
        merged = _Merged(contents.merged.get(sheet._worksheet_path, []))
    if formulas is not None:
        formulas.reset_dimensions()
        formula_rows = formulas.iter_rows()
    while True:
        with _refusing_damage(path):
            number, row = next(rows, (0, ()))
            if number > _LAST_ROW:
                raise ValueError
            cells = [_value(cell) for cell in row]
            if formulas is not None:
                for index, written in enumerate(next(formula_rows, ())):
                    # A formula whose result is empty text has the type "str".
                    is_empty = cells[index] == "" and row[index].data_type != "str"
                    if written.data_type == "f" and (is_empty or contents.has_placeholders):
                        cells[index] = _UNCOMPUTED
            merged.fill(number, cells)
        if not number:
            return
        yield number, cells


class _Merged:
    """Cells that are merged down a column hold their value for each of those rows."""

    def __init__(self, ranges: list[str]) -> None:
        self._starting: dict[int, list[tuple[int, int]]] = {}
        self._open: dict[int, tuple[int, Any]] = {}  # by column: the last row, and the value
        for left, top, _, bottom in map(range_boundaries, ranges):
            if bottom > top:
                self._starting.setdefault(top, []).append((left - 1, bottom))

    def fill(self, number: int, cells: list[Any]) -> None:
        self._open = {column: held for column, held in self._open.items() if held[0] >= number}
        for column, (_, value) in self._open.items() if any(cell != "" for cell in cells) else ():
            cells += [""] * (column + 1 - len(cells))
            cells[column] = value if value == "" or isinstance(value, Unusable) else Shared(value)
        for column, bottom in self._starting.get(number, ()):
            self._open[column] = bottom, cells[column] if column < len(cells) else ""


def _value(cell: Any) -> Any:
    if cell.value is None:
        return ""
    if cell.data_type == "e":
        return Unusable(cell.value, f"the cell holds the error {cell.value}. Correct it in the workbook.")
    # As text, because True and 1 would be one key where cells are converted once for each distinct value.
    if isinstance(cell.value, bool):
        return str(cell.value).upper()
    if cell.data_type == "n" and any(shown := _unit_shown(cell.number_format)):
        return Measure(cell.value, *shown)
    if isinstance(cell.value, datetime) and cell.value.year <= 1900 and "y" not in cell.number_format.lower():
        return timedelta(days=to_excel(cell.value))  # a duration, under a format that hides its days
    return cell.value


@lru_cache(maxsize=256)
def _unit_shown(number_format: str) -> tuple[str, bool]:
    """The words that a format such as 0" min" puts beside a number, and whether it divides the number by 1000."""
    first = _NOT_LITERAL.sub("", number_format.split(";")[0])
    text = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(first)).strip()
    is_divided = re.search(r"[0#],+(?![0#,])", _LITERAL.sub("", first))
    return text if any(map(str.isalpha, text)) else "", bool(is_divided)
