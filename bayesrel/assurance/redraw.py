"""Fresh draws of one quantity under other priors, without NUTS and on common random numbers."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import special

from bayesrel.assurance.sequential import Particles, Weighted, absorb, kish_size, resampled
from bayesrel.assurance.sources import Pool, Source, Tabulated, stratified_scores
from bayesrel.assurance.stress import UnavailableError
from bayesrel.inference.forward import stream
from bayesrel.inference.posterior import Posterior
from bayesrel.model.block import Block, Derived, Draws, Values
from bayesrel.model.parameters import Scalar

_POOL = 8  # times the sample, where evidence may single out a small part of a pool
_MOST_POOLED = 10_000_000  # values in one pool, unless the sample itself has more


class Redraw:
    """Draws of `quantity` when some blocks are replaced. What they do not reach is computed once.

    A block without uncertain inputs draws from its own posterior. Any other block draws from its prior,
    and its evidence becomes a likelihood for `weighted` to take in; `weigh=False` leaves that out.
    """

    def __init__(self, posterior: Posterior, quantity: str, size: int, weigh: bool = True) -> None:
        self.posterior, self.quantity, self.size = posterior, quantity, size
        model = posterior.model
        own = model.quantity(quantity).block.name
        wanted = (model.bearing_on(own) if weigh else model.ancestry(own)) - model.certain
        blocks = [block for name, block in model.blocks.items() if name in wanted]
        self._followers = [b for b in blocks if any(q.name not in model.constants for q in b.inputs)]
        self._informers = {b.name for b in self._followers if weigh and b.has_evidence}
        following = {block.name for block in self._followers}
        self._used: dict[str, list[str]] = {}  # the quantities needed of each source
        for name in dict.fromkeys([quantity, *(q.name for b in self._followers for q in b.inputs)]):
            if name not in model.constants and (owner := model.quantities[name].block.name) not in following:
                self._used.setdefault(owner, []).append(name)
        self._rows = {name: row for row, name in enumerate(self._used)}
        self._scores = np.array(
            [stratified_scores(size, self._stream(name, "scores")) for name in self._used]
        )

    def _stream(self, *labels: str) -> np.random.Generator:
        return stream(self.posterior.seed, "challenge", *labels)

    def _source(self, block: Block) -> Source:
        names, model = self._used[block.name], self.posterior.model
        if isinstance(block, Scalar):
            return Tabulated(block.name, block.exact(model.local)[""])
        times = min(_POOL, max(_MOST_POOLED // (self.size * len(block.parts)), 1)) if self._informers else 1
        size, rng, constants = times * self.size, self._stream(block.name), Values(model.constants)
        if (drawn := block.draw(constants, size, rng)) is not None:
            return Pool.of({n: np.broadcast_to(drawn[model.quantities[n].part], size) for n in names}, size)
        # It has no independent posterior draws, so draws of its prior are resampled by its likelihood.
        size = max(size, min(_POOL * self.size, _MOST_POOLED // len(block.parts)))
        values = Values(constants | draw_before_evidence(block, constants, size, rng))
        weights = special.softmax(log_likelihood(block, values, size, rng))
        chosen = resampled(weights, rng)
        return Pool.of({name: values[name][chosen] for name in names}, kish_size(weights))

    @cached_property
    def _sources(self) -> dict[str, Source]:
        return {name: self._source(self.posterior.model.blocks[name]) for name in self._used}

    @cached_property
    def _unchanged(self) -> tuple[Values, dict[str, Draws]]:
        values = self._at(self._sources, self._scores)
        return values, self._follow(self._followers, values, self._stream)

    def _at(self, sources: Mapping[str, Source], scores: Draws, start: Values | None = None) -> Values:
        values = Values(start or self.posterior.model.constants)
        for name, source in sources.items():
            values.update(source.at(scores[self._rows[name]]))
        return values

    def _follow(
        self, blocks: Iterable[Block], values: Values, rng: Callable[[str], np.random.Generator]
    ) -> dict[str, Draws]:
        """Add these blocks' draws to `values`, and return the log-likelihood of each informer among them."""
        terms, constants = {}, self.posterior.model.constants
        for block in blocks:
            drawn = draw_before_evidence(block, values, self.size, generator := rng(block.name))
            values.update({name: x for name, x in drawn.items() if name not in constants})
            if block.name in self._informers:
                terms[block.name] = log_likelihood(block, values, self.size, generator)
        return terms

    def _particles(self, scores: Draws, values: Values, terms: Mapping[str, Draws]) -> Particles:
        total = sum(terms.values(), np.zeros(self.size))
        if not np.isfinite(values[self.quantity]).all():
            raise UnavailableError("some draws under these priors are not finite")
        return Particles(scores, values[self.quantity], total)

    def _reached(self, changed: Iterable[str]) -> list[Block]:
        """The blocks with uncertain inputs that are among these, or depend on them."""
        reached = self.posterior.model.descendants(*changed)
        return [block for block in self._followers if block.name in reached]

    def _new_sources(self, changed: Mapping[str, Block]) -> dict[str, Source]:
        return {name: self._source(block) for name, block in changed.items() if name in self._used}

    def side_by_side(self, cases: Sequence[Mapping[str, Block]]) -> Draws:
        """A row of draws for each set of replacements, without the evidence that bears on other blocks.

        A derived block computes all rows in one call, which costs a large tree little more than one row.
        """
        shape, constants = (len(cases), self.size), self.posterior.model.constants
        rows = {
            name: np.tile(x, (len(cases), 1))
            for name, x in self._unchanged[0].items()
            if name not in constants
        }

        def put(row: int | slice, drawn: Mapping[str, Draws]) -> None:
            for name in drawn.keys() & rows.keys():
                rows[name][row] = drawn[name].reshape(rows[name][row].shape)

        def inputs(block: Block, row: int | slice) -> Values:
            return Values(
                {
                    q.name: rows[q.name][row].ravel() if q.name in rows else constants[q.name]
                    for q in block.inputs
                }
            )

        for row, changed in enumerate(cases):
            for name, source in self._new_sources(changed).items():
                put(row, source.at(self._scores[self._rows[name]]))
        replaced = {name for changed in cases for name in changed}
        for block in self._reached(replaced):
            if isinstance(block, Derived) and block.name not in replaced:
                whole = slice(None)
                put(
                    whole, draw_before_evidence(block, inputs(block, whole), math.prod(shape), self._stream())
                )
                continue
            for row, changed in enumerate(cases):
                own = changed.get(block.name, block)
                put(row, draw_before_evidence(own, inputs(own, row), self.size, self._stream(block.name)))
        return rows[self.quantity]

    def weighted(self, changed: Mapping[str, Block], level: float) -> tuple[Weighted, float]:
        """The posterior, and its effective size for the quantile at `level`."""
        sources, (values, terms) = self._new_sources(changed), self._unchanged
        values = self._at(sources, self._scores, values)
        stale = [changed.get(block.name, block) for block in self._reached(changed)]
        start = self._particles(self._scores, values, terms | self._follow(stale, values, self._stream))
        sources, rng = self._sources | sources, self._stream("moves")
        followers = [changed.get(block.name, block) for block in self._followers]

        def evaluate(scores: Draws) -> Particles:
            values = self._at(sources, scores)
            return self._particles(scores, values, self._follow(followers, values, lambda _: rng))

        sample = absorb(start, evaluate, rng)
        worths = (
            source.worth(sample.particles.scores[self._rows[name]], sample.weights)
            for name, source in sources.items()
            if self._informers or (isinstance(source, Pool) and source.effective_size < self.size)
        )
        return sample, min([sample.effective_size(level), *worths])


def draw_before_evidence(block: Block, values: Values, size: int, rng: np.random.Generator) -> Values:
    """Draws of a block's quantities, given its inputs and none of the evidence that it declares."""
    if not block.parts:
        return Values()
    drawn = (block.draw_prior if block.has_evidence else block.draw)(values, size, rng)
    if drawn is None:
        raise UnavailableError(f"the block {block.name!r} would need NUTS again")
    return Values({block.name_of(part): np.broadcast_to(drawn[part], size) for part in block.parts})


def log_likelihood(block: Block, values: Values, size: int, rng: np.random.Generator) -> Draws:
    """Of all a block's evidence, for each draw."""
    if block.counts and type(block).observations is Block.observations:  # no need to simulate replicates
        pairs = [
            (values[block.name_of(part)], b) for part, evidence in block.counts.items() for b in evidence
        ]
        total = sum((batch.log_likelihood(x) for x, batch in pairs), np.zeros(size))
    elif data := block.observations(seen_by(block, values, size), rng):
        total = data.log_likelihood.sum(axis=1)
    else:
        raise UnavailableError(f"the block {block.name!r} does not give its likelihood")
    if np.isnan(total).any() or not np.isfinite(total).any():
        raise UnavailableError(f"the likelihood of {block.name!r} cannot be computed under these priors")
    return total


def seen_by(block: Block, values: Values, size: int) -> Values:
    """A block's inputs and its own quantities, each as an array of draws."""
    names = [*(quantity.name for quantity in block.inputs), *map(block.name_of, block.parts)]
    return Values({name: np.broadcast_to(values[name], size) for name in names})
