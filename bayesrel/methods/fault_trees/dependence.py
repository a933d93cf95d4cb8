"""Warnings of dependence that a study may mean, but that its logic does not hold."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import cast

from bayesrel.errors import quoted_few
from bayesrel.logic.formula import Gate, events_under, names_in
from bayesrel.methods.fault_trees.tree import Tree
from bayesrel.model.block import Block, Quantity


def lost_in_numbers(user: str, numbers: Iterable[Quantity], own: Collection[str] = ()) -> Iterator[str]:
    """A tree that reaches `user` as a number has lost the identity of its events. `own` are those of `user`."""
    seen = set(own)
    for number in dict.fromkeys(numbers):
        events = _events_behind(number)
        if common := sorted(seen & events):
            yield (
                f"{user!r} takes {number.name!r} as a number, and so as independent, although the events "
                f"{quoted_few(common)} also appear elsewhere under it. If these are the same events, the result is "
                "wrong: solve them in one tree, to which the others are linked."
            )
        seen |= events


def _events_behind(number: Quantity) -> set[str]:
    events: set[str] = set()
    found, opened, pending = {number}, set[Block](), [number]
    while pending:
        quantity = pending.pop()
        if isinstance(tree := quantity.block, Tree):
            logic = tree.expansion
            top = logic.tops.get(quantity.part)
            events.update(logic.events if top is None else events_under([top], logic.gates))
        if quantity.block not in opened:
            opened.add(quantity.block)
            pending += set(quantity.block.inputs) - found
            found.update(quantity.block.inputs)
    return events


def lost_in_links(tree: Tree) -> Iterator[str]:
    """Linked trees share their basic events, but each keeps its gates, house events, links and attachments."""
    targets = defaultdict(list)
    for name, link in tree.links.items():
        targets[link.name].append(name)
    for target, names in targets.items():
        if len(names) > 1:
            yield (
                f"In {tree.name!r}, {quoted_few(names)} all link {target!r}, so they are one and the same event. "
                "For separate trains, give each a tree with its own event names."
            )
    if not tree.links:
        return
    trees, basic = _with_linked([tree]), tree.structure.events
    meanings = defaultdict(set)
    for one in trees:
        for name, value in one.events.items():
            meanings[name].add(value)
    gates = {name for one in trees for name in one.gates}
    if split := sorted({name for name, values in meanings.items() if len(values) > 1} | gates & basic.keys()):
        yield (
            f"The trees under {tree.name!r} give {quoted_few(split)} different meanings, so each has its own. "
            "If one event is meant, the result is wrong: define it alike in each tree."
        )
    used = {
        one: set(names_in(Gate("or", (*one.tops.values(), *one.gates.values(), *one.attach.values()))))
        for one in trees
    }
    for name in dict.fromkeys(name for one in trees for name in one.attach if name in basic):
        reached = _with_linked([one for one in trees if name in one.attach])
        if bare := [one.name for one in trees if one not in reached and name in used[one]]:
            yield (
                f"Under {tree.name!r}, what is attached to {name!r} does not reach its use in {quoted_few(bare)}. "
                f"If it should, attach it in {tree.name!r}."
            )


def _with_linked(trees: Iterable[Tree]) -> dict[Tree, None]:
    found: dict[Tree, None] = {}
    pending = list(trees)
    while pending:
        if (tree := pending.pop()) not in found:
            found[tree] = None
            pending += (cast(Tree, link.block) for link in tree.links.values())
    return found
