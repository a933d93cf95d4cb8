"""The curves side by side: how probable each makes the history, and how well its early part predicts the rest."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from bayesrel import checks
from bayesrel.errors import InputError
from bayesrel.methods.growth.average import AVERAGE, Average
from bayesrel.methods.growth.curves import CONSTANT, CURVES, curve_named
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import MaximumLikelihood, maximum_likelihood, require_failures
from bayesrel.methods.growth.posterior import GrowthPosterior
from bayesrel.methods.growth.priors import GrowthPriors

CLOSE = 3.0
"""Models whose log scores differ by less than this, a factor of 20, are not told apart."""
FALLBACK = "goel-okumoto"
_LEAST_EARLY = 3

type Models = str | Mapping[str, float] | None
"""One curve, or the prior weights of several, or all with equal weights."""

# Variants, challenges and doubts ask for the same grids again.
_posterior = lru_cache(maxsize=64)(GrowthPosterior)


def weights_of(model: Models) -> dict[str, float]:
    """The prior probability of each curve."""
    if model is None or model == AVERAGE:
        model = dict.fromkeys(CURVES, 1.0)
    if not isinstance(model, Mapping):
        return {curve_named(model).name: 1.0}
    if not model:
        raise InputError("`model` names no curve. Give each curve that is to be averaged its weight.")
    weights = {
        curve_named(name).name: checks.positive(f"the weight of {name}", w) for name, w in model.items()
    }
    return {name: weight / sum(weights.values()) for name, weight in weights.items()}


@dataclass(frozen=True)
class Comparison:
    """The likelihood is raised to the power `weight`."""

    history: FailureHistory
    priors: GrowthPriors = field(default_factory=GrowthPriors)
    weight: float = 1.0

    def __post_init__(self) -> None:
        require_failures(self.history)

    @cached_property
    def posteriors(self) -> Mapping[str, GrowthPosterior]:
        return self._given(None)

    def _given(self, early: FailureHistory | None) -> dict[str, GrowthPosterior]:
        return {
            name: _posterior(self.history, name, early, priors=self.priors, weight=self.weight)
            for name in CURVES
        }

    def average(self, weights: Mapping[str, float], early: bool = False) -> Average:
        each = self.forecasts if early else self.posteriors
        return Average(tuple(each[name] for name in weights), tuple(weights.values()))

    def fit(self, model: str) -> MaximumLikelihood:
        return _fit(self.history, model)

    @cached_property
    def early(self) -> FailureHistory | None:
        """The history when half of its failures had been seen, if that leaves enough on both sides."""
        history = self.history
        half = int(np.searchsorted(history.cumulative, history.failures / 2))
        if history.counts is not None:
            half = min(max(half, 2), len(history.times) - 1)  # three periods, for three parameters
        early = history.until(history.times[half])
        return early if early.failures >= _LEAST_EARLY and early.end < history.end else None

    @cached_property
    def forecasts(self) -> Mapping[str, GrowthPosterior]:
        """Each posterior given only the early history."""
        return {} if self.early is None else self._given(self.early)

    @cached_property
    def _log_scores(self) -> dict[str, float]:
        """ln p(later data | early data): the sum of the log scores of predicting each later datum from all before."""
        return {
            name: self.posteriors[name].log_evidence - f.log_evidence for name, f in self.forecasts.items()
        }

    def score(self, weights: Mapping[str, float]) -> float | None:
        """Of a curve or an average, less that of the best curve."""
        if not self.early:
            return None
        own = self.average(weights).log_evidence - self.average(weights, early=True).log_evidence
        return own - self._log_scores[self.best()]

    @cached_property
    def scores(self) -> Mapping[str, float]:
        return {name: score - self._log_scores[self.best()] for name, score in self._log_scores.items()}

    def best(self, among: Mapping[str, object] = CURVES) -> str:
        """The curve that predicts best. The constant rate, which has no parameters to report, comes last."""
        curves = [name for name in among if name != CONSTANT] or [CONSTANT]
        if len(curves) == 1 or not self.early:
            return FALLBACK if FALLBACK in curves else curves[0]
        return max(curves, key=self._log_scores.__getitem__)

    @property
    def plausible(self) -> list[str]:
        return [name for name in CURVES if name != CONSTANT and self.scores.get(name, 0.0) > -CLOSE]


_fit = lru_cache(maxsize=64)(maximum_likelihood)
