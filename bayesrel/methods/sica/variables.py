"""All modules as one PyMC vector.

A module's prior is a mixture, in which NUTS would stick. So each module is a standard normal score, which a
table of its prior's quantiles turns into a logit.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from scipy import special

from bayesrel.distributions.gammas import log_rising
from bayesrel.distributions.table import CELLS, REACH, QuantileTable
from bayesrel.errors import InputError
from bayesrel.methods.sica.draws import updated
from bayesrel.methods.sica.spread import LARGEST_MEAN, BetaSpread
from bayesrel.methods.sica.updating import Case
from bayesrel.model.priors import Prior
from bayesrel.model.transforms import LARGEST_LOGIT, log_normal_density, log_sigmoid_slope, parameters_among
from bayesrel.model.units import PROBABILITY
from bayesrel.model.variables import FINE_CELLS, is_smooth


@dataclass(frozen=True, eq=False)
class ModuleVector(Transform):
    """The modules' `priors` at a `reference` baseline. A change of baseline all but shifts their logits."""

    priors: Sequence[Prior]
    cases: Sequence[Case]
    reference: float

    name = "score"
    ndim_supp = 0

    @cached_property
    def _tabulated(self) -> tuple[QuantileTable, Any, Any]:
        """The tables, and the failures and demands that each has taken in.

        Across a gap between classes the likelihood would jump, and NUTS would crawl. There the table is that
        of the posterior.
        """
        distributions = {prior: prior.distribution(PROBABILITY) for prior in dict.fromkeys(self.priors)}
        gaps = {prior for prior, distribution in distributions.items() if not is_smooth(distribution)}
        pairs = zip(self.priors, self.cases, strict=True)
        keys = [(p, case.failures, case.demands) if p in gaps else (p, 0, 0) for p, case in pairs]
        cells = FINE_CELLS if gaps else CELLS
        tables = {
            (p, k, n): updated(distributions[p], k, n).tabulated(cells) for p, k, n in dict.fromkeys(keys)
        }
        failures, demands = np.array([key[1:] for key in keys], float).T
        return QuantileTable.stacked([tables[key] for key in keys]), failures, demands

    @cached_property
    def _classes(self) -> tuple[Any, Any, Any]:
        """The distinct factors; and with a row for each module, its factors' places and their probabilities."""
        factors = sorted({factor for case in self.cases for factor in case.factors})
        chosen = np.zeros((len(self.cases), max(len(case.factors) for case in self.cases)), int)
        weights = np.zeros(chosen.shape)
        for row, case in enumerate(self.cases):
            chosen[row] = factors.index(case.factors[0])
            chosen[row, : len(case.factors)] = [factors.index(factor) for factor in case.factors]
            weights[row, : len(case.factors)] = case.weights
        return np.array(factors, float), chosen, weights

    def log_prior(self, logits: Any, baseline: Any) -> Any:
        """The density of the logits."""
        (factors, chosen, weights), spread = self._classes, self.cases[0].spread
        means, log_p, log_q = (
            pt.minimum(baseline * factors, LARGEST_MEAN),
            -pt.softplus(-logits),
            -pt.softplus(logits),
        )
        if isinstance(spread, BetaSpread):
            a = spread.parameter
            b = a * (1 - means) / means
            constants = log_rising(b, a, pt) - special.gammaln(a)
            by_class = constants[chosen] + a * log_p[:, None] + b[chosen] * log_q[:, None]
        else:
            mu = pt.log(means) - spread.width**2 / 2
            constants = -pt.log(spread.width * pt.erfc(mu / (spread.width * np.sqrt(2))) / 2)
            scores = (log_p[:, None] - mu[chosen]) / spread.width
            by_class = constants[chosen] + log_normal_density(scores) + log_q[:, None]
        with np.errstate(divide="ignore"):
            return pt.logsumexp(by_class + np.log(weights), axis=1)

    def _log_taken_in(self, logits: Any) -> Any:
        _, failures, demands = self._tabulated
        return failures * logits - demands * pt.softplus(logits)

    def _logits(self, scores: Any, baseline: Any) -> tuple[Any, Any]:
        """At the reference, and at this baseline."""
        logits = self._tabulated[0].at(scores, pt)
        return logits, logits if isinstance(baseline, float) else logits + pt.log(baseline / self.reference)

    def for_nuts(self, name: str, dims: str, baseline: Any) -> tuple[Any, Any]:
        """The modules and their logits, from normal scores. Potentials make up for the shift and the tables."""
        logits, moved = self._logits(pm.Normal(f"{name}.score", dims=dims), baseline)
        if self._tabulated[2].any():
            pm.Potential(f"{name}.coordinate", -self._log_taken_in(logits))
        if moved is not logits:
            pm.Potential(
                f"{name}.prior", self.log_prior(moved, baseline) - self.log_prior(logits, self.reference)
            )
        return pt.sigmoid(moved), moved

    def prior(self, name: str, dims: str, baseline: Any) -> tuple[Any, Any]:
        """The same with the modules as a free variable, whose transform holds those coordinates."""
        modules = pm.CustomDist(
            name,
            pt.as_tensor(baseline, dtype="float64"),
            dist=self._drawn,
            logp=lambda x, baseline: self.log_prior(pm.math.logit(x), baseline) - pt.log(x) - pt.log1p(-x),
            support_point=lambda rv, size, baseline: self.backward(pt.zeros(len(self.cases)), baseline),
            default_transform=self,
            shape=len(self.cases),
            dims=dims,
        )
        return modules, pm.math.logit(modules)

    def _drawn(self, baseline: Any, size: Any) -> Any:
        (factors, chosen, weights), spread = self._classes, self.cases[0].spread
        classes = pm.Categorical.dist(weights, size=size)
        factor = pt.as_tensor(factors[chosen])[np.arange(len(chosen)), classes]
        means = pt.minimum(baseline * factor, LARGEST_MEAN)
        if isinstance(spread, BetaSpread):
            return pm.Beta.dist(spread.parameter, spread.parameter * (1 - means) / means, size=size)
        mu = pt.log(means) - spread.width**2 / 2
        return pt.exp(pm.TruncatedNormal.dist(mu, spread.width, upper=0, size=size))

    # As a transform

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.sigmoid(pt.minimum(self._logits(value, parameters_among(inputs)[0])[1], LARGEST_LOGIT))

    def forward(self, value: Any, *inputs: Any) -> Any:
        shift = pt.log(parameters_among(inputs)[0] / self.reference)
        return self._tabulated[0].scores_of(pm.math.logit(value) - shift, pt)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        logits, moved = self._logits(value, parameters_among(inputs)[0])
        tabulated = self.log_prior(logits, self.reference) + self._log_taken_in(logits)
        return log_normal_density(value) - tabulated + log_sigmoid_slope(pt.minimum(moved, LARGEST_LOGIT))


def require_reach(priors: Mapping[str, Prior], means: Mapping[str, float]) -> None:
    """Refuse a module whose evidence takes it beyond the table."""
    for name, mean in means.items():
        if priors[name].distribution(PROBABILITY).sf(mean) < special.ndtr(2 - REACH):
            raise InputError(
                f"the evidence on module {name!r} contradicts its prior too strongly for NUTS to follow. "
                "Check its failures and its class; if both are right, the prior does not describe it."
            )


def any_fails(logits: Any, members: Sequence[Sequence[int]]) -> Any:
    """For each list of modules, the probability that at least one fails."""
    owners = np.repeat(np.arange(len(members)), [len(modules) for modules in members])
    hazards = pt.softplus(logits)[np.concatenate(members)]
    return -pt.expm1(-pt.zeros(len(members))[owners].inc(hazards))
