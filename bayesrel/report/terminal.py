"""Sentences and tables as plain text. Users' text is never taken for markup or terminal codes."""

import math
import re
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence

from bayesrel.model.findings import Cell, Section, Table, figure
from bayesrel.model.readings import FileReading

MOST_ROWS = 25
_NUMBER = re.compile(r"[-+\d.,e%]*|inf")


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)


def say(*sentences: str, indent: str = "") -> None:
    """Each as a paragraph, wrapped for a terminal and unbroken for a file or a pipe."""
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else sys.maxsize
    for sentence in sentences:
        print(
            textwrap.fill(
                indent + _printable(sentence),
                width,
                subsequent_indent=" " * len(indent),
                break_on_hyphens=False,
            )
        )


def print_pairs(pairs: Mapping[str, str], notes: Sequence[str] = ()) -> None:
    width = max(map(len, pairs))
    for label, text in pairs.items():
        say(text, indent=f"{_printable(label):<{width}}  ")
    say(*notes)


def cell_text(cell: Cell) -> str:
    if cell is None or (isinstance(cell, float) and math.isnan(cell)):
        return "-"
    if isinstance(cell, str):
        return _printable(cell)
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    return f"{cell:,}" if isinstance(cell, int) else figure(cell)


def print_table(table: Table, most_rows: int | None = MOST_ROWS) -> None:
    """Columns are never cut short: a wide table runs past the edge sooner than lose a digit."""
    shown = table.rows[:most_rows]
    lines = [
        [_printable(title) for title in table.columns],
        *([cell_text(cell) for cell in row] for row in shown),
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    numeric = [all(_NUMBER.fullmatch(line[i]) for line in lines[2:]) for i in range(len(widths))]
    print()
    if table.title:
        say(table.title)
    for line in lines:
        cells = zip(line, widths, numeric, strict=True)
        print(
            "  ".join(
                text.rjust(width) if right else text.ljust(width) for text, width, right in cells
            ).rstrip()
        )
    if len(shown) < len(table.rows):
        print(f"... and {len(table.rows) - len(shown):,} more rows.")
    if table.note:
        say(table.note)


def print_section(section: Section, most_rows: int | None = MOST_ROWS) -> None:
    """Its findings and tables. Warnings are for the caller, who sends them to standard error."""
    print()
    say(section.title)
    say(*section.findings, indent="  ")
    for table in section.tables:
        print_table(table, most_rows)


def print_readings(readings: Sequence[FileReading], most: int | None = None) -> None:
    """What each file was taken to say."""
    for reading in readings[:most]:
        print()
        say(f"Read {reading.file}: {reading.in_all}.")
        say(*reading.details, indent="  ")
    if most and len(readings) > most:
        say(f"{len(readings) - most:,} more files are in the report.")
