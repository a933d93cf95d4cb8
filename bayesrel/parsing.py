"""What the parsers of formulas, net conditions and indices share: tokens, open brackets and excerpts."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from bayesrel.errors import InputError

QUOTED_NAME = "'[^']+'" + "|" + '"[^"]+"'


class Token(NamedTuple):
    """A piece of text as written, with its kind and the index of its first character."""

    kind: str
    text: str
    start: int

    @property
    def name(self) -> str:
        """The text, without the quotes if it is of the kind "quoted"."""
        return self.text[1:-1] if self.kind == "quoted" else self.text


class Tokeniser:
    """Splits text by one regular expression for each kind of token, tried in the order given.

    Spaces are skipped. A character that starts no token is one by itself, of the kind "other", so none is lost.

    >>> [token.kind for token in Tokeniser(word="[a-z]+")("a + b")]
    ['word', 'other', 'word']
    """

    def __init__(self, **patterns: str) -> None:
        groups = [f"(?P<{kind}>{pattern})" for kind, pattern in patterns.items()]
        self._pattern = re.compile("|".join([*groups, r"\S"]))

    def __call__(self, text: str) -> Iterator[Token]:
        for match in self._pattern.finditer(text):
            yield Token(match.lastgroup or "other", match[0], match.start())


class Brackets[T]:
    """What a parser has read outside all brackets, and inside each that is still open.

    This takes the place of recursion, so deep nesting cannot exhaust Python's stack.
    """

    def __init__(self, outside: T) -> None:
        self._levels = [outside]

    @property
    def depth(self) -> int:
        return len(self._levels) - 1

    @property
    def innermost(self) -> T:
        return self._levels[-1]

    def open(self, inside: T) -> None:
        self._levels.append(inside)

    def close(self) -> T:
        """What was read in the innermost bracket, which must be open."""
        return self._levels.pop()

    def finish(self) -> T:
        """What was read outside all brackets, at the end of the text."""
        if self.depth:
            raise InputError("a bracket is left open. Close it with ')'.")
        return self._levels[0]


def excerpt(text: str, most: int) -> str:
    """The text in quotes for a message, cut to `most` characters."""
    return repr(text if len(text) <= most else f"{text[: most - 3]}...")
