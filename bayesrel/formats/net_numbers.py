"""The numbers of a net's file: its named parameters, arithmetic over them, and formulas of the marking."""

import math
import re
from collections.abc import Iterator, Mapping

from bayesrel import checks
from bayesrel.errors import InputError, at, unknown
from bayesrel.markov.expression import MarkingFormula, Step, evaluate, postfix
from bayesrel.markov.net import check_count
from bayesrel.parsing import excerpt

_MOST_LINKS = 50  # numbers defined by other numbers
# The tokens in a place: #(up) or #(up, Default) in PIPE, and #up in GreatSPN.
_TOKENS = re.compile(r"""#\s*(?:\(\s*([^(),"]+?)\s*(?:,\s*Default\s*)?\)|(\w+))""")
_SPELLINGS = {"&&": " and ", "||": " or ", "!": " not ", "[": "(", "]": ")", "True": "1", "False": "0"}
_SPELT = re.compile(r"&&|\|\||!(?!=)|\[|\]|\bTrue\b|\bFalse\b")


def _plain(text: str) -> str:
    """In the language of `evaluate`, where the tokens in a place have the name "#place"."""
    if re.fullmatch(r"\s*\d+,\d+\s*", text):
        raise InputError(f"the number {text.strip()!r} has a comma. Use a decimal point and no separators.")
    text = _SPELT.sub(lambda found: _SPELLINGS[found[0]], text)
    return _TOKENS.sub(lambda found: f'"#{found[1] or found[2]}"', text)


class Numbers:
    """A file's named numbers, each an expression that is evaluated on first use."""

    def __init__(self, definitions: Mapping[str, str | None], given: Mapping[str, float]) -> None:
        for name in sorted(given.keys() - definitions.keys()):
            raise unknown("parameter", name, definitions)
        for name, value in given.items():
            checks.finite(f"the parameter {name}", value)
        self._definitions, self._given, self._values = definitions, given, dict(given)
        self._open: list[str] = []
        self.used: set[str] = set()

    @property
    def notes(self) -> list[str]:
        idle = (name for name in self._given if name not in self.used)
        return [
            f"The parameter {name} is given, but has no effect: the net does not use it." for name in idle
        ]

    def real(self, text: str) -> float:
        if "#" in text:
            raise InputError(
                f"the marking-dependent value {text!r} cannot be represented here. Give a constant; only "
                "rates, weights of immediate transitions and guards may depend on the marking."
            )
        value = evaluate(_plain(text), self.named)
        if value.dtype == bool or not math.isfinite(value):
            raise InputError(f"{text!r} is not a finite number. Give one.")
        return float(value)

    def whole(self, what: str, text: str, least: int) -> int:
        value = self.real(text)
        check_count(what, int(value) if value.is_integer() and abs(value) < 1e18 else value, least)
        return int(value)

    def rate(self, text: str) -> tuple[float, MarkingFormula | None]:
        """A constant, and the formula that multiplies it if the rate depends on the marking."""
        if (name := text.strip()) in self._definitions and not self._formula_called(name):
            return float(self.named(name)), None  # however odd the name's characters
        if "#" in text or self._formula_called(name):
            return 1.0, self.formula(text)
        return self.real(text), None

    def formula(self, text: str) -> MarkingFormula:
        """With numbers in place of the parameters."""
        text = self._formula_called(text.strip()) or text
        with at(excerpt(text, 80)):
            return MarkingFormula(text.strip(), tuple(self._steps(text)))

    def _formula_called(self, name: str) -> str | None:
        text = self._definitions.get(name)
        return text if text and "#" in text and name not in self._given else None

    def _steps(self, text: str) -> Iterator[Step]:
        for step in postfix(_plain(text)):
            if not isinstance(step, str):
                yield step
            else:
                yield step[1:] if step.startswith("#") else float(self.named(step))

    def named(self, name: str) -> float:
        self.used.add(name)
        if name not in self._values:
            if name not in self._definitions:
                raise unknown("parameter", name, self._definitions)
            if (text := self._definitions[name]) is None:
                raise InputError(
                    f"the parameter {name!r} has no value. Give it in `parameters`, or as in --set {name}=3."
                )
            if name in self._open or len(self._open) > _MOST_LINKS:
                raise InputError(
                    f"{name!r} is defined by itself, or by over {_MOST_LINKS} others. Give a number."
                )
            self._open.append(name)
            self._values[name] = self.real(text)
            self._open.pop()
        return self._values[name]
