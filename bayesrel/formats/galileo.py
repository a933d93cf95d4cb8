"""Static fault trees in the Galileo text format.

toplevel "System";
"System" 2of3 "A" "B" "C";
"A" lambda=1e-5 dorm=0;
"B" prob=0.01;
"""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bayesrel.errors import InputError, at, unknown
from bayesrel.formats.text import read_text
from bayesrel.formats.tree_draft import TreeDraft
from bayesrel.logic.formula import CycleError, Gate, gates_under, names_in

_TOKEN = re.compile(
    r"""(?P<comment>//[^\n]*|/\*.*?\*/)|["“”](?P<quoted>[^"“”\n]+)["“”]|(?P<word>(?:[^\s;="“”/]|/(?![/*]))+)|\S""",
    re.DOTALL,
)
_VOTE = re.compile(r"(\d{1,9})of(\d{1,9})|vot(\d{1,9})")
_STATIC = ("and", "or", "not", "nand", "nor", "xor")
_DYNAMIC = re.compile(
    r"(pand|por|spare|[cwh]sp|[fpr]dep|seq|mutex|inspection|\d*insp\d*|ru|fcfs|np)(?![a-z]).*"
)
# The value at which an attribute leaves a static tree as it is; dormancy matters only to spares.
_NEUTRAL = {"cov": 1, "res": 0, "repl": 1, "phases": 1}
_ATTRIBUTES = ("lambda", "prob", "repair", "dorm", *_NEUTRAL)


class _Word(NamedTuple):
    text: str
    quoted: bool

    @property
    def keyword(self) -> str:
        return "" if self.quoted else self.text.lower()


def read_galileo(paths: Sequence[Path], draft: TreeDraft) -> None:
    """Fill `draft` with the one tree that the files define together."""
    places: dict[str, str] = {}
    tops: dict[str, str] = {}
    for path in paths:
        for place, (first, *rest) in _statements(path):
            with at(place):
                if first.keyword == "toplevel":
                    if len(rest) != 1:
                        raise InputError('toplevel takes one name and a semicolon, as in toplevel "System";')
                    tops[rest[0].text] = place
                    continue
                if first.keyword == "param":
                    raise InputError("parameters without a value are not supported. Write in the numbers.")
                if first.text in places:
                    raise InputError(
                        f"{first.text!r} is already defined at {places[first.text]}. Keep one of the two."
                    )
                places[first.text] = place
                _define(first.text, rest, place, draft)
    if not tops:
        raise InputError(f'{paths[0]} names no top event. Start it with a line such as toplevel "System";')
    uses = [*tops.items(), *((name, places[gate]) for gate, f in draft.gates.items() for name in names_in(f))]
    for name, place in uses:
        if name not in places:
            raise InputError(f"{place}: {unknown('event or gate', name, places)}")
    try:
        gates_under(draft.gates, draft.gates)
    except CycleError as error:
        raise InputError(f"{places[error.names[0]]}: {error}") from None
    draft.tops += tops


def _statements(path: Path) -> Iterator[tuple[str, list[_Word]]]:
    text = read_text(path)
    words: list[_Word] = []
    line, start, position = 1, 1, 0
    for token in _TOKEN.finditer(text):
        line += text.count("\n", position, token.start())
        position, start = token.start(), start if words else line
        if token[0] == ";":
            if words:
                yield f"{path}, line {start}", words
            words = []
        elif not token["comment"]:
            word = token["quoted"] or token["word"] or token[0]
            if not word.isprintable() or not word.strip() or (token.lastgroup is None and word != "="):
                raise InputError(
                    f"{path}, line {line}: {word[:40]!r} is out of place. Close any quote or comment."
                )
            words.append(_Word(word, token["quoted"] is not None))
    if words:
        raise InputError(
            f"{path}, line {start}: the file ends inside this statement. End it with a semicolon."
        )


def _define(name: str, words: list[_Word], place: str, draft: TreeDraft) -> None:
    kind = words[0].keyword if words else ""
    if _DYNAMIC.fullmatch(kind):
        raise InputError(
            f"{name!r} is a dynamic gate, {kind}, and only static fault trees are read. "
            "Model the order of failures as a Petri net, or replace the gate."
        )
    if not words:
        draft.leave_open(name, place)
    elif len(words) > 1 and words[1].keyword == "=":
        if (probability := _probability(_attributes(words), draft)) is None:
            draft.leave_open(name, place)
        else:
            draft.events[name] = probability
    else:
        draft.gates[name] = _gate(name, words)


def _gate(name: str, words: list[_Word]) -> Gate:
    kind, inputs = words[0].keyword, tuple(word.text for word in words[1:])
    if kind not in _STATIC and not _VOTE.fullmatch(kind):
        raise unknown("gate", words[0].text, (*_STATIC, "2of3", "vot2"))
    if not inputs or any(word.keyword == "=" for word in words):
        raise InputError(f"the gate {name!r} needs names of inputs, and then a semicolon. Correct it.")
    if not (vote := _VOTE.fullmatch(kind)):
        return Gate(kind, inputs)
    if len(set(inputs)) != len(inputs) or int(vote[2] or len(inputs)) != len(inputs):
        raise InputError(
            f"the gate {name!r} is {kind} but has {len(set(inputs))} different inputs. Correct it."
        )
    return Gate("atleast", inputs, int(vote[1] or vote[3]))


def _attributes(words: list[_Word]) -> dict[str, float]:
    if len(words) % 3 or any(word.keyword != "=" for word in words[1::3]):
        raise InputError("write each attribute as in lambda=1e-5, and end the statement with a semicolon.")
    attributes = {}
    for key, value in zip(words[::3], words[2::3], strict=True):
        if key.keyword not in _ATTRIBUTES:
            raise unknown("attribute", key.text, _ATTRIBUTES)
        if key.keyword in attributes:
            raise InputError(f"{key.text} is given twice. Keep one.")
        number = (
            float(value.text)
            if re.fullmatch(r"\+?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", value.text)
            else math.inf
        )
        if math.isinf(number):
            raise InputError(
                f"{key.text} is {value.text!r}; give a number of 0 or more, as in 0.015 or 1.5e-2."
            )
        if _NEUTRAL.get(key.keyword, number) != number:
            raise InputError(f"{key.text}={value.text} is not supported. Write it out with gates and events.")
        attributes[key.keyword] = number
    return attributes


def _probability(attributes: dict[str, float], draft: TreeDraft) -> float | None:
    """`prob`, or the chance of being failed at the mission time."""
    rate, repair = attributes.get("lambda"), attributes.get("repair", 0.0)
    if "prob" in attributes:
        if rate or repair:
            raise InputError(
                "prob beside a rate means different things in different tools. Give one of them."
            )
        if attributes["prob"] > 1:
            raise InputError(f"prob is {attributes['prob']:g}; give a probability from 0 to 1.")
        return attributes["prob"]
    if not rate:
        return rate
    return -math.expm1(-draft.use_mission_time() * rate - draft.use_mission_time() * repair) / (
        1 + repair / rate
    )
