"""One schema entry for each kind of block in a study file.

The module `kinds/NAME.py` defines the kind `[NAME.x]` by its class `NameEntry`, and loads on first use.
"""

import importlib
import pkgutil
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayesrel.study.spec import Entry


@cache
def kind_names() -> tuple[str, ...]:
    return tuple(module.name for module in pkgutil.iter_modules(__path__) if not module.name.startswith("_"))


def entry_class(kind: str) -> "type[Entry]":
    module = importlib.import_module(f"{__name__}.{kind}")
    return getattr(module, f"{kind.title().replace('_', '')}Entry")
