"""Histograms, whose bins hold weights for SCRAM and values for the standard."""

from collections.abc import Sequence
from itertools import pairwise

from bayesrel.errors import InputError
from bayesrel.formats.openpsa.deviates import deviate
from bayesrel.formats.openpsa.document import Element
from bayesrel.formats.tree_draft import BIN_VALUES, BIN_WEIGHTS, TreeDraft, choice_of
from bayesrel.methods.expressions.deviates import Discrete
from bayesrel.model.block import Block
from bayesrel.model.doubts import Doubt


def histogram(
    element: Element, numbers: Sequence[float], name: str, draft: TreeDraft, *, is_probability: bool
) -> tuple[float, Block | None]:
    """Its mean and block, by the reading chosen, or else as SCRAM reads it if that is possible."""
    tags = [child.tag for child in element.children]
    if len(tags) < 2 or tags[0] == "bin" or set(tags[1:]) != {"bin"}:
        raise InputError("<histogram> takes a lower bound, and then one or more <bin>. Correct it.")
    bounds, contents = [numbers[0], *numbers[1::2]], numbers[2::2]
    if not all(a < b for a, b in pairwise(bounds)):
        raise InputError(f"the bounds are {bounds}; give rising ones.")
    masses = tuple((b - a) / (bounds[-1] - bounds[0]) for a, b in pairwise(bounds))
    by_values = Discrete(name, tuple(contents), masses)
    if draft.reading != BIN_VALUES:
        mean, block = deviate("histogram", numbers, name, "", is_probability=is_probability)
        if draft.reading == BIN_WEIGHTS or (is_probability and max(contents) > 1):
            return mean, block
        if not is_probability or 0 <= mean <= 1:
            _tell_both(element, mean, by_values, draft, is_higher=is_probability and max(contents) <= mean)
            return mean, block
        draft.warn(
            f"The bins of the histogram at {element.place} hold values, since its bounds are no probabilities."
        )
    return by_values.mean, by_values if len(set(contents)) > 1 else None


def _tell_both(element: Element, mean: float, by_values: Discrete, draft: TreeDraft, is_higher: bool) -> None:
    reason = (
        f"The histogram at {element.place} has two readings. Its mean is taken as {mean:.6g}, with weights in its "
        f"bins, as in SCRAM. By the Open-PSA standard the bins hold values, and its mean is {by_values.mean:.6g}."
    )
    remedy = choice_of(BIN_WEIGHTS, BIN_VALUES)
    draft.warn(f"{reason} {remedy}")
    draft.other_reading = BIN_VALUES
    (draft.doubts_if_negated if is_higher else draft.doubts).append(Doubt("reading", reason, remedy))
