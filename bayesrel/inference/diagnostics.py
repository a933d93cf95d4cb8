"""Convergence and Monte Carlo error of draws, and what they mean in plain words."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.model.block import Draws

MOST_R_HAT = 1.01
LEAST_ESS = 400
ERROR_TAIL = float(special.ndtr(-3))  # Monte Carlo intervals reach three standard errors either way


@dataclass(frozen=True)
class Mixing:
    """How well one quantity was sampled. Independent draws have no R-hat."""

    r_hat: float | None
    ess_bulk: float
    ess_tail: float

    @property
    def ess(self) -> float:
        return min(self.ess_bulk, self.ess_tail)


def mixing(draws: Draws, chains: int) -> Mixing:
    from arviz_stats.base import array_stats

    # Ranks alone matter here, and they keep ArviZ from taking tiny draws for constant ones.
    ranks = np.unique(draws, return_inverse=True)[1].astype(float).reshape(chains, -1)
    if ranks.shape[1] < 8 or ranks.max() == 0:
        return Mixing(math.inf, 1, 1) if ranks.max() else Mixing(None, draws.size, draws.size)
    with np.errstate(all="ignore"):
        r_hat, bulk = float(array_stats.rhat(ranks)), float(array_stats.ess(ranks, method="bulk"))
        tail = float(array_stats.ess(ranks, method="tail", prob=(0.05, 0.95)))
    return Mixing(math.inf if math.isnan(r_hat) else r_hat, *np.nan_to_num([bulk, tail], nan=1).tolist())


def effective_size(draws: Draws, chains: int) -> float:
    """The number of independent draws that would estimate the mean as well; never more than there are."""
    from arviz_stats.base import array_stats

    if (spread := np.ptp(draws)) == 0:
        return draws.size
    size = float(array_stats.ess((draws / spread).reshape(chains, -1), method="mean"))
    return min(size, draws.size) if size >= 1 else 1.0


def quantile_error(draws: Draws, level: float, ess: float) -> float:
    """The standard error of a sample quantile, from the order statistics around it."""
    step = math.sqrt(level * (1 - level) / ess)
    low, high = np.quantile(draws, np.clip([level - step, level + step], 0, 1))
    return float(high - low) / 2


def has_heavy_tail(draws: Draws) -> bool:
    """Whether the largest draws look like a Pareto tail of shape above ½, which has no variance.

    The shape is estimated by probability-weighted moments.
    """
    count = min(3 * math.isqrt(draws.size), draws.size // 5)
    tail = np.sort(np.partition(draws, -count - 1)[-count - 1 :])
    if count < 10 or not np.isfinite(tail).all() or tail[-1] == tail[0]:
        return False
    excess = (tail[1:] - tail[0]) / (tail[-1] - tail[0])
    weighted = np.mean(excess * np.linspace(1, 0, count))
    return bool(2 - excess.mean() / (excess.mean() - 2 * weighted) > 0.5)


def fraction_interval(fraction: float, ess: float) -> tuple[float, float]:
    """Clopper and Pearson's interval, which keeps a width when no draw, or every draw, is counted."""
    hits, misses = fraction * ess, (1 - fraction) * ess
    low = special.betaincinv(hits, misses + 1, ERROR_TAIL) if hits else 0.0
    high = special.betainccinv(hits + 1, misses, ERROR_TAIL) if misses else 1.0
    return float(low), float(high)


def problems(divergences: int, mixings: Mapping[str, Mixing], disagreeing: Sequence[str] = ()) -> list[str]:
    """What is wrong with a NUTS sample, a sentence each; empty if nothing is."""
    said = []
    if divergences:
        said.append(
            f"{divergences:,} draws diverged: the sampler could not follow part of the posterior, so the sample "
            "may miss it. Raise target_accept, or use less extreme priors."
        )
    r_hats = {name: m.r_hat for name, m in mixings.items() if m.r_hat and m.r_hat > MOST_R_HAT}
    if r_hats:
        worst = max(r_hats, key=r_hats.__getitem__)
        said.append(
            f"R-hat is {r_hats[worst]:.3f} for {worst!r}, above {MOST_R_HAT}: the chains disagree, so they have "
            "not settled on one posterior. Take more draws."
        )
    if (
        mixings
        and (least := min(mixings, key=lambda name: mixings[name].ess))
        and mixings[least].ess < LEAST_ESS
    ):
        said.append(
            f"The draws of {least!r} are worth only {mixings[least].ess:.0f} independent ones, fewer than "
            f"{LEAST_ESS}: too few to trust their error estimates. Take more draws."
        )
    if disagreeing:
        said.append(
            f"The draws of {', '.join(map(repr, disagreeing[:5]))} disagree with the exact posterior by more than "
            "their Monte Carlo error, so figures derived from them may be off. Use the method exact if it applies."
        )
    return said


@dataclass(frozen=True)
class Diagnostics:
    """The health of a whole sample. `messages` says it in words."""

    ok: bool
    divergences: int
    max_r_hat: float | None
    min_ess: float
    messages: tuple[str, ...]
