"""The sheets of an xlsx workbook as rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import openpyxl

from bayesrel.errors import BayesrelError, InputError, at, unknown
from bayesrel.formats.tables.grid import Grid, Row
from bayesrel.formats.tables.table import TableSource
from bayesrel.formats.tables.values import UNCOMPUTED
from bayesrel.limits import exceeded, limit

_LAST_ROW = 1_048_576


def sheets(data: bytes, source: TableSource) -> list[Grid]:
    """The sheet that `source` names, or else every visible one."""
    path = str(source.path)
    with _refusing_damage(path):
        has_formulas = _inspect(data, path)
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        formulas = None
        if has_formulas:
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
        chosen = [sheet for sheet in values.worksheets if sheet.sheet_state == "visible"]
    if source.sheet is not None:
        chosen = [sheet for sheet in values.worksheets if sheet.title.casefold() == source.sheet.casefold()]
        if not chosen:
            with at(path):
                raise unknown("sheet", source.sheet, values.sheetnames)
    return [
        Grid(
            f"{path}, sheet {sheet.title!r}",
            partial(_rows, sheet, formulas[sheet.title] if formulas else None, path),
            sheet=sheet.title,
        )
        for sheet in chosen
    ]


def _inspect(data: bytes, path: str) -> bool:
    """Refuse a workbook that unpacks past the limit or declares entities; tell whether it has formulas."""
    has_formulas = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > limit("file_bytes"):
            raise exceeded("file_bytes", f"{path} unpacks to {size:,} bytes")
        for part in archive.infolist():
            content = archive.read(part).replace(b"\0", b"")  # so that UTF-16 is searched too
            if b"<!ENTITY" in content:
                raise InputError(f"{path} declares XML entities, which are never expanded. Save it again.")
            has_formulas = has_formulas or any(tag in content for tag in (b"<f>", b"<f ", b":f>", b":f "))
    return has_formulas


@contextmanager
def _refusing_damage(path: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            yield
    except BayesrelError:
        raise
    except Exception:  # openpyxl passes on whatever zipfile, the XML parser or its own code raises
        raise InputError(f"{path} is damaged or is not an xlsx workbook. Save it as xlsx or CSV.") from None


def _rows(sheet: Any, formulas: Any, path: str) -> Iterator[Row]:
    # Some programs record too small a size, and the rows beyond it would be lost.
    sheet.reset_dimensions()
    rows = enumerate(sheet.iter_rows(), start=1)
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
                    if written.data_type == "f" and cells[index] == "" and row[index].data_type != "str":
                        cells[index] = UNCOMPUTED
        if not number:
            return
        yield number, cells


def _value(cell: Any) -> Any:
    if cell.value is None:
        return ""
    # As text, because True and 1 would be one key where cells are converted once for each distinct value.
    return str(cell.value).upper() if isinstance(cell.value, bool) else cell.value
