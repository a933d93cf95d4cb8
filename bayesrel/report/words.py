"""Figures, names and claims in the words of the report."""

import math
import re
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from bayesrel.errors import first_few
from bayesrel.inference.posterior import Summary
from bayesrel.inference.verdicts import Verdict
from bayesrel.model.claims import with_unit
from bayesrel.model.findings import figure
from bayesrel.model.units import Dimension

_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Control characters, which HTML and SVG cannot hold, become the replacement character."""
    return _UNPRINTABLE.sub("\ufffd", text)


def number(value: float, digits: int = 4) -> str:
    """In significant digits, and never rounded up to 1, which would read as certainty."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinite" if value > 0 else "minus infinity"
    if value < 1 and figure(value, digits) == "1":
        return next((text for more in range(digits, 8) if (text := figure(value, more)) != "1"), "nearly 1")
    return figure(value, digits)


def cell(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return f"{int(value):,}"
    return number(float(value)) if isinstance(value, Real) else str(value)


def is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def dimension_of(summary: Summary) -> Dimension:
    return Dimension(summary.kind, summary.unit)  # type: ignore[arg-type]


def amount(value: float, summary: Summary) -> str:
    """A value of the summarised quantity, with its unit."""
    if summary.unit is None or not math.isfinite(value):
        return number(value)
    return with_unit(value, dimension_of(summary))


def acceptances(claim: Verdict) -> list[str]:
    """What stands beside a verdict for each doubt that its claim accepts."""
    accepted = (doubt for doubt in claim.doubts if doubt.accepted)
    return [f"Doubt {d.name!r}: {d.reason} The study accepts it: “{d.accepted}”" for d in accepted]


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Sequence[str], most: int = 12) -> str:
    """The first few names, and how many more there are. A single one is named rather than counted."""
    return first_few(names, most + 1 if len(names) == most + 1 else most)


def shortened(text: str, most: int) -> str:
    """Cut in the middle, since long names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"
