"""How readers tell the user what they took a file to say, and what they assumed."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from bayesrel.model.readings import FileReading

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_readings: ContextVar[list[FileReading] | None] = ContextVar("readings", default=None)


@contextmanager
def _collecting[T](variable: ContextVar[list[T] | None], found: list[T]) -> Iterator[None]:
    token = variable.set(found)
    try:
        yield
    finally:
        variable.reset(token)


def _add[T](variable: ContextVar[list[T] | None], item: T) -> None:
    if (found := variable.get()) is not None and item not in found:
        found.append(item)


def collecting_notes(notes: list[str]) -> AbstractContextManager[None]:
    """Add to `notes` whatever is assumed while files are read inside."""
    return _collecting(_notes, notes)


def collecting_readings(readings: list[FileReading]) -> AbstractContextManager[None]:
    return _collecting(_readings, readings)


def note(text: str) -> None:
    _add(_notes, text)


def show(reading: FileReading) -> None:
    _add(_readings, reading)
