"""What a failure history says under each model, and how far that can be trusted."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from bayesrel import checks
from bayesrel.distributions.families import Distribution
from bayesrel.methods.growth.comparison import CLOSE, Comparison
from bayesrel.methods.growth.curves import CURVES, curve_named
from bayesrel.methods.growth.posterior import GrowthPosterior, MissionFailure
from bayesrel.methods.growth.priors import PRIOR_RATE, PRIOR_SHAPE
from bayesrel.methods.growth.trend import Trend, fit_p_value, laplace_trend
from bayesrel.model.findings import figure

_LEVELS = (0.05, 0.5, 0.95)
_AT_THE_EDGE = 0.02  # of the posterior mass, within a factor of two of an end of the prior
_POOR_FIT = 0.01
_FEW_FAILURES = 10
_FAILURE_FREE_BOUND = 1.92  # Jeffreys' 95% bound on the expected failures, when none is seen
_DISAGREEMENT = 1.5  # between the upper bounds of two models


@dataclass(frozen=True)
class Estimate:
    """A posterior mean and percentiles. A time that is out of reach is infinite, and has no mean."""

    mean: float | None
    p05: float
    median: float
    p95: float


@dataclass(frozen=True)
class ModelFigures:
    intensity: Estimate
    remaining: Estimate | None
    """The actual number of defects left, where they run out."""
    mission_reliability: Estimate | None
    time_to_target: Estimate | None


@dataclass(frozen=True)
class Assessment:
    """`model` is the one to report, or None for the one that predicts best."""

    comparison: Comparison
    model: str | None = None
    mission_time: float | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        if self.model is not None:
            curve_named(self.model)
        for name in ("mission_time", "target"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))

    @property
    def chosen(self) -> str:
        return self.model or self.comparison.best

    @cached_property
    def trend(self) -> Trend:
        return laplace_trend(self.comparison.history)

    @cached_property
    def figures(self) -> Mapping[str, ModelFigures]:
        return {name: self._figures(posterior) for name, posterior in self.comparison.posteriors.items()}

    def _figures(self, posterior: GrowthPosterior) -> ModelFigures:
        remaining = reliability = further = None
        if posterior.curve.finite:
            remaining = _estimate(posterior.remaining.mean, posterior.remaining.count_quantile)
        if self.mission_time is not None:
            failure = MissionFailure(posterior.intensity, self.mission_time)
            reliability = _estimate(1 - failure.mean, lambda q: 1 - float(failure.quantile(1 - q)))
        if (target := self.target) is not None:
            further = _estimate(None, lambda q: posterior.time_to_target(target, q))
        return ModelFigures(estimate_of(posterior.intensity), remaining, reliability, further)

    def identified(self, model: str) -> bool:
        """Whether the likelihood has a maximum, and the posterior stays clear of the ends of the prior."""
        near_ends = self.comparison.posteriors[model].mass_near_ends()
        return self.comparison.fits[model].identified and max(near_ends.values()) < _AT_THE_EDGE

    @cached_property
    def warnings(self) -> list[str]:
        return [*self._of_the_data(), *self._of_the_model(), *self._of_its_rivals()]

    def _of_the_data(self) -> Iterator[str]:
        if not self.trend.shows_growth:
            seen = "failures becoming more frequent" if self.trend.p_value > 0.95 else "no reliability growth"
            yield (
                f"The Laplace trend test shows {seen} (statistic {figure(self.trend.statistic, 3)}; growth "
                "needs -1.64 or less). Do not take credit for growth; a constant rate may suit these data "
                "better."
            )
        if (failures := self.comparison.history.failures) < _FEW_FAILURES:
            yield f"With so few failures ({failures}), the figures rest largely on the priors."

    def _of_the_model(self) -> Iterator[str]:
        name, fit = self.chosen, self.comparison.fits[self.chosen]
        if not self.identified(name):
            near_ends = self.comparison.posteriors[name].mass_near_ends()
            parameter, end = max(near_ends, key=near_ends.__getitem__)
            why = "its likelihood has no maximum"
            if fit.identified:
                why = f"its {parameter} reaches the {('lower', 'upper')[end]} end of the prior"
            yield (
                f"The data do not identify the {name} model: {why}. "
                f"{'Remaining defects and forecasts' if CURVES[name].finite else 'Forecasts'} depend on the "
                "range of the prior."
            )
        if self.figures[name].intensity.p95 * self.comparison.history.end < _FAILURE_FREE_BOUND:
            yield (
                "The bound on the intensity is lower than even a failure-free test of this length would "
                f"show. It rests on the form of the {name} curve; confirm it by testing."
            )
        if (p_value := fit_p_value(self.comparison.history, fit)) is not None and p_value < _POOR_FIT:
            yield (
                f"The failures scatter about the {name} curve more than a Poisson process allows (Pearson's "
                f"test, p = {figure(p_value, 2)}). The intervals are too narrow; the test effort may have "
                "been uneven."
            )

    def _of_its_rivals(self) -> Iterator[str]:
        comparison, name = self.comparison, self.chosen
        if not comparison.scores:
            yield "The history is too short to compare the models by prediction."
        elif (score := comparison.scores[name]) <= -CLOSE:
            yield (
                f"The {comparison.best} model predicted the later failures better than {name}, by "
                f"{figure(-score, 3)} in log score. Consider it instead."
            )
        bounds = {model: self.figures[model].intensity.p95 for model in comparison.plausible}
        highest = max(bounds, key=bounds.__getitem__)
        if (ratio := bounds[highest] / self.figures[name].intensity.p95) > _DISAGREEMENT:
            yield (
                f"The data do not rule out the {highest} model, whose 95% bound on the intensity is "
                f"{figure(ratio, 3)} times as high: {figure(bounds[highest])}."
            )

    def assumptions(self) -> list[str]:
        curve, history = CURVES[self.chosen], self.comparison.history
        ranges = " and ".join(
            f"the {name} from {figure(low)} to {figure(high)}" for name, (low, high) in curve.ranges.items()
        )
        said = [
            f"Failures follow a Poisson process whose mean by the time t is {curve.formula}: the "
            f"{curve.name} model.",
            "Testing is like real use and its effort is even in time; each failure reveals a new defect, "
            "which is removed without adding another.",
            f"The priors are bayesrel's own defaults: Gamma(shape {PRIOR_SHAPE:g}, rate "
            f"{figure(PRIOR_RATE)}) for the expected failures over the history, and uniform in the "
            f"logarithm for {ranges}, with time as a fraction of the history.",
            "The present intensity holds from the end of the history on, with no credit for later fixes.",
        ]
        if self.model is None:
            how = "as the best predictor of six" if self.comparison.scores else "by default"
            said.append(f"The model was chosen {how}; the intervals do not allow for that choice.")
        if history.counts is None and math.isclose(history.end, history.times[-1]):
            said.append("Testing ended at the last failure, since no failure-free time after it is given.")
        return said


def estimate_of(distribution: Distribution) -> Estimate:
    return Estimate(distribution.mean, *distribution.quantile(_LEVELS).tolist())


def _estimate(mean: float | None, quantile: Callable[[float], float]) -> Estimate:
    return Estimate(mean, *map(quantile, _LEVELS))
