"""A variant as one model with the study, so that all the study's evidence keeps bearing on what it tested.

A variant may change a belief: a prior, or evidence. It may also change the design: logic, or a fixed number.
Tests were made on the design as studied. So where a change of design reaches evidence, the model holds both
designs on the same parameters: the old one with that evidence, and the new one without it.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from bayesrel.distributions.variates import Scores, Variates
from bayesrel.errors import InputError
from bayesrel.inference.forward import forward
from bayesrel.model.block import Block, Drawn, Quantity, Values, quantities_in
from bayesrel.model.derived import Derived
from bayesrel.model.evidence import Batch
from bayesrel.model.graph import Model
from bayesrel.model.units import Dimension

_AS_STUDIED = "the design as studied"


@dataclass(frozen=True)
class Redesign:
    """`model` holds all the evidence. `changed` names its blocks that differ from the study's, or depend on one.

    Unless it `learns_anew`, the evidence says of all other blocks just what it did in the study. `unclear`
    says, by block, why evidence may have been taken otherwise than the user meant.
    """

    model: Model
    changed: set[str]
    learns_anew: bool
    unclear: Mapping[str, str]


def redesigned(study: Model, variant: Model) -> Redesign:
    differing = {name for name, block in variant.blocks.items() if not _alike(study.blocks.get(name), block)}
    readings = {name: _reading(name, study, variant) for name in sorted(differing & study.blocks.keys())}
    design = {name for name, reading in readings.items() if reading.is_design}
    beliefs = differing - design

    studied = _as_studied(study, variant, design)
    apart = studied.descendants(*design) | (studied.blocks.keys() - variant.blocks.keys())
    tested = [name for name in apart if not studied.blocks[name].is_conjugate]
    inner = studied.ancestry(*tested) & apart
    twins = {
        name: _Untested(name, block, _further_counts(studied.blocks[name], block))
        for name, block in variant.blocks.items()
        if name in tested or (name in inner and not block.is_function)
    }
    shared = [twin for twin in twins.values() if not twin.is_function]
    evidence = [_AsStudied.of(studied, inner, shared)] if tested else []
    model = Model([*variant.blocks.values(), *evidence], variant.blocks | twins)

    changed = variant.descendants(*differing)
    learns_anew = (
        bool(shared)
        or not changed.isdisjoint(model.weighed)
        or not model.descendants(*beliefs).isdisjoint(model.weighed)
        or not study.descendants(*beliefs).isdisjoint(study.weighed)
    )
    reasons = [(name, _why_not_carried(study.blocks.get(name), twin)) for name, twin in twins.items()]
    reasons += [(name, reading.unclear) for name, reading in readings.items()]
    unclear = {name: why for name, why in reasons if why}
    if unclear:
        unclear[_AS_STUDIED] = next(iter(unclear.values()))
    return Redesign(model, changed, learns_anew, unclear)


@dataclass(frozen=True)
class _Reading:
    """What the change of one block is taken for: design, or else belief. `unclear` says why that may be wrong."""

    is_design: bool = False
    unclear: str = ""


def _reading(name: str, study: Model, variant: Model) -> _Reading:
    old, new = study.blocks[name], variant.blocks[name]
    if not (old.is_function and new.is_function):
        if type(old) is type(new):
            keys = [key for key in _changed_fields(old, new) if new.may_state_design(key)]
        else:
            keys = [] if new.number or new.is_function else ["kind"]
        return _belief_unless_tested(study, [(old, key) for key in keys])
    if _alike(old, new, but="evidence") or (old.has_evidence and not isinstance(old, Derived)):
        return _Reading()  # other evidence, or another prior for a tested quantity
    users = [block for block in study.blocks.values() if old in block.parents]
    if name not in study.certain or all(block.is_function for block in users):
        return _Reading(is_design=True)
    # A fixed number in a random block may be part of a prior.
    uses = [(block, key) for block in users for key in _fields_that_use(block, old)]
    return _belief_unless_tested(
        study, [(b, key) for b, key in uses if b.is_function or b.may_state_design(key)]
    )


def _belief_unless_tested(study: Model, design_fields: Sequence[tuple[Block, str]]) -> _Reading:
    """Taken for a belief, a change in one of these fields could move the tests of the old design onto the new."""
    for block, key in design_fields:
        reached = study.descendants(block.name) - (set() if block.is_function else {block.name})
        if tested := sorted(reached.intersection(study.weighed)):
            return _Reading(
                unclear=f"The variant changes the {key} of {block.name!r}, on which the evidence of {tested[0]!r} "
                "bears, and bayesrel cannot tell whether that is another design or another belief. State a "
                "design's numbers only in blocks without random variables, such as a Derived, or make the "
                "variant a study of its own."
            )
    return _Reading()


def _fields_that_use(block: Block, parent: Block) -> list[str]:
    used = {f.name: quantities_in([getattr(block, f.name)]) for f in fields(block) if f.compare}
    keys = [key for key, quantities in used.items() if any(q.block is parent for q in quantities)]
    return keys or ["inputs"]  # which a block may state itself


def _as_studied(study: Model, variant: Model, design: set[str]) -> Model:
    """The study's design under the variant's beliefs."""
    chosen = study.blocks | variant.blocks
    for name in study.descendants(*design) & variant.blocks.keys():
        if name in design or _alike(study.blocks[name], variant.blocks[name], but="evidence"):
            chosen[name] = study.blocks[name]
    return Model([block for name, block in study.blocks.items() if name in variant.blocks], chosen)


def _further_counts(old: Block, new: Block) -> dict[str, tuple[Batch, ...]]:
    """The batches that the study does not have, which were made on the new design."""
    further = {part: Counter(own) - Counter(old.counts.get(part, ())) for part, own in new.counts.items()}
    return {part: tuple(own.elements()) for part, own in further.items() if own and new.is_function}


def _why_not_carried(old: Block | None, twin: "_Untested") -> str:
    """Why what a block learnt on the old design cannot be carried over to its `twin` in the new."""
    if old and twin.counts and _further_counts(twin.block, old):
        return (
            f"The variant changes both the design of {twin.name!r} and its tests, so the same tests may count "
            "twice. Keep the study's batches as they are, and list those on the new design after them."
        )
    if twin.block.priors_follow_inputs or not (twin.counts or twin.is_function or _alike(old, twin.block)):
        return (
            f"The variant changes the design on which {twin.name!r} was observed, and bayesrel cannot tell what "
            "that block then learns. Make it a study of its own."
        )
    return ""


def _alike(old: Block | None, new: Block, but: str = "") -> bool:
    """Whether two blocks are defined alike. The blocks that they use count by name."""
    return old is new or (type(old) is type(new) and set(_changed_fields(old, new)) <= {but})


def _changed_fields(old: Any, new: Block) -> list[str]:
    return [f.name for f in fields(new) if f.init and not _equal(getattr(old, f.name), getattr(new, f.name))]


def _equal(old: Any, new: Any) -> bool:
    if isinstance(old, Block | Quantity):
        return type(old) is type(new) and old.name == new.name
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return list(old) == list(new) and all(_equal(old[key], new[key]) for key in old)
    if isinstance(old, tuple | list) and isinstance(new, tuple | list):
        return len(old) == len(new) and all(map(_equal, old, new))
    if is_dataclass(old) and type(old) is type(new):
        return all(_equal(getattr(old, f.name), getattr(new, f.name)) for f in fields(old) if f.init)
    if hasattr(old, "__array__") or hasattr(new, "__array__"):
        return np.array_equal(old, new)
    return bool(old == new)


@dataclass(frozen=True, eq=False)
class _Untested(Block):
    """A block of the new design, with no evidence but the `further` counts made on that design."""

    block: Block = field(compare=False)
    further: Mapping[str, Sequence[Batch]] = field(compare=False)

    def __post_init__(self) -> None:
        self._set(inputs=self.block.inputs, parents=self.block.parents)

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return self.block.parts

    @property
    def counts(self) -> Mapping[str, Sequence[Batch]]:
        return self.further

    @property
    def is_function(self) -> bool:
        return self.block.is_function

    def generate(self, values: Values, variates: Variates, informed: bool) -> Drawn | None:
        return self.block.generate(values, variates, informed)

    def propose(self, values: Values, scores: Scores) -> Drawn:
        return self._weighed(Drawn(self.block.propose(values, scores).parts), values, scores.size)

    def point(self, values: Values) -> Mapping[str, float]:
        return self.block.point(values)


@dataclass(frozen=True, eq=False)
class _AsStudied(Block):
    """The likelihood of the evidence on the old design, whose `blocks` keep their values to themselves.

    A random block that both designs have takes the same scores in both. Those are the `shared`.
    """

    blocks: Sequence[Block] = field(compare=False)
    constants: Mapping[str, float] = field(compare=False)
    used: Sequence[Quantity]
    shared: Sequence[Block] = field(compare=False)

    @classmethod
    def of(cls, studied: Model, names: set[str], shared: Sequence[Block]) -> "_AsStudied":
        blocks = [block for name, block in studied.blocks.items() if name in names]
        used = [q for block in blocks for q in block.inputs if q.block.name not in names]
        if gone := [quantity.name for quantity in used if quantity.name not in studied.quantities]:
            raise InputError(f"the study's tests bear on {gone[0]!r}, which it removes. Keep that quantity.")
        return cls(_AS_STUDIED, blocks, studied.constants, used, shared)

    def __post_init__(self) -> None:
        self._set(parents=(*(quantity.block for quantity in self.inputs), *self.shared))

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return {}

    @property
    def has_evidence(self) -> bool:
        return True

    def propose(self, values: Values, scores: Scores) -> Drawn:
        shared = {block.name for block in self.shared}

        def step(block: Block, own: Values) -> Drawn:
            source = replace(scores, label=()) if block.name in shared else scores
            return block.propose(own, source.within(block.name))

        own = Values(
            {quantity.name: values[quantity.name] for quantity in self.inputs} | dict(self.constants)
        )
        log_weights = forward(self.blocks, own, step, scores.size)
        return Drawn({}, {}, sum(log_weights.values(), np.zeros(scores.size)))
