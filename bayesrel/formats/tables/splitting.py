"""The ways to split a file into rows of cells: by the sheets of a workbook, or at a delimiter."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial

from bayesrel.errors import InputError
from bayesrel.formats.files import read_bytes
from bayesrel.formats.tables.grid import Grid, Row
from bayesrel.formats.tables.table import TableSource
from bayesrel.formats.text import decode, marked_encoding

# The first wins a tie, so that a comma in a table of one column belongs to its number.
_DELIMITERS = (";", ",", "\t", "|")
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


def grids(source: TableSource) -> list[Grid]:
    """Every reading of the file that the options leave open. The content decides, not the file's name."""
    data, path = read_bytes(source.path), str(source.path)
    if data.startswith(b"PK\x03\x04"):
        from bayesrel.formats.tables.workbook import sheets

        return sheets(data, source)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or password-protected workbook. Save it as plain xlsx or as CSV.")
    if source.sheet is not None:
        raise InputError(
            f"{path} is not a workbook, so it has no sheet {source.sheet!r}. Remove that option."
        )
    text = decode(data, path, source.encoding)
    delimiters: Sequence[str] = [d for d in _DELIMITERS if d == ";" or d in text]
    if hint := _EXCEL_HINT.match(text):
        text, delimiters = text[hint.end() - 1 :], [hint[1]] if hint[1] != '"' else delimiters
    notes = _encoding_notes(data, text, source)
    content = text.encode()
    return [
        Grid(path, partial(_split, content, delimiter, path), delimiter=delimiter, notes=notes)
        for delimiter in ([source.delimiter] if source.delimiter else delimiters)
    ]


def _encoding_notes(data: bytes, text: str, source: TableSource) -> tuple[str, ...]:
    if source.encoding or text.isascii() or marked_encoding(data):
        return ()
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return (
            f"{source.path} is not UTF-8 and was read as Windows-1252. If names look wrong, set encoding.",
        )
    return ()


def _split(content: bytes, delimiter: str, path: str) -> Iterator[Row]:
    closed = True

    def lines() -> Iterator[str]:
        nonlocal closed
        yield from io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")
        # The reader yields a row after the last line only if a quote is still open. Its strict mode
        # would catch that too, but refuses a harmless space after a closing quote.
        closed = False

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if not closed:
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {line}: a quotation mark is never closed, or a cell has more than "
            f"{csv.field_size_limit():,} characters. Close the quotation, or shorten the cell."
        ) from None
