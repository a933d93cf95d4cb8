"""Classical checks of a history: whether it shows growth, and whether a curve fits it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayesrel.distributions.counts import SURPRISING
from bayesrel.methods.growth.curves import curve_for
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import MaximumLikelihood, log_share

LEVEL = 0.05
_ENDS = (0.02, 0.05, 0.1, 0.2, 0.35)  # of the history, in which a late burst is looked for
_LEAST_EXPECTED = 5.0  # in each class of the chi-squared test


@dataclass(frozen=True)
class Trend:
    """`statistic` is about standard normal at a constant rate, and negative when failures thin out."""

    statistic: float

    @property
    def p_value(self) -> float:
        return float(special.ndtr(self.statistic))

    @property
    def shows_growth(self) -> bool:
        return self.p_value < LEVEL

    @property
    def shows_worsening(self) -> bool:
        return self.p_value > 1 - LEVEL


@dataclass(frozen=True)
class Scatter:
    """Pearson's test. The `dispersion` is its statistic over its degrees of freedom."""

    p_value: float
    dispersion: float


def laplace_trend(history: FailureHistory) -> Trend:
    """Laplace's test: how far the failures lie from the middle of their system's history."""
    lateness, variance = np.sum(
        [_lateness(system, system.end / history.end) for system in history.systems], axis=0
    )
    return Trend(float(lateness / math.sqrt(variance)) if variance else 0.0)


def _lateness(history: FailureHistory, length: float) -> tuple[float, float]:
    """The sum of the failures' distances from the middle, and its variance at a constant rate."""
    if history.counts is None:
        places = np.array(history.times) / history.end
        # A history that ends at a failure had to have that one there.
        places = places[:-1] if history.times[-1:] == (history.end,) else places
        counts, variance = np.ones(len(places)), 1 / 12
    else:
        edges, counts = history.periods()
        edges = edges / history.end
        places = (edges[1:] + edges[:-1]) / 2
        variance = float(np.diff(edges) @ (places - 0.5) ** 2)
    return length * float(counts @ (places - 0.5)), length**2 * counts.sum() * variance


def scatter_about(history: FailureHistory, fit: MaximumLikelihood) -> Scatter | None:
    """Pearson's test of the failures in each period against the fitted curve; None with too few of them."""
    curve = curve_for(history, fit.model)
    edges, counts = history.periods(200)
    edges = edges / history.end
    means = history.failures * np.exp(log_share(curve, edges[:-1], edges[1:], fit.pace, fit.shape))
    classes = [np.zeros(2)]
    for pair in zip(counts, means, strict=True):
        if classes[-1][1] >= _LEAST_EXPECTED:
            classes.append(np.zeros(2))
        classes[-1] += pair
    if len(classes) > 1 and classes[-1][1] < _LEAST_EXPECTED:
        classes[-2:] = [classes[-2] + classes[-1]]
    seen, expected = np.transpose(classes)
    freedom = len(classes) - 1 - len(curve.ranges)
    statistic = float(((seen - expected) ** 2 / expected).sum())
    return Scatter(float(special.chdtrc(freedom, statistic)), statistic / freedom) if freedom > 0 else None


def late_burst(history: FailureHistory, expected_after: Callable[[float], float]) -> FailureHistory | None:
    """The end of a history that has far more failures than a fit expects after that fraction of it, if any has."""
    edges, counts = history.periods(100 if history.counts is None else None)
    if len(counts) < 2:
        return None
    firsts = {int(np.abs(edges[1:-1] / history.end - (1 - share)).argmin()) + 1 for share in _ENDS}
    tails = {
        first: special.gammainc(seen, expected_after(edges[first] / history.end))
        for first in firsts
        if (seen := counts[first:].sum())
    }
    if min(tails.values(), default=1) >= SURPRISING / len(firsts):
        return None
    first = min(tails, key=tails.__getitem__)
    time = sum(max(system.end - edges[first], 0) for system in history.systems)
    return FailureHistory([time], [int(counts[first:].sum())], unit=history.unit)
