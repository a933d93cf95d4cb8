"""CSV in which users' text stays text when a spreadsheet opens it."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from bayesrel.errors import InputError

# What a spreadsheet would run as a formula, and what the reader would trim. Apostrophes in front are
# matched too, so that guarding can always be undone.
_NEEDS_GUARD = re.compile(r"'*[=+\-@\s]|.*\s\Z", re.DOTALL)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table as CSV. Numbers keep every digit, None is a blank, and a formula gets an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_guarded, header))
    writer.writerows(map(_guarded, row) for row in rows)
    return text.getvalue()


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write `csv_text` in UTF-8, with the byte-order mark that Excel needs to recognise it."""
    data = csv_text(header, rows).encode("utf-8-sig")
    try:
        Path(path).write_bytes(data)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Choose another place.") from None


def unguarded(text: str) -> str:
    """A cell as it was before writing; or trimmed, if it has no guard."""
    return text[1:] if text.startswith("'") and _NEEDS_GUARD.match(text, 1) else text.strip()


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _NEEDS_GUARD.match(cell) else cell
