"""The six models side by side, judged by how well the earlier failures predict the later ones."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrel.methods.growth.curves import CURVES
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import MaximumLikelihood, maximum_likelihood, require_failures
from bayesrel.methods.growth.posterior import GrowthPosterior

CLOSE = 3.0
"""Models whose log scores differ by less than this, a factor of 20, are not told apart."""
FALLBACK = "goel-okumoto"
_LEAST_EARLY = 3


@dataclass(frozen=True)
class Comparison:
    history: FailureHistory

    def __post_init__(self) -> None:
        require_failures(self.history)

    @cached_property
    def posteriors(self) -> Mapping[str, GrowthPosterior]:
        return {name: GrowthPosterior(self.history, name) for name in CURVES}

    @cached_property
    def fits(self) -> Mapping[str, MaximumLikelihood]:
        return {name: maximum_likelihood(self.history, name) for name in CURVES}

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
        if self.early is None:
            return {}
        return {name: GrowthPosterior(self.history, name, self.early) for name in CURVES}

    @cached_property
    def scores(self) -> Mapping[str, float]:
        """ln p(later data | early data) less that of the best model.

        It equals the sum of the log scores of predicting each later datum from all those before it.
        """
        scores = {
            name: self.posteriors[name].log_evidence - f.log_evidence for name, f in self.forecasts.items()
        }
        return {name: score - max(scores.values()) for name, score in scores.items()}

    @property
    def best(self) -> str:
        return max(self.scores, key=self.scores.__getitem__, default=FALLBACK)

    @property
    def plausible(self) -> list[str]:
        return [name for name in CURVES if self.scores.get(name, 0.0) > -CLOSE]
