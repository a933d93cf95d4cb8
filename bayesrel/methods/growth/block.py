"""The growth block."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel.distributions.families import Distribution, Fixed, GammaDistribution
from bayesrel.distributions.variates import Scores, Variates
from bayesrel.errors import at
from bayesrel.methods.growth.assessment import Assessment
from bayesrel.methods.growth.comparison import Comparison
from bayesrel.methods.growth.coordinates import Coordinates
from bayesrel.methods.growth.curves import Curve, curve_named, pace_and_shape
from bayesrel.methods.growth.findings import section
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import (
    Timing,
    log_intensity,
    log_remaining,
    log_share,
    require_failures,
)
from bayesrel.methods.growth.posterior import GrowthPosterior, MissionFailure
from bayesrel.methods.growth.priors import PRIOR_RATE, PRIOR_SHAPE, log_uniform_variable, priors_of
from bayesrel.model.block import Drawn, Observations, Quantity, Values
from bayesrel.model.findings import Section
from bayesrel.model.parameters import Value, checked
from bayesrel.model.priors import Prior
from bayesrel.model.quick import QuickBlock
from bayesrel.model.units import NUMBER, PROBABILITY, Dimension, rate_per, time_in
from bayesrel.model.variables import Number

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior

_OBSERVED_PERIODS = {"times": 20, "counts": 200}


@dataclass(frozen=True, eq=False)
class Growth(QuickBlock, quick=True):
    """Reliability growth during debugging. Its main quantity is the present failure intensity, a rate.

    `model` is goel-okumoto, delayed-s-shaped, weibull, gamma, musa-okumoto or power-law; without one, the
    model that best predicts the later failures is taken. `mission_time` and the intensity `target` are
    in the history's unit.

    Further quantities: `remaining`, the expected defects left, if the model has an end to them; `mission`,
    the probability of a failure in `mission_time`; and the parameters `failures`, `pace` and `shape`.

    >>> debugging = Growth("debugging", FailureHistory([9, 21, 32, 36, 80, 150], end=400), "goel-okumoto")
    >>> Rate("service", prior=debugging, evidence=Exposure(failures=0, exposure=5000))
    """

    history: FailureHistory = field(compare=False)
    model: str | None = None
    _: KW_ONLY
    mission_time: Value | None = None
    target: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with at(f"block {self.name!r}"):
            require_failures(self.history)
            if self.mission_time is not None:
                self._set(mission_time=checked(self.mission_time, self._time, self.name_of("mission_time")))
            self._assessment({})  # checks the other arguments

    @property
    def _time(self) -> Dimension:
        return time_in(self.history.unit)

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self.history)

    @cached_property
    def _curve(self) -> Curve:
        return curve_named(self.model or self._comparison.best)

    @property
    def _posterior(self) -> GrowthPosterior:
        return self._comparison.posteriors[self._curve.name]

    @cached_property
    def parts(self) -> Mapping[str, Dimension]:
        parts = {"": rate_per(self.history.unit)}
        if self._curve.finite:
            parts["remaining"] = NUMBER
        if self.mission_time is not None:
            parts["mission"] = PROBABILITY
        return parts | dict.fromkeys(("failures", *self._curve.ranges), NUMBER)

    @property
    def has_evidence(self) -> bool:
        return True

    def _quantities(self, parameters: Mapping[str, Any], values: Values, xp: ModuleType) -> dict[str, Any]:
        (c, k), failures = pace_and_shape(parameters), parameters["failures"]
        intensity = failures * xp.exp(log_intensity(self._curve, 1.0, c, k, xp)) / self.history.end
        found = {**parameters, "": intensity}
        if self._curve.finite:
            found["remaining"] = failures * xp.exp(log_remaining(self._curve, c, k, xp))
        return found | self._mission(intensity, values, xp)

    def _mission(self, intensity: Any, values: Values, xp: ModuleType) -> dict[str, Any]:
        if not isinstance(self.mission_time, float | Quantity):
            return {}
        return {"mission": -xp.expm1(-intensity * values.of(self.mission_time, self._time))}

    @property
    def is_conjugate(self) -> bool:
        return True

    @cached_property
    def _failures(self) -> Number:
        """The expected failures over the history, of which those seen are a Poisson count."""
        return Number(GammaDistribution(PRIOR_SHAPE, PRIOR_RATE), self.history.failures, 1)

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates.of(self._curve, self._posterior.grid)

    def _log_likelihood(self, parameters: Mapping[str, Any], xp: ModuleType) -> Any:
        timing, failures = Timing(self.history, self._curve), parameters["failures"]
        number = self.history.failures * xp.log(failures) - failures
        return number + timing(*pace_and_shape(parameters), xp) + timing.constant

    def _with_likelihood(self, parameters: dict[str, Any], values: Values, for_nuts: bool) -> dict[str, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        parameters = parameters | {"failures": self._failures.build(self.variable("failures"), for_nuts)}
        pm.Potential(self.variable("history"), self._log_likelihood(parameters, pt))
        return self._quantities(parameters, values, pt)

    def build(self, values: Values) -> Mapping[str, Any]:
        ranges = self._curve.ranges.items()
        parameters = {name: log_uniform_variable(self.variable(name), *ends) for name, ends in ranges}
        return self._with_likelihood(parameters, values, for_nuts=False)

    def build_for_nuts(self, values: Values, needed: Collection[str]) -> Mapping[str, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        count = len(self._curve.ranges)
        scores = pm.Flat(self.variable("scores"), shape=count)
        parameters, log_prior = self._coordinates.at([scores[i] for i in range(count)], pt)
        pm.Potential(self.variable("prior"), log_prior)
        return self._with_likelihood(parameters, values, for_nuts=True)

    def generate(self, values: Values, variates: Variates, informed: bool) -> Drawn:
        if informed:
            drawn = self._posterior.draw(variates.size, variates.rng)
        else:
            drawn = {
                part: variates.of(part, prior.distribution(NUMBER)) for part, prior in self.priors.items()
            }
        return Drawn(self._quantities(drawn, values, np))

    def propose(self, values: Values, scores: Scores) -> Drawn:
        """Not from the grid, since other evidence may favour parameters that the history all but excluded."""
        own = [scores.normal(name) for name in self._curve.ranges]
        parameters, log_prior = self._coordinates.at(own, np)
        timing = Timing(self.history, self._curve)(*pace_and_shape(parameters))
        parameters["failures"] = self._failures.generate("failures", scores, informed=True)
        log_weight = log_prior + timing + sum(score**2 for score in own) / 2
        return Drawn(self._quantities(parameters, values, np), log_weight=log_weight)

    def log_likelihood(self, values: Values) -> Any:
        return self._log_likelihood({part: values[self.name_of(part)] for part in self.priors}, np)

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        posterior = self._posterior
        found = {"": posterior.intensity, "failures": GammaDistribution(posterior.shape, 1 + PRIOR_RATE)}
        if self._curve.finite:
            found["remaining"] = posterior.remaining
        if time := self._fixed_mission_time(known):
            found["mission"] = MissionFailure(posterior.intensity, time)
        return found

    def _fixed_mission_time(self, known: Mapping[str, Distribution]) -> float | None:
        time = self.mission_time
        if isinstance(time, Quantity) and isinstance(fixed := known.get(time.name), Fixed):
            return Values({time.name: fixed.value}).of(time, self._time) or None
        return time if isinstance(time, float) else None

    def point(self, values: Values) -> Mapping[str, float]:
        """The maximum-likelihood figures, where there are any."""
        fit = self._comparison.fits[self._curve.name]
        if not fit.identified:
            return {}
        parameters = {"failures": self.history.failures, "pace": fit.pace, "shape": fit.shape}
        found = self._quantities(parameters, values, np)
        return {part: float(found[part]) for part in self.parts}

    def observations(self, values: Values, rng: np.random.Generator) -> Observations:
        """The failures in each period. Periods are independent, so each has a log-likelihood of its own."""
        history, curve = self.history, self._curve
        edges, counts = history.periods(_OBSERVED_PERIODS["times" if history.counts is None else "counts"])
        failures = values[self.name_of("failures")]
        c, k = pace_and_shape({name: values[self.name_of(name)] for name in curve.ranges})
        fractions = edges / history.end
        seen = np.append(0, np.cumsum(counts))
        means, terms = [], []
        for i in range(len(counts)):
            means.append(failures * np.exp(log_share(curve, fractions[i], fractions[i + 1], c, k)))
            timing = Timing(history, curve, seen[i], seen[i + 1])
            terms.append(special.xlogy(counts[i], failures) - means[-1] + timing(c, k) + timing.constant)
        return Observations(
            labels=[f"{self.name}[{i}]" for i in range(1, len(counts) + 1)],
            observed=counts.astype(float),
            log_likelihood=np.column_stack(terms),
            replicated=rng.poisson(np.column_stack(means)).astype(float),
        )

    def _assessment(self, known: Mapping[str, Distribution]) -> Assessment:
        return Assessment(self._comparison, self.model, self._fixed_mission_time(known), self.target)

    @property
    def priors(self) -> Mapping[str, Prior]:
        return priors_of(self._curve)

    def describe_evidence(self) -> Sequence[str]:
        return [str(self.history)]

    def may_state_design(self, key: str) -> bool:
        return key == "mission_time"

    def assumptions(self) -> Sequence[str]:
        return self._assessment({}).assumptions()

    def explain(self, posterior: "Posterior") -> Section:
        note = ""
        if posterior.distribution(self.name) is None:
            note = (
                "From the history alone, without the evidence elsewhere in the study that also bears on it."
            )
        return section(self._assessment(posterior.model.local), self.name, note)
