"""The population block, and the blocks of its counts and of a further unit."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel.distributions.families import BetaDistribution, Distribution, Fixed, GammaDistribution
from bayesrel.distributions.gammas import log_gamma_variable
from bayesrel.errors import InputError, at
from bayesrel.methods.population import findings
from bayesrel.model.block import Block, Observations, Quantity, Values
from bayesrel.model.evidence import Batch, Demands, Evidence, batches, totals
from bayesrel.model.findings import Section
from bayesrel.model.parameters import Value, checked
from bayesrel.model.priors import OWN_DEFAULT, Jeffreys, Lognormal, Prior
from bayesrel.model.units import NUMBER, PROBABILITY, Dimension, rate_per

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior


@dataclass(frozen=True)
class _Spread:
    """Beta(alpha, beta) or Gamma(shape alpha, rate beta), given by alpha and either beta or the mean."""

    dimension: Dimension
    alpha: float | Quantity
    beta: float | Quantity | None
    mean: float | Quantity | None

    @property
    def bounded(self) -> bool:
        return self.dimension == PROBABILITY

    def shapes(self, values: Values, failures: Any = 0, size: Any = 0) -> tuple[Any, Any]:
        """The two parameters, after a unit's own evidence."""
        alpha = values.of(self.alpha)
        if self.mean is None:
            beta = values.of(self.beta or 0.0)
        else:
            mean = values.of(self.mean, self.dimension)
            beta = alpha * (1 - mean) / mean if self.bounded else alpha / mean
        return alpha + failures, beta + (size - failures if self.bounded else size)

    def draw(self, shapes: tuple[Any, Any], size: int, rng: np.random.Generator) -> Any:
        alpha, beta = (np.maximum(x, 1e-300) for x in shapes)
        return rng.beta(alpha, beta, size) if self.bounded else rng.gamma(alpha, 1 / beta, size)

    def log_evidence(self, values: Values, failures: Any, size: Any, gammaln: Any, log: Any) -> Any:
        """The marginal log-likelihood of a unit's counts, in NumPy or PyTensor."""
        (a, b), (a_after, b_after) = self.shapes(values), self.shapes(values, failures, size)
        shared = gammaln(a_after) - gammaln(a) - gammaln(failures + 1.0)
        if not self.bounded:
            return shared + a * log(b) - a_after * log(b_after) + special.xlogy(failures, size)
        ways = gammaln(size + 1.0) - gammaln(size - failures + 1.0)
        return shared + ways + gammaln(b_after) - gammaln(b) + gammaln(a + b) - gammaln(a_after + b_after)


@dataclass(frozen=True, eq=False)
class _Counts(Block):
    """The units' counts, with their own values integrated out: NUTS then has no funnel to cross."""

    spread: _Spread
    units: Mapping[str, tuple[float, float]]

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return {}

    @cached_property
    def _observed(self) -> dict[str, tuple[float, float]]:
        return {label: counts for label, counts in self.units.items() if counts[1]}

    @property
    def has_evidence(self) -> bool:
        return bool(self._observed and self.inputs)  # a known population has nothing to learn

    def build(self, values: Values) -> Mapping[str, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        if not self._observed:
            return {}
        failures, sizes = np.array(list(self._observed.values()), float).T
        alpha, beta = self.spread.shapes(values)
        name, dims = self.variable(), self.variable("label")
        pm.modelcontext(None).add_coord(dims, list(self._observed))
        if np.any(failures % 1) or (self.spread.bounded and np.any(sizes % 1)):  # discounted counts
            pm.Potential(name, self.spread.log_evidence(values, failures, sizes, pt.gammaln, pt.log))
        elif self.spread.bounded:
            pm.BetaBinomial(name, alpha=alpha, beta=beta, n=sizes.astype(int), observed=failures, dims=dims)
        else:
            pm.NegativeBinomial(name, mu=alpha / beta * sizes, alpha=alpha, observed=failures, dims=dims)
        return {}

    def describe_evidence(self) -> Sequence[str]:
        failures, size = np.sum(list(self.units.values()), axis=0)
        extent = "demands" if self.spread.bounded else f"{self.spread.dimension.unit}s"
        return [f"{failures:,.10g} in {size:,.10g} {extent}, over {len(self.units):,} units"] if size else []

    def observations(self, values: Values, rng: np.random.Generator) -> Observations | None:
        size, spread = len(next(iter(values.values()))), self.spread
        log_likelihoods, replicates = [], []
        for failures, extent in self._observed.values():
            log_likelihood = spread.log_evidence(values, failures, extent, special.gammaln, np.log)
            log_likelihoods.append(np.broadcast_to(log_likelihood, size))
            x = spread.draw(spread.shapes(values), size, rng)
            replicates.append(
                rng.binomial(round(extent), x)
                if spread.bounded
                else rng.poisson(np.minimum(x * extent, 1e18))
            )
        return Observations(
            [f"{self.name.rpartition('.')[0]}[{label}]" for label in self._observed],
            np.array([failures for failures, _ in self._observed.values()]),
            np.column_stack(log_likelihoods),
            np.column_stack(replicates),
        )


@dataclass(frozen=True, eq=False)
class _Members(Block):
    """Members' own values, given the population and their own counts."""

    @property
    def _spread(self) -> _Spread:
        raise NotImplementedError

    @property
    def _members(self) -> Mapping[str, tuple[float, float]]:
        """Failures and demands or exposure, by part."""
        raise NotImplementedError

    @cached_property
    def parts(self) -> Mapping[str, Dimension]:
        return dict.fromkeys(self._members, self._spread.dimension)

    def build(self, values: Values) -> Mapping[str, Any]:
        import pytensor.tensor as pt

        failures, sizes = np.array(list(self._members.values()), float).T
        alpha, beta = self._spread.shapes(values, failures, sizes)

        def log_gamma(name: str, shapes: Any) -> Any:
            return log_gamma_variable(self.variable(name), shapes, len(failures))

        log = log_gamma("alpha", alpha)
        members = pt.sigmoid(log - log_gamma("beta", beta)) if self._spread.bounded else pt.exp(log) / beta
        return {part: members[i] for i, part in enumerate(self._members)}

    def draw_prior(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        return {part: self._spread.draw(self._spread.shapes(values), size, rng) for part in self._members}

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        spread = self._spread
        return {
            part: spread.draw(spread.shapes(values, *own), size, rng) for part, own in self._members.items()
        }

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        fixed = Values({q.name: d.value for q in self.inputs if isinstance(d := known.get(q.name), Fixed)})
        if len(fixed) < len(self.inputs):
            return {}
        family = BetaDistribution if self._spread.bounded else GammaDistribution
        return {part: family(*self._spread.shapes(fixed, *own)) for part, own in self._members.items()}


@dataclass(frozen=True, eq=False)
class Population(_Members):
    """A hierarchical model: beta-binomial for units with `Demands`, gamma-Poisson for those with `Exposure`.

    The main quantity is the prediction for a new unit; `name.unit.LABEL` is each unit's own. The population
    has the shape `alpha`, and either the second parameter `beta` or the `mean`; each is a prior or a number.
    """

    units: Mapping[str, Evidence]
    _: KW_ONLY
    alpha: Value | None = None
    beta: Value | None = None
    mean: Value | None = None
    unit: str = "hour"

    def __post_init__(self) -> None:
        super().__post_init__()
        with at(f"block {self.name!r}"):
            listed = {
                str(label): tuple(given) if isinstance(given, list | tuple) else (given,)
                for label, given in self.units.items()
            }
            if len(listed) < 2:
                raise InputError(f"it has {len(listed)} units; a population needs two or more. Add units.")
            if self.beta is not None and self.mean is not None:
                raise InputError("both `beta` and `mean` are given; either fixes the other. Give one.")
            on_demand = any(isinstance(batch, Demands) for given in listed.values() for batch in given)
            dimension = PROBABILITY if on_demand else rate_per(self.unit)
            for label, given in listed.items():
                with at(f"unit {label!r}"):
                    listed[label] = batches(given, dimension)
            self._set(units=listed)
            alpha = (
                Lognormal(median=1, error_factor=10, source=OWN_DEFAULT) if self.alpha is None else self.alpha
            )
            mean = self._default_mean(on_demand) if self.mean is None and self.beta is None else self.mean
            self._set(
                _dimension=dimension,
                alpha=self._hyperparameter("alpha", alpha, NUMBER),
                beta=self._hyperparameter("beta", self.beta, NUMBER),
                mean=self._hyperparameter("mean", mean, dimension),
            )

    def _hyperparameter(self, key: str, value: Value | None, dimension: Dimension) -> float | Quantity | None:
        result = None if value is None else checked(value, dimension, self.name_of(key))
        if result == 0 or (result == 1 and dimension == PROBABILITY):
            raise InputError(
                f"{key} is {result:g}, which leaves no population. Give a prior or another number."
            )
        return result

    def _default_mean(self, on_demand: bool) -> Prior:
        if on_demand:
            return Jeffreys(source=OWN_DEFAULT)
        failures, exposure = np.sum(list(self._totals.values()), axis=0)
        if not exposure:
            raise InputError("no unit has any exposure. Give some, or a prior for `mean`.")
        source = (
            f"{OWN_DEFAULT}: very wide, and centred on the pooled rate, so that it suits any unit of time"
        )
        return Lognormal(median=float((failures + 0.5) / exposure), error_factor=100, source=source)

    @cached_property
    def _batches(self) -> dict[str, Sequence[Batch]]:
        return {label: batches(given, vars(self)["_dimension"]) for label, given in self.units.items()}

    @cached_property
    def _totals(self) -> dict[str, tuple[float, float]]:
        return {label: totals(given) for label, given in self._batches.items()}

    @cached_property
    def _spread(self) -> _Spread:
        return _Spread(vars(self)["_dimension"], self.alpha, self.beta, self.mean)  # type: ignore[arg-type]

    @cached_property
    def _members(self) -> Mapping[str, tuple[float, float]]:
        return {"": (0, 0)} | {f"unit.{label}": own for label, own in self._totals.items()}

    @property
    def arrays(self) -> Mapping[str, Mapping[str, str]]:
        return {"unit": {label: f"unit.{label}" for label in self.units}}

    @cached_property
    def _counts(self) -> _Counts:
        return _Counts(self.name_of("data"), self._spread, self._totals)

    @cached_property
    def parents(self) -> tuple[Block, ...]:
        return (*self._counts.parents, self._counts)

    def new_unit(self, name: str, evidence: Sequence[Batch]) -> Quantity:
        """A further member, for the block `name` whose prior is this population."""
        with at(f"block {name!r}"):
            own = totals(batches(evidence, self._spread.dimension))
        counts = _Counts(f"{name}.data", self._spread, {"all": own})
        return _NewUnit(f"{name}.member", self._spread, own, (self._counts, counts))[""]

    def assumptions(self) -> Sequence[str]:
        return findings.assumptions(self._batches, self._spread.dimension)

    def explain(self, posterior: "Posterior") -> Section:
        return findings.section(self, self._members, posterior)


@dataclass(frozen=True, eq=False)
class _NewUnit(_Members):
    spread: _Spread
    own: tuple[float, float]
    data: tuple[_Counts, ...] = field(compare=False)

    @property
    def _spread(self) -> _Spread:
        return self.spread

    @property
    def _members(self) -> Mapping[str, tuple[float, float]]:
        return {"": self.own}

    @cached_property
    def parents(self) -> tuple[Block, ...]:
        return (*self.data[0].parents, *self.data)
