"""Fault trees and event trees from files: Open-PSA, or Galileo by the ending .dft."""

from collections.abc import Sequence
from pathlib import Path

from bayesrel import checks
from bayesrel.errors import InputError, unknown
from bayesrel.formats.galileo import read_galileo
from bayesrel.formats.openpsa.reader import read_open_psa
from bayesrel.formats.tree_draft import TreeDraft
from bayesrel.methods.fault_trees.event_tree import EventTree
from bayesrel.methods.fault_trees.fault_tree import FaultTree

type Paths = str | Path | Sequence[str | Path]

_GALILEO = (".dft", ".gal", ".galileo")


def read_trees(paths: Paths, name: str, mission_time: float | None = None) -> TreeDraft:
    """All that the files define together. Its blocks are called `name.part`; `mission_time` is in hours."""
    files = [Path(path) for path in ([paths] if isinstance(paths, str | Path) else paths)]
    kinds = {path.suffix.lower() in _GALILEO for path in files}
    if len(kinds) != 1:
        raise InputError("a tree is read from Open-PSA files or from Galileo files. Give files of one kind.")
    draft = TreeDraft(
        name, None if mission_time is None else checks.non_negative("the mission time", mission_time)
    )
    (read_galileo if kinds.pop() else read_open_psa)(files, draft)
    if not draft.tops and not draft.sequences:
        raise InputError(
            f"{', '.join(map(str, files))}: there is no gate and no event tree with an initiating event. "
            "Give all the files of the model."
        )
    return draft


def read_fault_tree(paths: Paths, name: str, mission_time: float | None = None) -> FaultTree:
    """The top event of the files, as the quantity `name`; several top events become `name.top`."""
    draft = read_trees(paths, name, mission_time)
    if not draft.tops:
        raise InputError("the files hold an event tree but no fault tree. Read them as an event tree.")
    return draft.fault_tree(name, draft.tops[0] if len(draft.tops) == 1 else {top: top for top in draft.tops})


def read_event_tree(
    paths: Paths, name: str, initiating_event: str | None = None, mission_time: float | None = None
) -> EventTree:
    """The sequences that follow `initiating_event`, which may be left out where the files have only one."""
    draft = read_trees(paths, name, mission_time)
    if initiating_event is None:
        if len(draft.sequences) != 1:
            remedy = (
                f"Name one of: {', '.join(draft.sequences)}." if draft.sequences else "Read a fault tree."
            )
            raise InputError(f"the files have {len(draft.sequences)} initiating events with a tree. {remedy}")
        (initiating_event,) = draft.sequences
    if initiating_event not in draft.sequences:
        raise unknown("initiating event", initiating_event, draft.sequences)
    return draft.event_tree(name, initiating_event)
