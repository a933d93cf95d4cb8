"""Cells as text and numbers."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal
from typing import Any

from bayesrel.errors import InputError
from bayesrel.formats.tables.writer import unguarded


@dataclass(frozen=True)
class Unusable:
    """A workbook's cell that has no value to go by, as it is shown, and why."""

    text: str
    why: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Measure:
    """A workbook's number with the unit that its format shows."""

    number: float
    unit: str
    is_divided: bool = False  # whether the format shows it in thousands or millions

    def __str__(self) -> str:
        return as_text(self.number)


@dataclass(frozen=True)
class Shared:
    """The value of a workbook's merged cell, as the rows below its first have it."""

    value: Any

    def __str__(self) -> str:
        return as_text(self.value)


_NO_VALUE = frozenset({"", "-", "--", "–", "—", "na", "n/a", "n.a.", "null", "none"})

_INVISIBLE = {0xA0: " ", 0x202F: " ", 0x200B: None, 0xFEFF: None}


def _number_pattern(decimal: str, groups: str) -> re.Pattern[str]:
    # Groups of three, or the Indian 1,00,000.
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{groups} '’_])(?:(?:\d{{3}}(?P=group))*|(?:\d\d(?P=group))*)\d{{3}}"
    return re.compile(
        rf"(?P<sign>[+-]?)(?P<whole>{grouped}|\d*)(?:[{decimal}](?P<fraction>\d*))?"
        r"(?:[eE](?P<exponent>[+-]?\d{1,4}))? ?(?P<percent>%?)",
        re.ASCII,
    )


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def as_text(cell: Any) -> str:
    if isinstance(cell, str):
        if not cell.isascii():  # so that names which look the same are the same
            cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
        return unguarded(cell.lstrip())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, datetime) and cell.time() == time():
        return cell.date().isoformat()
    return str(cell)


def shown(cell: Any) -> str:
    """A cell as messages quote it."""
    text = as_text(cell)
    return repr(text if len(text) <= 40 else f"{text[:40]}...")


def shape_of(text: str) -> str:
    """What names of one kind share: "RPS-11" and "TC-7" are both "a-0"."""
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", text))


def has_no_value(cell: Any) -> bool:
    """Whether a cell of a column that is not text is blank, or says so as `n/a` does."""
    return isinstance(cell, str) and cell.strip().casefold() in _NO_VALUE


def readings(cell: Any, marks: Iterable[str] = ".,") -> dict[str, Decimal]:
    """The value of a cell under each decimal mark that can read it."""
    cell = cell.value if isinstance(cell, Shared) else cell
    cell = cell.number if isinstance(cell, Measure) else cell
    if isinstance(cell, int | float):
        return dict.fromkeys(marks, Decimal(repr(cell))) if cell == cell else {}
    if not isinstance(cell, str):
        return {}
    text = as_text(cell).removeprefix("'")
    if text.startswith('="') and text.endswith('"'):  # how exports keep Excel from reformatting a cell
        text = text[2:-1]
    if not text.isascii():
        # Only spaces and full-width forms: the same folding would turn 10³ into 103.
        text = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or "！" <= c <= "～" else c for c in text
        ).replace("−", "-")
    values = {}
    for mark in marks:
        if (
            len(text) < 400
            and (match := _NUMBER[mark].fullmatch(text))
            and (match["whole"] or match["fraction"])
        ):
            whole = match["whole"].replace(match["group"] or " ", "")
            exponent = int(match["exponent"] or 0) - 2 * len(match["percent"])
            values[mark] = Decimal(f"{match['sign']}{whole}.{match['fraction'] or 0}e{exponent}")
    return values


def as_number(cell: Any, mark: str) -> float:
    exact = _exact(cell, mark)
    value = float(exact)
    if math.isinf(value) or (exact and not value):
        raise InputError(f"{shown(cell)} is too large or too small to compute with. Check its exponent.")
    return value


def as_count(cell: Any, mark: str, scale: float = 1) -> int:
    exact = _exact(cell, mark) * int(scale)
    if not 0 <= exact <= 10**18 or exact != int(exact) or "%" in as_text(cell):
        raise InputError(f"{shown(cell)} is not a count. Give a whole number from 0 to 1e18.")
    return int(exact)


def _exact(cell: Any, mark: str) -> Decimal:
    values = readings(cell)
    if mark in values:
        return values[mark]
    if values:
        raise InputError(
            f'{shown(cell)} is not a number with the decimal mark "{mark}". Write every number in the same '
            f'way, and if need be set the option decimal = "{next(iter(values))}".'
        )
    raise InputError(f"{shown(cell)} is not a number. Write one such as 350, 0.25 or 1e-6, without a unit.")
