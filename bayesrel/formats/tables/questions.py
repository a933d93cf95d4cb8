"""Where a table has several ordinary readings: each is tried, so that a refusal gives its totals and its option."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import islice
from pathlib import Path
from typing import Any

from bayesrel.errors import InputError
from bayesrel.formats.tables.table import TableSource
from bayesrel.model.readings import FileReading, totals_in_words

_MOST_TRIED = 24
_MOST_SHOWN = 6
_DEEPEST = 12


class Choice:
    """One way to read a table: words that follow "if", and the options that choose it."""

    def __init__(self, condition: str, **options: Any) -> None:
        self.condition, self.options = condition, options

    def added_to(self, source: TableSource) -> TableSource:
        merged = dict(self.options)
        for key, new in self.options.items():
            if isinstance(new, Mapping):
                merged[key] = {**getattr(source, key), **new}
            elif isinstance(new, list):
                merged[key] = list(dict.fromkeys([*(getattr(source, key) or ()), *new]))
        return replace(source, **merged)


class Question(InputError):
    """Raised by a reader that needs one of the `choices`. With only one, the user must confirm it."""

    def __init__(self, said: str, *choices: Choice) -> None:
        super().__init__(said)
        self.choices = choices


@dataclass(frozen=True)
class Attempt[T]:
    """What a reader made of a file. Attempts with the same `essence` say the same."""

    result: T
    reading: FileReading
    notes: Sequence[str]
    essence: Any


@dataclass(frozen=True)
class _Way[T]:
    """Answers to all the questions, and what they lead to."""

    choices: tuple[Choice, ...]
    source: TableSource
    outcome: Attempt[T] | InputError


def settled[T](read: Callable[[TableSource], Attempt[T]], source: TableSource) -> Attempt[T]:
    """What `read` gives. Its questions reach the user unless all answers give the same."""
    try:
        return read(source)
    except Question as question:
        each = [list(islice(_ways(read, source, (choice,)), _MOST_TRIED)) for choice in question.choices]
        said = str(question)
    ways = [way for own in each for way in own]
    sound = [way for way in ways if isinstance(way.outcome, Attempt)]
    distinct = list({_essence(way): way for way in reversed(sound)}.values())[::-1]
    if len(each) > 1 and len(distinct) == 1 and len(sound) == len(ways) < _MOST_TRIED:
        return sound[0].outcome  # type: ignore[return-value]
    if not sound:
        errors = {str(way.outcome) for way in ways}
        raise InputError(
            errors.pop() if len(errors) == 1 and len(each) > 1 else " ".join([said, *_why_not(ways)])
        )
    if len(distinct) <= _MOST_SHOWN:
        offers = [_offer(way.choices, way.source, way) for way in sorted(distinct, key=ways.index)]
    else:
        firsts = filter(None, (next((way for way in own if way in sound), None) for own in each))
        offers = [_offer(way.choices[:1], way.choices[0].added_to(source), way) for way in firsts]
        offers.append("A further question may change those totals.")
    raise InputError(" ".join([said, *offers]))


def _why_not(ways: Sequence[_Way[Any]]) -> list[str]:
    return [f"Read as if {way.choices[0].condition}: {way.outcome}" for way in ways[:1]]


def _essence(way: _Way[Any]) -> Any:
    return way.outcome.essence if isinstance(way.outcome, Attempt) else None


def _ways[T](
    read: Callable[[TableSource], Attempt[T]], source: TableSource, choices: tuple[Choice, ...]
) -> Iterator[_Way[T]]:
    source = choices[-1].added_to(source)
    try:
        yield _Way(choices, source, read(source))
    except Question as question:
        if len(choices) == _DEEPEST or not question.choices:
            yield _Way(choices, source, InputError(str(question)))
            return
        for choice in question.choices:
            yield from _ways(read, source, (*choices, choice))
    except InputError as error:
        yield _Way(choices, source, error)


def _offer(choices: Sequence[Choice], source: TableSource, way: _Way[Any]) -> str:
    assert isinstance(way.outcome, Attempt)
    conditions = " and ".join(choice.condition for choice in choices)
    return f"If {conditions}, it has {totals_in_words(way.outcome.reading.totals)}: give {as_toml(source)}."


def as_toml(source: TableSource) -> str:
    """As a study writes a table with its options."""
    default = TableSource("")
    options = {
        f.name: x for f in fields(source)[1:] if (x := getattr(source, f.name)) != getattr(default, f.name)
    }
    return _toml({"file": Path(source.path).as_posix(), **options})


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        keys = (key if re.fullmatch(r"[A-Za-z_]+", key) else _toml(key) for key in value)
        return (
            f"{{ {', '.join(f'{key} = {_toml(x)}' for key, x in zip(keys, value.values(), strict=True))} }}"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)
