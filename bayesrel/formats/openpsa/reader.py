"""Reading an Open-PSA model from one or several files."""

from collections.abc import Sequence
from pathlib import Path

from bayesrel.errors import at, unknown
from bayesrel.formats.openpsa.definitions import Definition, Definitions
from bayesrel.formats.openpsa.document import Element, read_document
from bayesrel.formats.openpsa.event_trees import EventTrees
from bayesrel.formats.openpsa.expressions import Expressions
from bayesrel.formats.openpsa.formulas import read_formula
from bayesrel.formats.openpsa.tops import check_links, top_events
from bayesrel.formats.tree_draft import TreeDraft
from bayesrel.logic.formula import CycleError, gates_under
from bayesrel.methods.fault_trees.common_cause import CommonCause, CommonCauseGroup
from bayesrel.model.block import Quantity

_MODELS = {"beta-factor": "beta", "MGL": "mgl", "alpha-factor": "alpha", "phi-factor": "phi"}
_IN_GROUP = ("members", "distribution", "factors", "factor")


def read_open_psa(paths: Sequence[Path], draft: TreeDraft) -> None:
    """Fill `draft` with the one model that the files define together."""
    definitions = Definitions([read_document(path) for path in paths])
    expressions = Expressions(definitions, draft)
    defined = definitions.events.by_id
    for name, definition in defined.items():
        element = definition.element
        if definition.kind == "gate":
            draft.gates[name] = read_formula(
                element.only_child("formula"), definition.scope, definitions.events
            )
        elif definition.kind == "house-event":
            draft.events[name] = element.only_child("constant").truth() if element.children else False
        elif element.children:
            draft.events[name] = _probability(element, definition.scope, name, expressions)
        elif element.tag == "define-basic-event":
            draft.leave_open(name, str(element))
    try:
        gates_under(draft.gates, draft.gates)
    except CycleError as error:
        raise defined[error.names[0]].element.error(str(error)) from None
    for name, definition in definitions.groups.by_id.items():
        _add_group(definition, definitions.members[name], expressions, draft)

    draft.tops += top_events(draft.gates, defined)
    event_trees = EventTrees(definitions, expressions, draft)
    event_trees.add_to_draft()
    check_links(draft, defined, event_trees.collected)


def _probability(
    holder: Element, scope: tuple[str, ...], owner: str, expressions: Expressions
) -> float | Quantity:
    number = expressions.number(holder.only_child("expression"), scope, owner, event=True)
    return expressions.probability(number, holder, owner)


def _add_group(group: Definition, members: list[str], expressions: Expressions, draft: TreeDraft) -> None:
    element = group.element
    for child in element.children:
        if child.tag not in _IN_GROUP:
            raise child.unexpected(_IN_GROUP)
    if (model := _MODELS.get(element.text("model"))) is None:
        raise element.error(str(unknown("common-cause model", element.text("model"), _MODELS)))
    totals = [child for child in element.children if child.tag == "distribution"]
    if len(totals) != 1 or len(members) < 2:
        raise element.error(f"the group {group.id!r} needs two or more <members> and one <distribution>.")
    name = expressions.block_name(f"{group.id}.model")

    def probability(holder: Element, part: str) -> float | Quantity:
        owner = expressions.block_name(f"{group.id}.{part}").removeprefix(f"{draft.name}.")
        return _probability(holder, group.scope, owner, expressions)

    levels = _factors_by_level(element, model, len(members))
    factors = [probability(factor, f"level{level}") for level, factor in levels.items()]
    if model == "alpha":
        factors += [0.0] * (len(members) - len(factors))
    with at(element):
        cause = CommonCause(name, model, factors, testing="non-staggered" if model == "alpha" else None)
        draft.groups[group.id] = CommonCauseGroup(members, cause).validated(name)
    draft.events.update(dict.fromkeys(members, probability(totals[0], "total")))


def _factors_by_level(group: Element, model: str, size: int) -> dict[int, Element]:
    first = {"beta": size, "mgl": 2}.get(model, 1)
    listed = [child for child in group.children if child.tag == "factor"]
    listed += [factor for child in group.children if child.tag == "factors" for factor in child.children]
    levels, level = {}, first - 1
    for factor in listed:
        if factor.tag != "factor":
            raise factor.unexpected(["factor"])
        level = factor.whole_number("level") if "level" in factor.attributes else level + 1
        levels[level] = factor
    wanted = range(first, min(size + 1, first + len(listed)))
    if len(levels) < len(listed) or sorted(levels) != list(wanted):
        raise group.error(
            f"the factors have the levels {sorted(levels)}. For this model and {size} members, give each "
            f"level once, from {first} and up to at most {size}."
        )
    return {level: levels[level] for level in wanted}
