"""The growth block."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesrel.distributions.families import Distribution, Fixed
from bayesrel.distributions.variates import Scores, Variates
from bayesrel.errors import at
from bayesrel.methods.growth.assessment import Assessment
from bayesrel.methods.growth.comparison import Comparison, Models, weights_of
from bayesrel.methods.growth.curves import curve_for
from bayesrel.methods.growth.doubts import doubts_of
from bayesrel.methods.growth.findings import section
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import require_failures
from bayesrel.methods.growth.posterior import MissionFailure
from bayesrel.methods.growth.priors import GrowthPriors
from bayesrel.methods.growth.variables import CurveVariables, Point
from bayesrel.model.block import Drawn, Observations, Quantity, Values, latent_key
from bayesrel.model.doubts import Doubt
from bayesrel.model.events import Cause
from bayesrel.model.findings import Section
from bayesrel.model.parameters import Value, checked
from bayesrel.model.priors import Prior
from bayesrel.model.quick import QuickBlock
from bayesrel.model.units import NUMBER, PROBABILITY, Dimension, rate_per, time_in

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior

_PRIORS = ("failures", "pace", "shape")


@dataclass(frozen=True, eq=False)
class Growth(QuickBlock, quick=True):
    """Reliability growth during debugging. Its main quantity is the present failure intensity, a rate.

    `model` is goel-okumoto, delayed-s-shaped, weibull, gamma, musa-okumoto, power-law or constant, or the prior
    weights of several; without it, all are averaged. `mission_time` and the intensity `target` are in the
    history's unit. `failures`, `pace` and `shape` replace the default priors of those parameters.

    Further quantities: `mission`, the probability of a failure in `mission_time`; `remaining`, the expected
    defects left, if the curve has an end to them; and the parameters. In an average, `remaining`, `pace` and
    `shape` are those of the curve that predicts best.

    >>> debugging = Growth("debugging", FailureHistory([9, 21, 32, 36, 80, 150], end=400), "goel-okumoto")
    >>> Rate("service", prior=debugging, evidence=Exposure(failures=0, exposure=5000))
    """

    history: FailureHistory = field(compare=False)
    model: Models = None
    _: KW_ONLY
    mission_time: Value | None = None
    target: float | None = None
    failures: Prior | None = None
    pace: Prior | Sequence[float] | None = None
    shape: Prior | Sequence[float] | None = None
    _best: str | None = field(default=None, repr=False)  # kept under other priors, so that the parts stay
    _weight: float = field(default=1.0, repr=False)  # of the history, where it scatters too much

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
        priors = GrowthPriors.checked({key: getattr(self, key) for key in _PRIORS})
        return Comparison(self.history, priors, self._weight)

    @cached_property
    def _own(self) -> CurveVariables:
        weights = weights_of(self.model)
        best = curve_for(self.history, self._best or self._comparison.best(weights))
        return CurveVariables(self._comparison.average(weights), best)

    @cached_property
    def parts(self) -> Mapping[str, Dimension]:
        parts = {"": rate_per(self.history.unit)}
        if self._own.best.finite:
            parts["remaining"] = NUMBER
        if self.mission_time is not None:
            parts["mission"] = PROBABILITY
        return parts | dict.fromkeys(("failures", *self._own.best.ranges), NUMBER)

    @property
    def latents(self) -> Mapping[str, tuple[int, ...]]:
        return {self.variable(key): () for key in self._own.keys if key not in self.parts}

    @property
    def has_evidence(self) -> bool:
        return True

    @property
    def is_conjugate(self) -> bool:
        return True

    def causes(self, part: str) -> Collection[Cause]:
        return [Cause(self.name)] if part in ("", "mission") else []

    def _key(self, key: str) -> str:
        """Where `Values` keeps one of its variables."""
        return self.name_of(key) if key in self.parts else latent_key(self.variable(key))

    def _point_in(self, values: Values) -> Point:
        return {key: values[self._key(key)] for key in self._own.keys}

    def _quantities(self, point: Point, values: Values, xp: ModuleType) -> dict[str, Any]:
        found = self._own.quantities(point, xp)
        return found | self._mission(found[""], values, xp)

    def _drawn(self, point: Point, values: Values, log_weight: Any = None) -> Drawn:
        latents = {self.variable(key): x for key, x in point.items() if key not in self.parts}
        return Drawn(self._quantities(point, values, np), latents, log_weight)

    def _mission(self, intensity: Any, values: Values, xp: ModuleType) -> dict[str, Any]:
        if not isinstance(self.mission_time, float | Quantity):
            return {}
        return {"mission": -xp.expm1(-intensity * values.of(self.mission_time, self._time))}

    def build(self, values: Values) -> Mapping[str, Any]:
        import pytensor.tensor as pt

        return self._quantities(self._own.build(self.variable), values, pt)

    def build_for_nuts(self, values: Values, needed: Collection[str]) -> Mapping[str, Any]:
        import pytensor.tensor as pt

        if not self._own.is_average:
            return self._quantities(self._own.build_on_scores(self.variable), values, pt)
        if not {"", "mission", "failures"}.issuperset(needed):
            return self.build(values)
        found = self._own.build_intensity(self.variable)
        return found | self._mission(found[""], values, pt)

    def generate(self, values: Values, variates: Variates, informed: bool) -> Drawn:
        if not informed:
            return self._drawn(self._own.from_priors(variates), values)
        sampled = (values[self.name], values[self.name_of("failures")]) if self.name in values else None
        return self._drawn(self._own.from_posterior(variates.size, variates.rng, sampled), values)

    def propose(self, values: Values, scores: Scores) -> Drawn:
        point, log_weight = self._own.from_scores(scores)
        return self._drawn(point, values, log_weight)

    def log_likelihood(self, values: Values) -> Any:
        return self._own.log_likelihood(self._point_in(values))

    def log_priors(self, values: Values) -> Mapping[str, Any]:
        return {self._key(key): x for key, x in self._own.log_priors(self._point_in(values)).items()}

    def observations(self, values: Values, rng: np.random.Generator) -> Observations:
        return self._own.observations(self.name, self._point_in(values), rng)

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        own = self._own
        intensity = own.forecast.intensity
        found = {"": intensity, "failures": own.failures.posterior}
        if own.best.finite:
            found["remaining"] = self._comparison.posteriors[own.best.name].remaining
        if time := self._fixed_mission_time(known):
            found["mission"] = MissionFailure(intensity, time)
        return found

    def _fixed_mission_time(self, known: Mapping[str, Distribution]) -> float | None:
        time = self.mission_time
        if isinstance(time, Quantity) and isinstance(fixed := known.get(time.name), Fixed):
            return Values({time.name: fixed.value}).of(time, self._time) or None
        return time if isinstance(time, float) else None

    def point(self, values: Values) -> Mapping[str, float]:
        """The maximum-likelihood figures, where there are any. An averaged intensity has none."""
        best = self._own.best
        if not (fit := self._comparison.fit(best.name)).identified:
            return {}
        point = {"failures": self.history.failures, "pace": fit.pace, "shape": fit.shape}
        found = CurveVariables(self._comparison.average({best.name: 1.0}), best).quantities(point, np)
        found |= self._mission(found[""], values, np)
        averaged = ("", "mission") if self._own.is_average else ()
        return {part: float(found[part]) for part in self.parts if part not in averaged}

    def _assessment(self, known: Mapping[str, Distribution]) -> Assessment:
        return Assessment(self._comparison, self.model, self._fixed_mission_time(known), self.target)

    @property
    def priors(self) -> Mapping[str, Prior]:
        priors = self._comparison.priors
        return {"failures": priors.failures, **priors.of(self._own.best)}

    def with_priors(self, priors: Mapping[str, Prior]) -> Self:
        given: dict[str, Any] = dict(priors)
        return replace(self, **given, _best=self._own.best.name)

    def describe_priors(self) -> Sequence[tuple[str, str, str | None]]:
        others = ((key, prior) for key, prior in self._own.priors.items() if key not in self.parts)
        return [
            *super().describe_priors(),
            *((self.name_of(key), str(prior), prior.source) for key, prior in others),
        ]

    def doubts(self) -> Sequence[Doubt]:
        return list(doubts_of(self.name, self._assessment({})))

    def describe_evidence(self) -> Sequence[str]:
        return [str(self.history)]

    def may_state_design(self, key: str, new: Self) -> bool:
        return key == "mission_time"

    def assumptions(self) -> Sequence[str]:
        return self._assessment({}).assumptions()

    def explain(self, posterior: "Posterior") -> Section:
        note = ""
        if not posterior.model.is_local(self.name):
            note = (
                "From the history alone, without the evidence elsewhere in the study that also bears on it."
            )
        return section(self._assessment(posterior.model.local), self.name, note)
