"""Split a total from surrogate data among failure modes: section 5.2.2 of the CSRM guide."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from scipy import special

from bayesrel import checks
from bayesrel.distributions.families import (
    TINY,
    BetaDistribution,
    Distribution,
    Fixed,
    GammaDistribution,
    MixtureDistribution,
)
from bayesrel.distributions.gammas import log_gamma_variable
from bayesrel.distributions.monotone import Monotone
from bayesrel.distributions.variates import Variates
from bayesrel.errors import InputError, at
from bayesrel.methods.csrm import findings
from bayesrel.model.block import Block, Drawn, Quantity, Values, latent_key
from bayesrel.model.doubts import Doubt, with_fields
from bayesrel.model.events import Cause
from bayesrel.model.findings import Section, figure
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Value, checked
from bayesrel.model.quick import Parametric
from bayesrel.model.units import PROBABILITY, Dimension
from bayesrel.model.variables import Dirichlet, Variable

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior

_PRIOR_COUNT = 0.5
_SCORES = np.arange(-8, 8.1, 0.2)
_MASSES = special.softmax(-(_SCORES**2) / 2)


@dataclass(frozen=True, eq=False)
class Suballocation(Parametric, quick=True):
    """Parts of `total`, a probability or a rate, that sum to it in every draw: the quantities `name.MODE`.

    The shares are Dirichlet(concentration × w). The weights w are fixed by `weights`, or uncertain as
    Dirichlet(`anomalies` + ½). `concentration` defaults to the first shape a of the total, so that a part
    of Beta(a, b) is Beta(a·w, a + b − a·w), as in the guide. With "exact" the shares are the weights.

    To update a part with its own evidence, make it the prior of a `Probability` or a `Rate`.
    """

    total: Value
    _: KW_ONLY
    weights: Mapping[str, float] | None = None
    anomalies: Mapping[str, float] | None = None
    concentration: float | str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with at(f"sub-allocation {self.name!r}"):
            total = self.total[""] if isinstance(self.total, Block) else self.total
            is_rate = isinstance(total, Quantity) and total.dimension.kind == "rate"
            dimension = cast(Quantity, total).dimension if is_rate else PROBABILITY
            self._set(total=checked(total, dimension, self.name_of("total")))
            if (self.weights is None) == (self.anomalies is None):
                raise InputError("give either fixed `weights` or counts of `anomalies`.")
            if not isinstance(given := self.anomalies if self.weights is None else self.weights, Mapping):
                raise InputError(f"its modes are given as {given!r}; give a dict with a number for each.")
            if len(self.modes) < 2 or not all(self.modes):
                raise InputError(f"its modes are {list(self.modes)}; name two or more.")
            _ = self._shapes, self._concentration

    @property
    def modes(self) -> Sequence[str]:
        return list(self.weights or self.anomalies or ())

    @cached_property
    def _shapes(self) -> np.ndarray:
        """The weights as given, or the shapes of their Dirichlet."""
        if self.weights:
            return np.array([checks.positive(f"the weight of {m!r}", w) for m, w in self.weights.items()])
        counts = [checks.count(f"the count of {m!r}", n) for m, n in (self.anomalies or {}).items()]
        return np.array(counts) + _PRIOR_COUNT

    @cached_property
    def _means(self) -> np.ndarray:
        return self._shapes / self._shapes.sum()

    @cached_property
    def _first_stage(self) -> Distribution | None:
        """The total's distribution before any evidence on its parts."""
        if isinstance(self.total, Quantity):
            return Model([self.total.block]).local.get(self.total.name)
        return Fixed(cast(float, self.total), True)

    @cached_property
    def _concentration(self) -> float:
        if self.concentration == "exact":
            return math.inf
        if self.concentration is not None:
            if isinstance(self.concentration, str):
                raise InputError(f'concentration is {self.concentration!r}; give a number, or "exact".')
            return checks.positive("concentration", self.concentration)
        if (total := self._first_stage) is None:
            raise InputError(
                "its total has no exact distribution from which to take the spread of the shares. "
                'Give a `concentration`: about (mean / standard deviation)² of the total, or "exact".'
            )
        if isinstance(total, Fixed):
            return math.inf
        if shape := _first_shape(total):
            return shape
        # That of the beta or gamma with the same mean and variance.
        spread = float(_MASSES @ (total.at_normal_score(_SCORES) / total.mean - 1) ** 2)
        return max((1 - total.mean) / spread - total.mean, 1e-6) if total.bounded else 1 / spread

    @cached_property
    def parts(self) -> Mapping[str, Dimension]:
        return dict.fromkeys(
            self.modes, self.total.dimension if isinstance(self.total, Quantity) else PROBABILITY
        )

    def _split(self, values: Values, shares: Any) -> dict[str, Any]:
        total = values.of(cast("float | Quantity", self.total))
        return {mode: total * shares[..., i] for i, mode in enumerate(self.modes)}

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        if self.anomalies:
            return {"weight_vector": Dirichlet(self._shapes)}
        if self._concentration < math.inf:
            return {"share_vector": Dirichlet(self._concentration * self._means)}
        return {}

    @property
    def _is_nested(self) -> bool:
        """Whether the shares are a Dirichlet about uncertain weights.

        They are then normalised gammas, each a `share_bulk` times exp(-`share_tail` / its shape).
        """
        return bool(self.anomalies) and self._concentration < math.inf

    @property
    def latents(self) -> Mapping[str, tuple[int, ...]]:
        gammas = ("share_bulk", "share_tail") if self._is_nested else ()
        return {**super().latents, **{self.variable(key): (len(self.modes),) for key in gammas}}

    def combine(self, values: Values, own: Mapping[str, Any], xp: ModuleType) -> Mapping[str, Any]:
        shares = next(iter(own.values()), self._means)
        if xp is np:
            return self._split(values, shares)
        if self._is_nested:
            logs = log_gamma_variable(self.variable("share"), self._concentration * shares, len(self.modes))
            shares = xp.special.softmax(logs, axis=-1)
        return self._split(values, xp.maximum(shares, TINY**0.5))

    def generate(self, values: Values, variates: Variates, informed: bool) -> Drawn | None:
        if not self._is_nested:
            return super().generate(values, variates, informed)
        weights = self.variables["weight_vector"].generate("weight_vector", variates, informed)
        shapes = self._concentration * weights
        bulk = np.exp(np.column_stack([variates.log_gamma(i, shape + 1) for i, shape in enumerate(shapes.T)]))
        tail = -special.log_ndtr(variates.normal("tail", (len(self.modes),)))
        shares = special.softmax(np.log(bulk) - tail / shapes, axis=-1)
        return Drawn(self._split(values, shares), dict(zip(self.latents, (weights, bulk, tail), strict=True)))

    def log_priors(self, values: Values) -> Mapping[str, Any]:
        found = dict(super().log_priors(values))
        if self._is_nested:
            weights, bulk, tail = map(latent_key, self.latents)
            shapes = self._concentration * values[weights] + 1
            found[bulk] = special.xlogy(shapes - 1, values[bulk]) - values[bulk] - special.gammaln(shapes)
            found[tail] = -values[tail]
        return found

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        total = known.get(self.total.name) if isinstance(self.total, Quantity) else self._first_stage
        found = {mode: self._exact_part(total, i) for i, mode in enumerate(self.modes)} if total else {}
        return {mode: part for mode, part in found.items() if part}

    def _exact_part(self, total: Distribution, i: int) -> Distribution | None:
        mean, concentration = float(self._means[i]), self._concentration
        if isinstance(total, Fixed) and (total.value == 0 or (self.weights and concentration == math.inf)):
            return Fixed(total.value * mean, total.bounded)
        if self.weights and concentration == math.inf:
            return Monotone(lambda z: mean * total.at_normal_score(z), mean * total.mean, total.bounded)
        if isinstance(total, Fixed) and (self.weights or concentration == math.inf):
            size = concentration if self.weights else self._shapes.sum()
            share = BetaDistribution(size * mean, size * (1 - mean))
            return Monotone(
                lambda z: total.value * share.at_normal_score(z), mean * total.value, total.bounded
            )
        if not math.isclose(_first_shape(total) or 0, concentration, rel_tol=1e-12):
            return None
        if self.weights:
            return _part_of(total, mean)
        weight = BetaDistribution(self._shapes[i], self._shapes.sum() - self._shapes[i])
        nodes = weight.at_normal_score(_SCORES).tolist()
        return MixtureDistribution(tuple(_part_of(total, w) for w in nodes), tuple(np.log(_MASSES)))

    def point(self, values: Values) -> Mapping[str, float]:
        return self._split(values, self._means)

    def may_state_design(self, key: str, new: Self) -> bool:
        return key == "total"

    def causes(self, part: str) -> Collection[Cause]:
        return [Cause(self.name_of(part), among=self.name, is_typical=True)]

    def doubts(self) -> Sequence[Doubt]:
        if self.concentration is not None or self._concentration == math.inf:
            return ()
        reason = (
            f"The study gives {self.name!r} no concentration. The default, {figure(self._concentration)}, lets a "
            "mode's share lie far below its weight."
        )
        remedy = 'Give `concentration`: a number, or "exact" for shares that equal the weights.'
        return [Doubt("concentration", reason, remedy, [with_fields(concentration="exact")])]

    def assumptions(self) -> Sequence[str]:
        said = ["The modes exclude each other and make up the whole total."]
        if self.anomalies:
            said.append(
                "Failures divide among the modes as anomalies do. The weights are Dirichlet, from the counts "
                "plus ½ each, which is bayesrel's own default."
            )
        if self._concentration == math.inf:
            said.append("The shares equal the weights, with no spread of their own.")
        else:
            origin = "as given"
            if self.concentration is None:
                origin = "the total's first shape"
                if self._first_stage and not _first_shape(self._first_stage):
                    origin = "the first shape of a beta or gamma with the total's mean and variance"
            said.append(
                "The shares are Dirichlet about the weights and independent of the total, with the "
                f"concentration {figure(self._concentration)}: {origin}."
            )
        return said

    def explain(self, posterior: "Posterior") -> Section | None:
        weights = dict(zip(self.modes, map(float, self._means), strict=True))
        return findings.suballocation_section(self, weights, self.total, posterior)


def _first_shape(total: Distribution) -> float | None:
    if isinstance(total, BetaDistribution):
        return total.alpha
    return total.shape if isinstance(total, GammaDistribution) else None


def _part_of(total: Distribution, weight: float) -> Distribution:
    if isinstance(total, BetaDistribution):
        return BetaDistribution(total.alpha * weight, total.beta + total.alpha * (1 - weight))
    assert isinstance(total, GammaDistribution)
    return GammaDistribution(total.shape * weight, total.rate)
