"""What a failure history says under each model, and how far that can be trusted."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

from bayesrel import checks
from bayesrel.distributions.counts import SURPRISING
from bayesrel.distributions.families import Distribution
from bayesrel.methods.growth.average import AVERAGE
from bayesrel.methods.growth.comparison import CLOSE, Comparison, Models, weights_of
from bayesrel.methods.growth.curves import CURVES
from bayesrel.methods.growth.posterior import Forecast, GrowthPosterior, MissionFailure
from bayesrel.methods.growth.priors import COMPUTABLE
from bayesrel.methods.growth.trend import Scatter, Trend, laplace_trend, scatter_about
from bayesrel.model.findings import figure
from bayesrel.model.priors import OWN_DEFAULT

_LEVELS = (0.05, 0.5, 0.95)
_AT_THE_EDGE = 0.02  # of the posterior mass, within a factor of two of an end of the prior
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
    """`model` is one curve, the weights of several, or None for all with equal weights."""

    comparison: Comparison
    model: Models = None
    mission_time: float | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        weights_of(self.model)
        for name in ("mission_time", "target"):
            if getattr(self, name) is not None:
                checks.positive(name, getattr(self, name))

    @cached_property
    def weights(self) -> Mapping[str, float]:
        return weights_of(self.model)

    @cached_property
    def best(self) -> str:
        """The curve whose parameters and remaining defects are reported."""
        return self.comparison.best(self.weights)

    @property
    def chosen(self) -> str:
        return AVERAGE if len(self.weights) > 1 else self.best

    @property
    def subject(self) -> str:
        return "the average of the curves" if self.chosen == AVERAGE else f"the {self.chosen} model"

    @cached_property
    def scatter(self) -> Scatter | None:
        """About the curve that fits best. A stated curve that others outdo is in doubt for that reason."""
        fits = map(self.comparison.fit, dict.fromkeys([self.best, self.comparison.best()]))
        found = (scatter_about(self.comparison.history, fit) for fit in fits)
        return max(filter(None, found), key=lambda scatter: scatter.p_value, default=None)

    @cached_property
    def trend(self) -> Trend:
        return laplace_trend(self.comparison.history)

    @cached_property
    def figures(self) -> Mapping[str, ModelFigures]:
        each = self.comparison.posteriors
        found = {name: self._figures(posterior, posterior) for name, posterior in each.items()}
        if self.chosen == AVERAGE:
            found[AVERAGE] = self._figures(self.comparison.average(self.weights), each[self.best])
        return found

    def _figures(self, posterior: Forecast, one: GrowthPosterior) -> ModelFigures:
        remaining = reliability = further = None
        if one.curve.finite:
            remaining = _estimate(one.remaining.mean, one.remaining.count_quantile)
        if self.mission_time is not None:
            failure = MissionFailure(posterior.intensity, self.mission_time)
            reliability = _estimate(1 - failure.mean, lambda q: 1 - float(failure.quantile(1 - q)))
        if (target := self.target) is not None:
            further = _estimate(None, lambda q: posterior.time_to_target(target, q))
        return ModelFigures(estimate_of(posterior.intensity), remaining, reliability, further)

    def identified(self, model: str) -> bool:
        """Whether the likelihood has a maximum, and the posterior stays clear of the ends of the prior."""
        near_ends = self.comparison.posteriors[model].mass_near_ends()
        return self.comparison.fit(model).identified and max(near_ends.values(), default=0) < _AT_THE_EDGE

    @cached_property
    def warnings(self) -> list[str]:
        return [*self._of_the_data(), *self._of_the_model(), *self._of_its_rivals()]

    def _of_the_data(self) -> Iterator[str]:
        if not self.trend.shows_growth:
            seen = (
                "failures becoming more frequent" if self.trend.shows_worsening else "no reliability growth"
            )
            advice = "The intensity may go on rising." if self.trend.shows_worsening else ""
            averaged = float(self.comparison.average(weights_of(None)).intensity.quantile(0.95))
            if averaged > 1.001 * self.figures[self.chosen].intensity.p95:
                advice = "Leave out the model: the average of all the curves has a higher bound."
            yield (
                f"The Laplace trend test shows {seen} (statistic {figure(self.trend.statistic, 3)}; growth "
                f"needs -1.64 or less). Do not take credit for growth. {advice}"
            ).rstrip()
        if (failures := self.comparison.history.failures) < _FEW_FAILURES:
            yield f"With so few failures ({failures}), the figures rest largely on the priors."

    def _of_the_model(self) -> Iterator[str]:
        name, fit = self.best, self.comparison.fit(self.best)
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
        if self.figures[self.chosen].intensity.p95 * self.comparison.history.exposure < _FAILURE_FREE_BOUND:
            yield (
                "The bound on the intensity is lower than even a failure-free test of this length would "
                "show. It rests on the form of the curve; confirm it by testing."
            )
        if self.scatter and self.scatter.p_value < SURPRISING:
            yield (
                f"The failures scatter about the {name} curve more than a Poisson process allows (Pearson's "
                f"test, p = {figure(self.scatter.p_value, 2)}). The intervals are too narrow; the test effort may have "
                "been uneven."
            )

    def _of_its_rivals(self) -> Iterator[str]:
        comparison, name = self.comparison, self.chosen
        if not comparison.scores:
            yield "The history is too short to compare the models by prediction."
        elif (score := comparison.scores.get(name, 0.0)) <= -CLOSE:
            is_worse = self.figures[comparison.best()].intensity.p95 > self.figures[name].intensity.p95
            yield (
                f"The {comparison.best()} model predicted the later failures better than {name}, by "
                f"{figure(-score, 3)} in log score.{' Its bound is higher: consider it instead.' * is_worse}"
            )
        bounds = {model: self.figures[model].intensity.p95 for model in comparison.plausible}
        highest = max(bounds, key=bounds.__getitem__)
        if (ratio := bounds[highest] / self.figures[name].intensity.p95) > _DISAGREEMENT:
            yield (
                f"The data do not rule out the {highest} model, whose 95% bound on the intensity is "
                f"{figure(ratio, 3)} times as high: {figure(bounds[highest])}."
            )

    def assumptions(self) -> list[str]:
        curve, history, priors = CURVES[self.best], self.comparison.history, self.comparison.priors
        process = f"whose mean by the time t is {curve.formula}: the {curve.name} model."
        if self.chosen == AVERAGE:
            weights = ", ".join(f"{name} {figure(weight, 3)}" for name, weight in self.weights.items())
            process = (
                f"with one of these curves, whose prior probabilities are {weights}"
                f"{f', {OWN_DEFAULT}' if self.model is None else ''}. The intensity is averaged over them. The "
                f"defects left and the parameters are those of the best predictor, {curve.name}, and do not allow "
                "for that choice."
            )
        stated = {"expected failures over the history": priors.failures, **priors.of(curve)}
        listed = "; ".join(
            f"{name}, {prior}{f' ({OWN_DEFAULT})' * (prior.source == OWN_DEFAULT)}"
            for name, prior in stated.items()
        )
        said = [
            f"Failures follow a Poisson process {process}",
            "Testing is like real use and its effort is even in time; each failure reveals a new defect, "
            "which is removed without adding another.",
            f"With time as a fraction of the history, the priors are: {listed}.",
            "The present intensity holds from the end of the history on, with no credit for later fixes.",
        ]
        for name, (low, high) in COMPUTABLE.items():
            said += (
                [f"The {name} is taken to lie from {figure(low)} to {figure(high)}."]
                if getattr(priors, name)
                else []
            )
        if len(history.systems) > 1:
            said.append(
                f"The {len(history.systems):,} systems follow one curve, each on its own clock. The intensity and "
                "the defects left are those of one system at the greatest age observed."
            )
        if history.counts is None and math.isclose(history.end, history.times[-1]):
            said.append("Testing ended at the last failure, since no failure-free time after it is given.")
        return said


def estimate_of(distribution: Distribution) -> Estimate:
    return Estimate(distribution.mean, *distribution.quantile(_LEVELS).tolist())


def _estimate(mean: float | None, quantile: Callable[[float], float]) -> Estimate:
    return Estimate(mean, *map(quantile, _LEVELS))
