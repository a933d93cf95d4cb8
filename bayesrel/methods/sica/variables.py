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

from bayesrel.distributions.families import Distribution
from bayesrel.distributions.products import normal_scores
from bayesrel.errors import InputError
from bayesrel.methods.sica.spread import LARGEST_MEAN
from bayesrel.methods.sica.updating import Case
from bayesrel.model.priors import Prior
from bayesrel.model.units import PROBABILITY

# Scores are 2 sinh(t) for even steps of t: fine in the middle, yet far enough out for surprising evidence.
_REACH, _CELLS = 3.6, 8000
_SCORES = 2 * np.sinh(np.linspace(-_REACH, _REACH, _CELLS + 1))
_STEEP = 20.0  # logits to a unit of score
_LOGITS = np.concatenate([np.arange(-690, -60, 0.25), np.arange(-60, 36, 0.01)])


def _quantile_table(distribution: Distribution) -> Any:
    scores = normal_scores(distribution, special.expit(_LOGITS))
    finite = np.isfinite(scores)
    return np.interp(_SCORES, np.maximum.accumulate(scores[finite]), _LOGITS[finite])


def _has_gap(table: Any) -> bool:
    slopes = np.diff(table) / np.diff(_SCORES)
    return bool(slopes[np.abs(_SCORES[1:]) < 3].max() > _STEEP)


def _updated_table(table: Any, failures: float, demands: float) -> Any:
    """The table of the posterior, from that of the prior."""
    middles, logits = (_SCORES[1:] + _SCORES[:-1]) / 2, (table[1:] + table[:-1]) / 2
    masses = np.log(np.diff(_SCORES)) - middles**2 / 2
    masses += failures * special.log_expit(logits) + (demands - failures) * special.log_expit(-logits)
    below, above = np.logaddexp.accumulate(masses), np.logaddexp.accumulate(masses[::-1])[::-1]
    below, above = below[:-1] - below[-1], above[1:] - above[0]
    scores = np.where(below < above, 1, -1) * special.ndtri_exp(np.minimum(below, above))
    return np.interp(_SCORES, scores, table[1:-1])


def module_logits(name: str, dims: str, priors: Sequence[Prior], cases: Sequence[Case]) -> Any:
    tables = {prior: _quantile_table(prior.distribution(PROBABILITY)) for prior in dict.fromkeys(priors)}
    # Across a gap between classes the likelihood would jump, and NUTS would crawl. There the score is that of
    # the posterior, in which coordinate the prior's density is the normal's over the likelihood.
    gaps = {prior for prior, table in tables.items() if _has_gap(table)}
    keys = [
        (p, c.failures, c.demands) if p in gaps else (p, 0, 0) for p, c in zip(priors, cases, strict=True)
    ]
    starts = {key: row * (_CELLS + 1) for row, key in enumerate(dict.fromkeys(keys))}
    joined = np.concatenate([_updated_table(tables[p], k, n) if n else tables[p] for p, k, n in starts])

    position = (pt.arcsinh(pm.Normal(f"{name}.score", dims=dims) / 2) + _REACH) * (_CELLS / (2 * _REACH))
    cell = pt.clip(pt.floor(position), 0, _CELLS - 1)
    index = cell.astype("int64") + np.array([starts[key] for key in keys])
    logits = pt.as_tensor(joined)[index] + (position - cell) * pt.as_tensor(np.diff(joined))[index]
    failures, demands = np.array([key[1:] for key in keys], float).T
    if demands.any():
        pm.Potential(f"{name}.coordinate", demands * pt.softplus(logits) - failures * logits)
    return logits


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
