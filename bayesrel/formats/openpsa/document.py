"""Open-PSA files as plain elements that know their file and line, with includes drawn in."""

import math
import os
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from lxml import etree

from bayesrel.errors import InputError, at, unknown
from bayesrel.formats.openpsa.vocabulary import REMARKS, check_element, tag_of
from bayesrel.formats.xml import read_xml
from bayesrel.limits import exceeded, limit

ROOT = "opsa-mef"
_STEP = r"""/(?:\*|[\w-]+)(?:\[(?:\d+|@[\w-]+=(?:'[^']*'|"[^"]*"))\])?"""
_POINTER = re.compile(rf"xpointer\(((?:{_STEP})+)\)")
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
# What an include and an element count for against the limit on a file's size, so that repeats are bounded.
_INCLUDE_BYTES, _ELEMENT_BYTES = 2**14, 2**6


@dataclass(eq=False, slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    path: Path
    line: int | None
    children: list["Element"] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.path}, line {self.line}"

    @property
    def place(self) -> str:
        """Without the folder, for text that a result keeps."""
        return f"{self.path.name}, line {self.line}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")

    def unexpected(self, known: Collection[str]) -> InputError:
        return self.error(str(unknown("element", self.tag, known)))

    def text(self, attribute: str) -> str:
        if not (text := self.attributes.get(attribute, "").strip()):
            raise self.error(f"<{self.tag}> has no {attribute}. Give it one.")
        if not text.isprintable():
            raise self.error(f"the {attribute} {text!r} is not printable text. Correct it.")
        return text

    @property
    def name(self) -> str:
        return self.text("name")

    def number(self, attribute: str) -> float:
        text = self.text(attribute)
        if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
            raise self.error(f"the {attribute} {text!r} is not a number. Write it as in 0.015 or 1.5e-2.")
        return float(text)

    def whole_number(self, attribute: str) -> int:
        if not (number := self.number(attribute)).is_integer():
            raise self.error(f"the {attribute} is {number:g}; give a whole number.")
        return int(number)

    def truth(self) -> bool:
        if self.tag not in ("constant", "bool", "int", "float"):
            raise self.unexpected(["constant"])
        if (text := self.text("value").lower()) not in ("true", "false", "1", "0"):
            raise self.error(f"the value is {text!r}; give true or false.")
        return text in ("true", "1")

    def only_child(self, what: str) -> "Element":
        if len(self.children) != 1:
            raise self.error(f"<{self.tag}> holds {len(self.children)} elements; give it one {what}.")
        return self.children[0]

    def walk(self) -> Iterator["Element"]:
        """Itself and all inside it, in the order of the file."""
        pending = [self]
        while pending:
            yield (element := pending.pop())
            pending.extend(reversed(element.children))

    def reduce[T](self, combine: Callable[["Element", list[T]], T]) -> T:
        """`combine` of itself and the results for its children, and so on down."""
        pending: list[tuple[Element, list[T]]] = [(self, [])]
        while True:
            element, results = pending[-1]
            if len(results) < len(element.children):
                pending.append((element.children[len(results)], []))
                continue
            result = combine(*pending.pop())
            if not pending:
                return result
            pending[-1][1].append(result)


def read_document(path: Path) -> Element:
    """The root element of a file, without labels and attribute lists."""
    source = read_xml(path)
    root = _element(source, path)
    if root.tag != ROOT:
        raise root.error(f"the root element is <{root.tag}>, not <{ROOT}>. Give an Open-PSA file.")
    included_bytes = 0
    # Each entry: the parent, the sources of its children, and the files that are being included.
    pending: list[tuple[Element, Iterator[etree._Element], tuple[Path, ...]]]
    pending = [(root, iter(source), (path,))]
    while pending:
        parent, sources, files = pending[-1]
        for source in sources:
            element = _element(source, files[-1])
            included_bytes += _ELEMENT_BYTES * (len(files) > 1) + _INCLUDE_BYTES * (element.tag == "include")
            if included_bytes > limit("file_bytes"):
                raise exceeded("file_bytes", f"{element}: the includes add up to too large a model")
            if element.tag == "include":
                if any(tag_of(child) != "fallback" for child in source):
                    raise element.error("<include> holds other elements. Close it with />.")
                target, parts = _included(element, files)
                pending.append((parent, iter(parts), (*files, target)))
                break
            if element.tag not in REMARKS:
                parent.children.append(element)
                if len(source):
                    pending.append((element, iter(source), files))
                    break
        else:
            pending.pop()
        if len(pending) > limit("nesting"):
            raise exceeded("nesting", f"{element}: elements and includes nest {len(pending)} deep")
    return root


def _element(source: etree._Element, path: Path) -> Element:
    element = Element(tag_of(source), dict(source.items()), path, source.sourceline)  # type: ignore[arg-type]
    try:
        check_element(source, element.tag)
    except InputError as error:
        raise element.error(str(error)) from None
    return element


def _included(include: Element, files: tuple[Path, ...]) -> tuple[Path, list[etree._Element]]:
    reference = include.text("file" if "file" in include.attributes else "href")
    if re.match(r"[a-zA-Z][\w+.-]+:|[/\\]{2}", reference):
        raise include.error(f"{reference!r} is an address, and only files are included. Give a path.")
    if "file" in include.attributes and "href" in include.attributes:
        raise include.error("<include> has both file and href. Keep one.")
    if include.attributes.get("parse", "xml") != "xml":
        raise include.error("only XML can be included. Remove the attribute parse.")
    target = include.path.parent / unquote(reference).replace("\\", "/")
    if os.path.abspath(target) in map(os.path.abspath, files):
        raise include.error(f"{target} includes itself, in a cycle. Remove this include.")
    with at(include):
        root = read_xml(target)
    if "xpointer" not in include.attributes:
        return target, list(root) if _element(root, target).tag == ROOT else [root]
    if not (pointer := _POINTER.fullmatch(include.text("xpointer"))):
        raise include.error("this xpointer is not supported. Use a plain path, as in xpointer(/opsa-mef/*).")
    try:
        parts = root.xpath(pointer[1])
    except etree.XPathError:
        parts = []
    if not parts:
        raise include.error(f"the xpointer matches nothing in {target}. Correct it.")
    return target, parts  # type: ignore[return-value]
