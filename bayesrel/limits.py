"""Stated limits on the size of a problem, so that too large an input is refused and not attempted."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import MappingProxyType

from bayesrel.errors import InputError, LimitError, unknown

DEFAULTS = MappingProxyType(
    {
        "file_bytes": 256 * 2**20,
        "nesting": 200,
        "nodes": 20_000_000,
        "states": 5_000_000,
        "draws": 10_000_000,
        "values": 500_000_000,
        "rows": 1_000_000,
        "fits": 10_000,
    }
)

_current: ContextVar[MappingProxyType[str, int]] = ContextVar("limits", default=DEFAULTS)


def limit(name: str) -> int:
    """The limit now in force. New threads start from the defaults, so read it before starting them."""
    return _current.get()[name]


def exceeded(name: str, what: str) -> LimitError:
    """The refusal for `what`, which went past the limit `name`."""
    return LimitError(
        f"{what}, past the limit {name} = {limit(name):,}. "
        f"Make the input smaller, or raise the limit with --limit {name}=N or [limits] in the study file."
    )


@contextmanager
def size_limits(**changes: int) -> Iterator[None]:
    """Change limits inside a `with` block, as in `with size_limits(states=20_000_000):`."""
    for name, value in changes.items():
        if name not in DEFAULTS:
            raise unknown("limit", name, DEFAULTS)
        if isinstance(value, bool) or not isinstance(value, int) or value < 1:
            raise InputError(f"the limit {name} is {value!r}; give a whole number of 1 or more.")
    token = _current.set(MappingProxyType({**_current.get(), **changes}))
    try:
        yield
    finally:
        _current.reset(token)
