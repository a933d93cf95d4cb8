"""Indices, which let one line of a tree stand for the same line in every channel.

With `c = [1, 2, 3]`, a key `"pump{c}"` makes three entries, and `{c}` in the entry's value follows the key.
An index that the key lacks repeats the list item, or the argument of a call, that it stands in:
`or(a{c} and b{c})` is `or(a1 and b1, a2 and b2, a3 and b3)`.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from bayesrel.errors import InputError, LimitError, at, unknown
from bayesrel.logic.formula import CONNECTIVES
from bayesrel.parsing import QUOTED_NAME, Brackets, Tokeniser

MOST_CHARACTERS = 2_000_000  # that the indices of one tree may write

_INDEX = re.compile(r"\{([^{}]*)\}")
# A word keeps its braces. Empty quotes are one token here, and the formula's parser refuses them.
_tokenise = Tokeniser(quoted=f"{QUOTED_NAME}|''|\"\"", word=r"""[^\s(),'"]+""")
_BEFORE_AN_OPERAND = {"", "(", ",", "and", "or", "not"}

type Binding = Mapping[str, str]


@dataclass
class _Bracket:
    is_call: bool
    arguments: list[str] = field(default_factory=list)
    tokens: list[str] = field(default_factory=list)


class Indices:
    """The indices of one tree. Without any, braces are plain characters."""

    def __init__(self, ranges: Mapping[str, Sequence[int | str]]) -> None:
        self._ranges = {name: [str(value) for value in values] for name, values in ranges.items()}
        self._written = 0
        for name, values in self._ranges.items():
            with at(f"indices.{name}"):
                if not values or len(set(values)) < len(values):
                    raise InputError(f"its values are {values}; give one or more, each once.")
                if odd := [value for value in values if not re.fullmatch(r"[\w.\-]+", value)]:
                    raise InputError(f"{odd[0]!r} cannot be part of a name; use letters, digits, _, . and -.")

    def _free(self, text: str) -> list[str]:
        found = list(dict.fromkeys(_INDEX.findall(text))) if self._ranges else []
        for name in found:
            if name not in self._ranges:
                raise unknown("index", name, self._ranges)
        return found

    def _bindings(self, text: str, length: int) -> Iterator[Binding]:
        """Each choice of the indices in `text`, for each of which `length` characters will be written."""
        ranges = {name: self._ranges[name] for name in self._free(text)}
        self._written += length * math.prod(map(len, ranges.values())) if ranges else 0
        if self._written > MOST_CHARACTERS:
            raise LimitError(
                f"its indices write more than {MOST_CHARACTERS:,} characters, the most for one tree. "
                "Use fewer values, or give the tree as a file."
            )
        return (dict(zip(ranges, values, strict=True)) for values in product(*ranges.values()))

    def entries[T](self, table: Mapping[str, T]) -> Iterator[tuple[str, T, Binding, str]]:
        """Each entry's name, its value as written, the indices that its key sets, and that key."""
        made: dict[str, str] = {}
        for key, value in table.items():
            with at(repr(key)):
                bindings = self._bindings(key, len(key) + (len(value) if isinstance(value, str) else 0))
            for binding in bindings:
                if (name := filled(key, binding)) in made:
                    raise InputError(f"{made[name]!r} and {key!r} both define {name!r}. Define it once.")
                made[name] = key
                yield name, value, binding, key

    def names(self, written: str | Sequence[str], binding: Binding) -> list[str]:
        texts = [filled(text, binding) for text in ([written] if isinstance(written, str) else written)]
        return [copy for text in texts for copy in self._copies(text)]

    def _copies(self, text: str) -> list[str]:
        return [filled(text, binding) for binding in self._bindings(text, len(text))]

    def formula(self, written: str, binding: Binding) -> str:
        """The formula without indices. Its other mistakes are left for the parser to word."""
        if not self._free(text := filled(written, binding)):
            return text
        brackets, before = Brackets(_Bracket(False)), ["", ""]
        for token in (token.text for token in _tokenise(text)):
            inner = brackets.innermost
            if token == "(":
                is_call = before[1] in CONNECTIVES and before[1] != "not" and before[0] in _BEFORE_AN_OPERAND
                brackets.open(_Bracket(is_call))
            elif token in (",", ")") and brackets.depth:
                argument, inner.tokens = " ".join(inner.tokens), []
                inner.arguments += self._copies(argument) if inner.is_call else [argument]
                if token == ")":
                    brackets.close()
                    brackets.innermost.tokens.append(f"({', '.join(inner.arguments)})")
            else:
                inner.tokens.append(token)
            before = [before[1], token.lower()]
        if free := self._free(text := " ".join(brackets.finish().tokens)):
            raise InputError(
                f"the index {{{free[0]}}} is neither in the key nor inside a call. Put it in the key to make "
                f"several entries, or write a call such as or(a{{{free[0]}}}) to join them."
            )
        return text

    def value(self, written: Any, binding: Binding) -> Any:
        """A name, or the names in a table, with the key's indices put in."""
        if isinstance(written, dict):
            return {key: x if key == "source" else self.value(x, binding) for key, x in written.items()}
        if isinstance(written, str) and (free := self._free(written := filled(written, binding))):
            raise InputError(
                f"{written!r} has the index {{{free[0]}}}, which the key lacks. Add it to the key."
            )
        return written


def filled(text: str, binding: Binding) -> str:
    return _INDEX.sub(lambda index: binding.get(index[1], index[0]), text)
