"""All modules as one PyMC vector.

A module's prior is a mixture, in which NUTS would stick. So each module is a standard normal score, which a
table of its prior's quantiles turns into a logit.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special

from bayesrel.core.distributions import Distribution
from bayesrel.core.priors import Prior
from bayesrel.core.products import normal_scores
from bayesrel.core.units import PROBABILITY
from bayesrel.errors import InputError
from bayesrel.methods.sica.spread import LARGEST_MEAN
from bayesrel.methods.sica.updating import Case

# Scores are 2 sinh(t) for even steps of t: fine in the middle, yet far enough out for surprising evidence.
_REACH, _CELLS = 3.6, 8000
_SCORES = 2 * np.sinh(np.linspace(-_REACH, _REACH, _CELLS + 1))
_LOGITS = np.concatenate([np.arange(-690, -60, 0.25), np.arange(-60, 36, 0.01)])


def _quantile_table(distribution: Distribution) -> Any:
    scores = normal_scores(distribution, special.expit(_LOGITS))
    finite = np.isfinite(scores)
    return np.interp(_SCORES, np.maximum.accumulate(scores[finite]), _LOGITS[finite])


def module_logits(name: str, dims: str, priors: Sequence[Prior]) -> Any:
    rows = {prior: row for row, prior in enumerate(dict.fromkeys(priors))}
    table = pt.as_tensor(np.concatenate([_quantile_table(prior.distribution(PROBABILITY)) for prior in rows]))
    position = (pt.arcsinh(pm.Normal(name, dims=dims) / 2) + _REACH) * (_CELLS / (2 * _REACH))
    cell = pt.clip(pt.floor(position), 0, _CELLS - 1)
    index = cell.astype("int64") + np.array([rows[prior] for prior in priors]) * (_CELLS + 1)
    return table[index] + (position - cell) * (table[index + 1] - table[index])


def require_reach(priors: Mapping[str, Prior], means: Mapping[str, float]) -> None:
    """Refuse a module whose evidence takes it beyond the table."""
    for name, mean in means.items():
        if priors[name].distribution(PROBABILITY).sf(mean) < special.ndtr(-30):
            raise InputError(
                f"the evidence on module {name!r} contradicts its prior too strongly for NUTS to follow. "
                "Check its failures and its class; if both are right, the prior does not describe it."
            )


def shifted(name: str, logits: Any, cases: Sequence[Case], baseline: Any, reference: float) -> Any:
    """The logits at `baseline`, from those at `reference`.

    A change of baseline is all but a shift of the logit; a potential makes up the difference exactly.
    """
    factors = sorted({factor for case in cases for factor in case.factors})
    chosen = np.zeros((len(cases), max(len(case.factors) for case in cases)), int)
    log_weights = np.full(chosen.shape, -np.inf)
    for row, case in enumerate(cases):
        chosen[row] = factors.index(case.factors[0])
        chosen[row, : len(case.factors)] = [factors.index(factor) for factor in case.factors]
        log_weights[row, : len(case.factors)] = np.log(case.weights)

    def log_prior(logit: Any, base: Any) -> Any:
        means = pt.minimum(base * np.array(factors), LARGEST_MEAN)
        return pt.logsumexp(
            cases[0].spread.logit_density(logit[:, None], means, chosen) + log_weights, axis=1
        )

    moved = logits + pt.log(baseline / reference)
    pm.Potential(name, log_prior(moved, baseline) - log_prior(logits, reference))
    return moved


def any_fails(logits: Any, members: Sequence[Sequence[int]]) -> Any:
    """For each list of modules, the probability that at least one fails."""
    owners = np.repeat(np.arange(len(members)), [len(modules) for modules in members])
    hazards = pt.softplus(logits)[np.concatenate(members)]
    return -pt.expm1(-pt.zeros(len(members))[owners].inc(hazards))
