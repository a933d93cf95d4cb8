"""What a cell says of a test or a part."""

import re
from functools import cache, lru_cache
from typing import Any

from bayesrel.formats.tables.values import as_text
from bayesrel.formats.tables.vocabulary import STATUSES, patterns, plain

FAIL, PASS, NOT_RUN, SURVIVED, YES, NO, VOID = "fail", "pass", "not run", "survived", "yes", "no", "void"
SERVICED = "serviced"

_COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_SIGNS = dict.fromkeys("✓✔✅", PASS) | dict.fromkeys("✗✘❌", FAIL)
_FAILED_HOW = re.compile(r"fail(?:ed|ure)?(?: to | on |: | - | – | \()", re.IGNORECASE)


@cache
def _lists() -> dict[str, re.Pattern[str]]:
    return patterns(STATUSES)


@lru_cache(maxsize=4096)
def status_of(cell: Any) -> str | None:
    """None for a cell that is no known status."""
    text = _COLOUR_CODE.sub("", as_text(cell))
    if len(text) > 80 or "=" in text or text.endswith("?") or text.startswith(("-", "#")):
        return None
    if _FAILED_HOW.match(text):
        return FAIL
    if not (word := plain(text)):
        return _SIGNS.get(text[:1])
    return next((status for status, listed in _lists().items() if listed.fullmatch(word)), None)
