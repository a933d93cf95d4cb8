"""Petri nets from files. The content, not the file's name, decides between PNML and PNPRO."""

from collections.abc import Mapping
from pathlib import Path

from bayesrel.errors import InputError, at
from bayesrel.formats.net_draft import tag
from bayesrel.formats.pnml import parse_pnml
from bayesrel.formats.pnpro import parse_pnpro
from bayesrel.formats.readings import show
from bayesrel.formats.xml import read_xml
from bayesrel.markov.net import Net
from bayesrel.model.readings import FileReading

_PARSERS = {"pnml": parse_pnml, "project": parse_pnpro}


def read_net(
    path: str | Path, *, parameters: Mapping[str, float] | None = None, net: str | None = None
) -> Net:
    """Read a PNML or GreatSPN PNPRO file.

    `parameters` gives or overrides the file's named numbers; `net` picks one of several nets in it.
    """
    root = read_xml(path)
    with at(path):
        if tag(root) not in _PARSERS:
            raise InputError(f"it starts with <{tag(root)}>. Give a PNML (<pnml>) or PNPRO (<project>) file.")
        found = _PARSERS[tag(root)](root, parameters or {}, net)
    show(FileReading(str(path), {"places": len(found.places), "transitions": len(found.transitions)}))
    return found
