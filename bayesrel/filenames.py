"""File names that Linux, macOS and Windows can all hold, so that a result folder can move between them.

Stored results are found by these rules, so they must not change.
"""

import re
import unicodedata

_FORBIDDEN = re.compile(r'[<>:"/\\|?*\x00-\x1f]|[. ]\Z')
_DEVICE = re.compile(r"(CON|CONIN\$|CONOUT\$|PRN|AUX|NUL|(COM|LPT)[0-9¹²³]) *(\.|\Z)", re.IGNORECASE)


def portable(name: str) -> str:
    """The name of one file or folder, with an underscore wherever Windows would refuse it.

    >>> portable("aux.csv"), portable("12:30.csv"), portable("tests.csv")
    ('_aux.csv', '12_30.csv', 'tests.csv')
    """
    name = _FORBIDDEN.sub("_", name)
    return f"_{name}" if _DEVICE.match(name) else name


def folded(name: str) -> str:
    """The same for names that Windows or macOS takes for one file."""
    return unicodedata.normalize("NFD", name.upper().casefold())
