"""What a file of trees defines and no top uses: often an input that was left out of a gate."""

from bayesrel.errors import quoted_few
from bayesrel.formats.tree_draft import TreeDraft
from bayesrel.logic.formula import Formula, events_under, gates_under


def warn_of_unused(draft: TreeDraft) -> None:
    starts: list[Formula] = [*draft.tops, *(f for some in draft.sequences.values() for f in some.values())]
    starts += [initiator.event for initiator in draft.initiators.values() if initiator.event]
    used = {*gates_under(starts, draft.gates), *events_under(starts, draft.gates)}
    for kind, defined in (("gate", draft.gates), ("event", draft.events)):
        if unused := [name for name in defined if name not in used]:
            what = kind if len(unused) == 1 else f"{kind}s"
            draft.warn(
                f"No top event or sequence uses the {what} {quoted_few(unused)}. Check that the logic is complete."
            )
