"""All the doubts that a block raises, or that its evidence raises against it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from bayesrel.assurance import predictive
from bayesrel.distributions.counts import SURPRISING, classical_distribution, is_pulled, refuting_tail
from bayesrel.errors import BayesrelError
from bayesrel.inference.posterior import Posterior
from bayesrel.model.block import Block, Quantity, Values
from bayesrel.model.derived import Derived
from bayesrel.model.doubts import Doubt
from bayesrel.model.events import origin_of
from bayesrel.model.evidence import Batch, totals
from bayesrel.model.evidence_doubts import doubts_of_batches, refuted_prior
from bayesrel.model.parameters import Probability, Rate
from bayesrel.model.priors import Gamma, Jeffreys
from bayesrel.model.units import Dimension


@dataclass(frozen=True, eq=False)
class Raised:
    """A doubt that bears on whatever `block` bears on. Its readings are of that block, or else of `origin`.

    They are void for a claim on which one of the `suspects` still bears.
    """

    block: str
    doubt: Doubt
    origin: str = ""
    suspects: frozenset[str] = frozenset()


def raised_by_evidence(block: Block, posterior: Posterior, forecast: predictive.Forecast) -> Iterator[Raised]:
    for part, evidence in block.counts.items():
        with_batches = partial(lambda part, block, kept: block.with_counts(part, kept), part)
        for doubt in doubts_of_batches(block.name_of(part), evidence, with_batches):
            yield Raised(block.name, doubt)
        if any(batch.failures for batch in evidence):
            yield from _against_prior(block[part], posterior, forecast)
    if block.is_checked_by_draws:
        yield from (Raised(block.name, doubt) for doubt in _against_draws(block, posterior, forecast))


def _against_prior(
    quantity: Quantity, posterior: Posterior, forecast: predictive.Forecast
) -> Iterator[Raised]:
    block, part, model = quantity.block, quantity.part, posterior.model
    failures, size = totals(block.counts[part])
    if part in block.priors and block.name not in model.informers:
        prior = block.priors[part].distribution(quantity.dimension)
        for too_many in (True, False):  # too few is the unsafe side of a speed
            if (tail := refuting_tail(prior, failures, size, too_many)) is not None:
                readings = [lambda block: block.with_priors({part: Jeffreys()})]
                yield Raised(
                    block.name, refuted_prior(quantity.name, failures, size, tail, readings, too_many)
                )
        return
    try:
        before = forecast.before(block)[quantity.name]
    except BayesrelError:  # an improper prior, which nothing refutes
        return
    reached = classical_distribution(failures - 1, size, quantity.dimension.kind == "probability")
    exact = posterior.distribution(quantity)
    after = exact.mean if exact else np.mean(posterior.values.get(quantity.name, 0.0))
    if (tail := float(np.mean(reached.cdf(before)))) < SURPRISING and is_pulled(
        float(after) * size, failures
    ):
        origin = origin_of(quantity)
        alone = partial(_by_counts_alone, origin.part, block.counts[part] if origin is quantity else (), size)
        suspects = model.ancestry(origin.block.name) - {origin.block.name} - model.certain
        doubt = refuted_prior(quantity.name, failures, size, tail, [alone])
        remedy = "Widen the priors behind it, or look for a cause of failure that its model lacks."
        yield Raised(block.name, replace(doubt, remedy=remedy), origin.block.name, frozenset(suspects))


def _by_counts_alone(part: str, evidence: Sequence[Batch], size: float, block: Block) -> Block:
    """In place of a block, one of its parts with Jeffreys' prior and nothing behind it."""
    dimension, name = block.parts[part], block.name_of(f"{part} alone") if part else block.name
    number: Block
    if dimension.kind == "rate":  # a proper prior, since the counts may be on another name of it
        number = Rate(name, Gamma(0.5, 1e-9 * size), evidence, unit=dimension.unit or "hour")
    else:
        number = Probability(name, Jeffreys(), evidence)
    return _OnePart(block.name, part, number) if part else number


@dataclass(frozen=True, eq=False)
class _OnePart(Derived):
    part: str
    source: Block

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return {self.part: self.source.parts[""]}

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        return {self.part: values.of(self.source)}


def _against_draws(block: Block, posterior: Posterior, forecast: predictive.Forecast) -> Iterator[Doubt]:
    fit = next(predictive.against_posterior(block, posterior), None)
    if fit and fit.warning:
        yield Doubt("fit", fit.warning, "Change the model, or correct the data.")
    for check in predictive.against_prior(block, forecast):
        is_held_back = not fit or is_pulled(fit.expected or 0.0, fit.observed or 0.0)
        if check.warning and is_held_back and check.result != predictive.TOO_PESSIMISTIC:
            yield Doubt("prior", check.warning, "Give a prior that allows for the data.")
