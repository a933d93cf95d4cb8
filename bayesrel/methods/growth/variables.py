"""The random variables of a growth block, in PyMC and in NumPy.

An average has the parameters of all its curves, and the number of the `curve` that holds. The parameters of the
others follow their own posteriors meanwhile (Carlin and Chib, 1995), so that a sampler can change the curve freely.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from bayesrel.distributions.variates import Scores, Variates, choice
from bayesrel.methods.growth.average import Average
from bayesrel.methods.growth.coordinates import Coordinates
from bayesrel.methods.growth.curves import Curve, pace_and_shape
from bayesrel.methods.growth.likelihood import Timing, log_intensity, log_remaining, log_share
from bayesrel.methods.growth.posterior import Forecast, GrowthPosterior
from bayesrel.methods.growth.priors import parameter_variable
from bayesrel.model.evidence import Observations
from bayesrel.model.priors import Prior
from bayesrel.model.units import NUMBER
from bayesrel.model.variables import Number

type Point = dict[str, Any]  # a value for each key
type Naming = Callable[[str], str]  # from a key to the name of a PyMC variable

_OBSERVED_PERIODS = {"times": 20, "counts": 200}


@dataclass(frozen=True, eq=False)
class CurveVariables:
    """The parameters of the `best` curve have the keys "pace" and "shape", and the others' as in "weibull.pace"."""

    average: Average
    best: Curve

    @property
    def members(self) -> tuple[GrowthPosterior, ...]:
        return self.average.members

    @property
    def is_average(self) -> bool:
        return len(self.members) > 1

    @property
    def forecast(self) -> Forecast:
        return self.average if self.is_average else self.members[0]

    @cached_property
    def failures(self) -> Number:
        """The expected failures over the history, of which those seen are a Poisson count."""
        first = self.members[0]
        return Number(first.priors.gamma, first.weight * first.history.failures, first.weight)

    def _keys_of(self, member: GrowthPosterior) -> dict[str, str]:
        return {
            name: name if member.model == self.best.name else f"{member.model}.{name}"
            for name in member.curve.ranges
        }

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Of the curves' parameters."""
        return {
            self._keys_of(member)[name]: prior
            for member in self.members
            for name, prior in member.priors.of(member.curve).items()
        }

    @property
    def keys(self) -> list[str]:
        return ["failures", *self.priors, *(["curve"] if self.is_average else [])]

    def _each(self, point: Point) -> Iterator[tuple[GrowthPosterior, Any, Any]]:
        """Every curve with its pace and shape."""
        for member in self.members:
            yield member, *pace_and_shape({name: point[key] for name, key in self._keys_of(member).items()})

    def _of_curve(self, point: Point, each: list[Any], xp: ModuleType = np) -> Any:
        """The value of the curve that holds."""
        if not self.is_average:
            return each[0]
        return sum(xp.where(xp.equal(point["curve"], i), x, 0.0) for i, x in enumerate(each))

    def _timings(self, point: Point, xp: ModuleType = np) -> list[Any]:
        return [m.weight * Timing(m.history, m.curve)(c, k, xp) for m, c, k in self._each(point)]

    def quantities(self, point: Point, xp: ModuleType) -> dict[str, Any]:
        factors = [log_intensity(member.curve, 1.0, c, k, xp) for member, c, k in self._each(point)]
        failures = point["failures"]
        found = {
            **point,
            "": failures * xp.exp(self._of_curve(point, factors, xp)) / self.average.history.end,
        }
        if self.best.finite:
            found["remaining"] = failures * xp.exp(log_remaining(self.best, *pace_and_shape(point), xp))
        return found

    def _log_count(self, failures: Any, xp: ModuleType) -> Any:
        return self.failures.failures * xp.log(failures) - self.failures.size * failures

    def log_likelihood(self, point: Point, xp: ModuleType = np) -> Any:
        constant = Timing(self.average.history, self.best).constant
        timing = self._of_curve(point, self._timings(point, xp), xp)
        return self._log_count(point["failures"], xp) + timing + constant

    def log_priors(self, point: Point) -> Point:
        found = {
            key: prior.distribution(NUMBER).log_density(point[key]) for key, prior in self.priors.items()
        }
        found["failures"] = self.failures.log_prior(point["failures"])
        return found | (
            {"curve": np.log(self.average.prior_weights)[point["curve"]]} if self.is_average else {}
        )

    # In PyMC

    def _observed(self, point: Point, name: Naming, for_nuts: bool) -> Point:
        import pymc as pm
        import pytensor.tensor as pt

        point = point | {"failures": self.failures.build(name("failures"), for_nuts)}
        pm.Potential(name("history"), self.log_likelihood(point, pt))
        return point

    def build(self, name: Naming) -> Point:
        import pymc as pm
        import pytensor.tensor as pt

        point = {
            key: parameter_variable(name(key), prior.distribution(NUMBER))
            for key, prior in self.priors.items()
        }
        if self.is_average:
            point["curve"] = pm.Categorical(name("curve"), self.average.prior_weights)
            each = zip(self._timings(point, pt), self.members, strict=True)
            normalised = [timing - self._log_mean_timing(member) for timing, member in each]
            pm.Potential(name("other_curves"), sum(normalised) - self._of_curve(point, normalised, pt))
        return self._observed(point, name, for_nuts=False)

    def _log_mean_timing(self, member: GrowthPosterior) -> float:
        """Under the priors of its parameters."""
        return member.grid.log_mass + member.shape * math.log(self.failures.posterior.rate)  # type: ignore[attr-defined]

    @cached_property
    def _coordinates(self) -> dict[GrowthPosterior, Coordinates]:
        return {member: Coordinates.of(member) for member in self.members if member.curve.ranges}

    def build_on_scores(self, name: Naming) -> Point:
        """For NUTS, of a single curve."""
        import pymc as pm
        import pytensor.tensor as pt

        point: Point = {}
        for coordinates in self._coordinates.values():
            scores = pm.Flat(name("scores"), shape=(count := len(self.best.ranges)))
            point, log_prior = coordinates.at([scores[i] for i in range(count)], pt)
            pm.Potential(name("prior"), log_prior)
        return self._observed(point, name, for_nuts=True)

    def build_intensity(self, name: Naming) -> dict[str, Any]:
        """For NUTS, of an average. It cannot move the number of a curve, so one score stands for all the timing."""
        import pymc as pm
        import pytensor.tensor as pt

        failures = self.failures.build(name("failures"), for_nuts=True)
        pm.Potential(name("history"), self._log_count(failures, pt))
        factor = pt.exp(self.average.cells.table.at(pm.Normal(name("timing")), pt))
        return {"": failures * factor / self.average.history.end, "failures": failures}

    # In NumPy

    def from_priors(self, variates: Variates) -> Point:
        point = {"failures": self.failures.generate("failures", variates, informed=False)}
        point |= {key: variates.of(key, prior.distribution(NUMBER)) for key, prior in self.priors.items()}
        return point | self._chosen(variates.normal, np.array(self.average.prior_weights))

    def _chosen(self, normal: Callable[[str], Any], weights: Any) -> Point:
        return {"curve": choice(normal("curve"), weights)} if self.is_average else {}

    def from_posterior(self, size: int, rng: np.random.Generator, sampled: tuple[Any, Any] | None) -> Point:
        """`sampled` holds the intensities and the expected failures that `build_intensity` gave."""
        point: Point = {}
        for member in self.members:
            drawn = member.draw(size, rng)
            point |= {key: drawn[name] for name, key in self._keys_of(member).items()} | {
                "failures": drawn["failures"]
            }
        if sampled is None or not self.is_average:
            return point | self._chosen(lambda _: rng.standard_normal(size), self.average.weights)
        intensity, failures = sampled
        curves, parameters = self.average.cells.at(np.log(intensity * self.average.history.end / failures))
        for i, member in enumerate(self.members):
            point |= {
                k: np.where(curves == i, parameters[name], point[k])
                for name, k in self._keys_of(member).items()
            }
        return point | {"curve": curves, "failures": failures}

    def from_scores(self, scores: Scores) -> tuple[Point, Any]:
        """With log weights. Not from the grid: other evidence may favour what the history all but excluded."""
        point, log_weight = self._chosen(scores.normal, self.average.weights), np.zeros(scores.size)
        for member, coordinates in self._coordinates.items():
            keys = self._keys_of(member)
            own = [scores.normal(key) for key in keys.values()]
            parameters, log_prior = coordinates.at(own, np)
            point |= {key: parameters[name] for name, key in keys.items()}
            log_weight += log_prior + sum(score**2 for score in own) / 2
        point["failures"] = self.failures.generate("failures", scores, informed=True)
        return point, log_weight + sum(self._timings(point))

    def observations(self, label: str, point: Mapping[str, Any], rng: np.random.Generator) -> Observations:
        """The failures in each period. Periods are independent, so each has a log-likelihood of its own."""
        history, point, failures = self.average.history, dict(point), point["failures"]
        edges, counts = history.periods(_OBSERVED_PERIODS["times" if history.counts is None else "counts"])
        fractions, seen = edges / history.end, np.append(0, np.cumsum(counts))
        means, terms = [], []
        for i in range(len(counts)):
            shares, timings = [], []
            for member, c, k in self._each(point):
                timing = Timing(history, member.curve, seen[i], seen[i + 1])
                shares.append(log_share(member.curve, fractions[i], fractions[i + 1], c, k))
                timings.append(timing(c, k) + timing.constant)
            means.append(failures * np.exp(self._of_curve(point, shares)))
            terms.append(special.xlogy(counts[i], failures) - means[-1] + self._of_curve(point, timings))
        return Observations(
            labels=[f"{label}[{i}]" for i in range(1, len(counts) + 1)],
            observed=counts.astype(float),
            log_likelihood=np.column_stack(terms),
            replicated=rng.poisson(np.column_stack(means)).astype(float),
        )
