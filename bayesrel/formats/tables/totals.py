"""Rows that sum up other rows. Counted as data, they would double the evidence."""

import math
import re
from collections.abc import Sequence
from itertools import accumulate

from bayesrel.formats.tables.body import is_value
from bayesrel.formats.tables.dates import month_of
from bayesrel.formats.tables.field import Field
from bayesrel.formats.tables.sheet import Sheet
from bayesrel.formats.tables.values import as_text, readings, shape_of
from bayesrel.formats.tables.vocabulary import TOTALS, pattern, plain

# A label that can mean nothing else. "Sum" may name a block, and "Total loss of feedwater" an event.
_PLAIN_TOTAL = re.compile(r"(?:grand |sub-? ?)?totals?\s*(?::.*|\(.*\))?", re.IGNORECASE)
_AVERAGE = re.compile(r"(?:average|mean)\s*:?", re.IGNORECASE)
_ROUNDING = 2e-3
_MOST_ROWS = 5000  # in which any word for a total is looked for, and any row may be an unlabelled subtotal
_A_TOTAL = "a row that sums up others"


def remove_totals(sheet: Sheet) -> None:
    labels = _labels(sheet)
    figures = _figures(sheet)
    totals = _labelled_totals(sheet, labels, figures) if labels else set()
    sheet.leave_out(totals, _A_TOTAL)
    if figures and len(sheet) > 2:
        _remove_unlabelled(sheet, figures)


def _figures(sheet: Sheet) -> list[Field]:
    """The columns that a total would add up."""
    if all(column.type == "text" for column in sheet.columns.values()):
        return []
    counted = (name for name, column in sheet.columns.items() if column.type != "text")
    named = [field for name in counted for field in sheet.named(name) if field.has_numbers]
    numeric = [field for field in sheet.free if field.is_numeric and not field.is_years]
    known = [field for field in numeric if field.heading.is_amount]
    unknown = [field for field in numeric if not field.head and not field.is_row_number]
    return [*named, *known, *(unknown if len(named) + len(known) < 2 else ())]


def _labels(sheet: Sheet) -> dict[int, str]:
    """The rows with a cell such as "Total", and that cell."""
    found: dict[int, str] = {}
    for field in reversed(sheet.fields):
        if len(sheet) > _MOST_ROWS:
            text = "\0".join(field.cells if sheet.grid.sheet is None else map(str, field.cells)).lower()
            cells = field.distinct if "total" in text else field.cells[-3:]
            cells = [cell for cell in cells if "total" in str(cell).lower() or cell in field.cells[-3:]]
        else:
            cells = field.distinct
        own = {cell for cell in cells if isinstance(cell, str) and _may_sum_up(cell)}
        if own:
            found |= {row: as_text(cell) for row, cell in enumerate(field.cells) if cell in own}
    return {row: found[row] for row in sheet.unsettled(sorted(found))}


def _may_sum_up(cell: str) -> bool:
    if len(cell) > 60 or cell.isdecimal():
        return False
    spelt = plain(cell).removeprefix("grand ").split()
    return bool(spelt) and bool(
        pattern(TOTALS).match(" ".join(spelt)) or pattern(TOTALS).fullmatch(spelt[-1])
    )


def _labelled_totals(sheet: Sheet, labels: dict[int, str], figures: Sequence[Field]) -> set[int]:
    running = {field: [0.0, *accumulate(field.amounts)] for field in figures}
    removed = dict.fromkeys(figures, 0.0)
    totals: set[int] = set()
    start, size = 0, len(sheet)
    for row, label in labels.items():
        own = {field: value for field in figures if (value := field.numbers[row]) is not None}
        is_average, agreeing = bool(_AVERAGE.fullmatch(label)), set()
        for field, value in own.items():
            sums = running[field]
            # The rows since the last total, all the rows above, or those below up to the next label.
            following = next((other for other in labels if other > row), size)
            spans = [(sums[row] - sums[start], row - start), (sums[row] - removed[field], row - len(totals))]
            spans += [(sums[end] - sums[row + 1], end - row - 1) for end in (following, size) if row == start]
            if any(rows and _agrees(value, total, rows if is_average else 0, field) for total, rows in spans):
                agreeing.add(field)
        # A running total is repeated by the total, not added up.
        wrong = [f for f in own.keys() - agreeing if not row or f.numbers[row] != f.numbers[row - 1]]
        is_telling = any(own[field] for field in agreeing)  # zeros always agree
        is_sum = is_telling and all(field.head == "time" or not field.is_whole for field in wrong)
        if not own:
            is_total = _holds_nothing_else(sheet, row, label)
        elif _PLAIN_TOTAL.fullmatch(label):
            is_total = is_sum or all(
                f.heading.says("cumulative") and f not in wrong for f in own.keys() - agreeing
            )
        else:
            is_total = is_sum and size > 2 and (row != 1 or "total" in label.lower())
            is_total &= not (is_average and _has_other_text(sheet, row, label))
        if is_total:
            totals.add(row)
            start = row + 1
            for field, value in own.items():
                removed[field] += value
        elif _PLAIN_TOTAL.fullmatch(label) or _may_be_stale(sheet, row, own, totals):
            raise sheet.data_or_not([row], f"the row {label!r} is not the sum of the other rows.", "a total")
    return totals


def _may_be_stale(sheet: Sheet, row: int, own: dict[Field, float], totals: set[int]) -> bool:
    """A total that was not kept up to date is still at an end, and larger than any row."""
    others = [other for other in range(len(sheet)) if other != row and other not in totals]
    if not own or len(others) < 2 or others[0] < row < others[-1] - 1:
        return False
    largest = max(own, key=own.__getitem__)
    return own[largest] > max(largest.amounts[other] for other in others)


def _has_other_text(sheet: Sheet, row: int, label: str) -> bool:
    """Among rows with equal figures any is the average, and a module may well have that name."""
    return any(as_text(field.cells[row]) not in ("", label) for field in sheet.fields if not field.is_numeric)


def _holds_nothing_else(sheet: Sheet, row: int, label: str) -> bool:
    """Whether a row has only its label and perhaps a tally, as under a log or a list."""
    others = [text for field in sheet.fields if (text := as_text(field.cells[row])) not in ("", label)]
    if any(column.type != "text" for column in sheet.columns.values()):
        is_plain = bool(_PLAIN_TOTAL.fullmatch(label))
        if is_plain and (row == len(sheet) - 1 or not any(is_value(x) and not readings(x) for x in others)):
            return True
    return row == len(sheet) - 1 and "total" in label.lower() and all(map(readings, others))


def _remove_unlabelled(sheet: Sheet, figures: Sequence[Field]) -> None:
    """Totals under any other label, or none, show in their figures."""
    last = len(sheet) - 1
    if len(sheet) <= _MOST_ROWS and (subtotals := _subtotals(sheet, figures)):
        raise sheet.data_or_not(subtotals, "some rows are the sum of those before them.", "totals")
    for row, others in ((last, range(last)), (0, range(1, last + 1))):
        if (
            not sheet.unsettled([row])
            or _is_like_the_others(sheet, row, others)
            or not _is_sum(figures, row, others)
        ):
            continue
        texts = [field for field in sheet.fields if not field.is_numeric]
        has_text = any(as_text(field.cells[row]) for field in texts)
        is_apart = not has_text and (bool(texts) or sheet.lines[row] in sheet.after_gap)
        # Chance would hardly give a sum with so many digits.
        digits = max(len(f"{field.amounts[row]:.10g}".replace(".", "").strip("0")) for field in figures)
        if is_apart or (len(figures) > 1 and digits > 2 and len(others) > 2):
            sheet.leave_out([row], _A_TOTAL)
        elif (len(figures) > 1 or has_text) and (row or len(others) > 2):
            raise sheet.data_or_not([row], "this row is the sum of the others.", "their total")
        return


def _subtotals(sheet: Sheet, figures: Sequence[Field]) -> list[int]:
    found, start = [], 0
    sums = dict.fromkeys(figures, 0.0)
    for row in range(len(sheet)):
        is_sum = (
            row - start > 1
            and all(_agrees(f.amounts[row], sums[f], 0, f) for f in figures)
            and any(sums.values())
        )
        if is_sum and not _is_like_the_others(sheet, row, range(start, row)):
            found.append(row)
            start, sums = row + 1, dict.fromkeys(figures, 0.0)
        else:
            sums = {field: total + field.amounts[row] for field, total in sums.items()}
    if len(found) > 1 and start == len(sheet) - 1 and _is_sum(figures, start, found):
        found.append(start)
    return sheet.unsettled(found) if len(found) > 1 and len(figures) > 1 else []


def _is_sum(figures: Sequence[Field], row: int, others: Sequence[int]) -> bool:
    filled = [field for field in figures if field.number(field.cells[row]) is not None]
    agreeing = [f for f in filled if _agrees(f.amounts[row], sum(f.amounts[other] for other in others), 0, f)]
    counts = [field for field in filled if field.head != "time"]
    is_whole_row = agreeing == filled or (len(counts) > 1 and set(counts) <= set(agreeing))
    return is_whole_row and any(field.amounts[row] for field in agreeing)


def _is_like_the_others(sheet: Sheet, row: int, others: Sequence[int]) -> bool:
    """Whether it has a date, a number or a name that goes on where the other rows leave off."""
    for field in (field for field in sheet.fields if not field.heading.is_amount):
        own, theirs = as_text(field.cells[row]), [as_text(field.cells[other]) for other in others[:20]]
        if field.is_row_number:
            return True
        if not own or own in theirs or (field.is_numeric and field.head not in ("id", "calendar", "system")):
            continue
        is_alike = set(map(shape_of, theirs)) == {shape_of(own)}
        shares_a_word = own.split()[1:] and all(name.split()[:1] == own.split()[:1] for name in theirs)
        if (is_alike and (len(own) == 1 or any(map(str.isdigit, own)))) or shares_a_word or month_of(own):
            return True
    return False


def _agrees(value: float, total: float, averaged: int, field: Field) -> bool:
    if averaged:
        return math.isclose(value, total / averaged, rel_tol=_ROUNDING, abs_tol=0.05)
    return math.isclose(value, total, rel_tol=1e-15 if field.is_whole else _ROUNDING)
