"""Priors that the data refute together, although none by itself."""

from collections.abc import Iterator, Sequence

import numpy as np

from bayesrel.assurance.doubts.raised import Raised
from bayesrel.assurance.predictive import Forecast
from bayesrel.distributions.counts import SURPRISING, is_pulled, is_vague, refuting_tail
from bayesrel.errors import quoted_few
from bayesrel.model.block import Block, Draws, Quantity
from bayesrel.model.doubts import Doubt
from bayesrel.model.evidence import totals
from bayesrel.model.priors import Jeffreys


def raised_jointly(blocks: Sequence[Block], forecast: Forecast) -> Iterator[Raised]:
    """Fisher's sum of the surprises of all their counts, held against counts that are drawn from the priors."""
    tested = [q for block in blocks if block.name not in forecast.model.informers for q in _informed(block)]
    if len(held := list(filter(_is_held_back, tested))) < 2:
        return
    rng = np.random.default_rng(0)
    draws = {block: forecast.before(block) for block in dict.fromkeys(quantity.block for quantity in tested)}
    surprises = np.sum([_surprises(q, draws[q.block][q.name], rng) for q in tested], axis=0)
    if np.mean(surprises >= surprises[0]) >= SURPRISING:
        return
    for block in dict.fromkeys(quantity.block for quantity in held):
        own = [quantity for quantity in held if quantity.block is block]
        vague = {quantity.part: Jeffreys() for quantity in own}
        doubt = Doubt(
            "prior",
            f"The data refute the priors of {len(held):,} quantities together, among them "
            f"{quoted_few([quantity.name for quantity in own])}: all have more failures than expected.",
            "Give priors that allow for the data, or a population that they share.",
            [lambda block, vague=vague: block.with_priors(vague)],
        )
        yield Raised(block.name, doubt)


def _informed(block: Block) -> Iterator[Quantity]:
    """Its parts with counts and an informative prior that those alone do not refute."""
    for part, evidence in block.counts.items():
        if evidence and part in block.priors:
            prior = block.priors[part].distribution(block.parts[part])
            if not is_vague(prior) and refuting_tail(prior, *totals(evidence)) is None:
                yield block[part]


def _is_held_back(quantity: Quantity) -> bool:
    failures, size = totals(quantity.block.counts[quantity.part])
    if not failures:
        return False
    prior = quantity.block.priors[quantity.part].distribution(quantity.dimension)
    expected = prior.update(failures, size).mean * size
    return expected < failures and is_pulled(expected, failures)


def _surprises(quantity: Quantity, draws: Draws, rng: np.random.Generator) -> Draws:
    """Minus the logarithm of the chance of so many failures: first for those seen, then for each draw."""
    failures, size = totals(quantity.block.counts[quantity.part])
    counts = np.append(failures, rng.poisson(np.minimum(draws * size, 1e15)))
    at_least = len(counts) - np.searchsorted(np.sort(counts), counts)
    return -np.log(at_least / len(counts))
