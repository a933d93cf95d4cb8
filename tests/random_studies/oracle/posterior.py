"""The posterior of a study, as weighted draws that know their standard errors.

The oracle shares no code with bayesrel. It reads a parsed study file, and knows the keys that the generator writes.
"""

from typing import NamedTuple

import numpy as np

from .distributions import log_likelihood
from .model import Model, Randomness
from .sampler import effective_size, sample
from .variants import tested_and_built

DRAWS = 150_000
LEAST_EFFECTIVE_DRAWS = 10_000
MOST_SCORES = 100


class Estimate(NamedTuple):
    value: float
    error: float

    def __str__(self):
        return f"{self.value:.6g} ± {self.error:.2g}"


def failure_free(model, quantity, tests):
    return [{"failures": 0, "exposure" if quantity in model.units else "demands": tests}]


class Posterior:
    """`tests` are further failure-free demands, or units of time, by quantity."""

    def __init__(self, study, variant=None, tests=None, draws=DRAWS, seed=0):
        self.study = study
        rng = np.random.default_rng(seed)
        tested, built = tested_and_built(study, variant) if variant else (study, study)

        def evaluate(randomness):
            model = Model(tested, randomness)
            total = model.log_likelihood
            for quantity, count in (tests or {}).items():
                total = total + log_likelihood(model.values[quantity], failure_free(model, quantity, count))
            return (Model(built, randomness) if variant else model), total

        with np.errstate(all="ignore"):  # far draws overflow; the sampler checks that they carry no mass
            census = Randomness(np.zeros((1, MOST_SCORES)), rng)
            evaluate(census)
            model, weights = sample(
                lambda scores: evaluate(Randomness(scores, rng)), len(census.columns), draws, rng
            )
        kept = weights > 1e-30
        self.weights = weights[kept]
        self.values = {name: values[kept] for name, values in model.values.items()}
        self.units = model.units

    @property
    def effective_draws(self):
        return effective_size(self.weights)

    def mean(self, quantity):
        return weighted_mean(self.values[quantity], self.weights)

    def confidence(self, quantity, below):
        return weighted_mean(self.values[quantity] <= below, self.weights)

    def bound(self, quantity, confidence):
        order = np.argsort(self.values[quantity])
        place = np.searchsorted(np.cumsum(self.weights[order]), confidence)
        return float(self.values[quantity][order[place]])

    def confidence_after(self, tests, quantity, below):
        """After further failure-free tests: by reweighting, or from a new sample if that leaves too few draws."""
        passing = sum(
            log_likelihood(self.values[name], failure_free(self, name, count))
            for name, count in tests.items()
        )
        weights = self.weights * np.exp(passing - np.max(passing))
        weights /= weights.sum()
        if effective_size(weights) < LEAST_EFFECTIVE_DRAWS / 2:
            return Posterior(self.study, tests=tests).confidence(quantity, below)
        return weighted_mean(self.values[quantity] <= below, weights)


def weighted_mean(values, weights):
    """With the standard error of self-normalised importance sampling."""
    mean = weights @ values
    return Estimate(float(mean), float(np.linalg.norm(weights * (values - mean))))
