"""What this release computes otherwise than 1.0.0 did, so that `verify` can name the correction."""

import copy
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from bayesrel.inference.posterior import Posterior
from bayesrel.methods.fault_trees.tree import Tree
from bayesrel.methods.growth.block import Growth
from bayesrel.methods.nets.block import PetriNet
from bayesrel.methods.orcas.block import Orcas
from bayesrel.methods.sica.block import Sica
from bayesrel.model.block import Block
from bayesrel.model.graph import Model
from bayesrel.report.record import Record
from bayesrel.report.tables import all_tables
from bayesrel.study.difference import Difference
from bayesrel.study.recorded import RecordedPosterior
from bayesrel.study.variants import BASE

FIRST_RELEASE = "1.0.0"
_DOUBTS = "a doubt that could change a verdict withholds it"
_PLANS = "a plan holds when it is carried out"
_VARIANTS = "a variant keeps all the evidence"
_SECOND_ROUTE = "a second route checks the sample"
READERS = "a reader accounts for all that a file holds"
_NOTABLE_CHANGE = 0.02  # in the confidence of a variant
_OF_BLOCKS: dict[str, Callable[[Block], bool]] = {
    "SICA functions that share a module fail together": lambda block: (
        isinstance(block, Tree) and bool(block.opened)
    ),
    "growth curves are averaged": lambda block: isinstance(block, Growth) and block.model is None,
}


def read_otherwise(record: Record, model: Model) -> set[str]:
    """The blocks whose counts are not those that release 1.0.0 read from the same files."""

    def figures(evidence: Sequence[str]) -> list[str]:
        return sorted(re.findall(r"\d[\d,.e+-]*", " ".join(evidence)))

    if record.provenance.versions.get("bayesrel") != FIRST_RELEASE or not record.provenance.inputs[1:]:
        return set()
    stored = {used.name: figures(used.evidence) for used in record.blocks if figures(used.evidence)}
    return {
        name
        for name, block in model.blocks.items()
        if name in stored
        and not isinstance(block, Orcas)
        and figures(block.describe_evidence()) != stored[name]
    }


def _correction_of(quantity: str, model: Model, record: Record) -> str | None:
    """The one that could have changed the figures of this quantity."""
    bearing = model.bearing_on(model.quantities[quantity].block.name)
    if not bearing.isdisjoint(read_otherwise(record, model)):
        return READERS
    for name, applies in _OF_BLOCKS.items():
        if any(applies(model.blocks[block]) for block in bearing):
            return name
    if not bearing.isdisjoint(model.weighed) and quantity not in model.exact:
        return _SECOND_ROUTE
    may_be_from_file = any(
        isinstance(model.blocks[block], Tree | PetriNet | Sica | Orcas) for block in bearing
    )
    return READERS if may_be_from_file and record.provenance.inputs[1:] else None


def as_then(posterior: Posterior, release: str | None) -> Posterior:
    """Release 1.0.0 sampled a quantity whose evidence was on another name of it."""
    if release != FIRST_RELEASE or isinstance(posterior, RecordedPosterior):
        return posterior
    model = copy.copy(posterior.model)
    vars(model)["exact"] = {name: d for name, d in model.exact.items() if posterior.model.is_local(name)}
    return replace(posterior, model=model)


def as_corrected(difference: Difference, record: Record, fresh: Record, model: Model) -> Difference:
    """With the correction since 1.0.0 that bears on its item, if one does."""
    correction = None
    if claim := re.fullmatch(r"claims\[(\d+)\]\.(\w+)", difference.item):
        now = fresh.claims[int(claim[1]) - 1]
        correction = _correction_of(now.quantity, model, record)
        if claim[2] == "verdict" and now.doubts and correction != READERS:
            correction = f"{_DOUBTS}: {now.doubts[0].reason}"
        elif claim[2].startswith("more_"):
            correction = correction or _PLANS
    elif (name := difference.item.removeprefix("quantities.").rpartition(".")[0]) in model.quantities:
        correction = _correction_of(name, model, record)
    return replace(difference, correction=correction)


def corrected_variants(record: Record, fresh: Record) -> Iterator[Difference]:
    """The variants whose claims 1.0.0 called met, and that are not."""
    tables = (
        next((t for t in all_tables(r) if t.title.startswith("Variants on")), None) for r in (record, fresh)
    )
    for was, now in zip(*(table.rows if table else () for table in tables), strict=False):
        if was[0] != BASE and was[-1] == "met" != now[-1]:
            is_doubted = any(text.startswith(f"Variant {now[0]!r}: The doubt") for text in fresh.warnings)
            if (
                is_doubted
                or abs(float(was[-2] or 0) - float(now[-2] or 0)) > _NOTABLE_CHANGE
                or now[-1] == "not met"
            ):
                problem = f"is 'met' at {was[-2]:.4g}, but a second run gives {now[-1]!r} at {now[-2]:.4g}"
                yield Difference(
                    f"variant {was[0]!r} of {was[1]}", problem, _DOUBTS if is_doubted else _VARIANTS
                )
