"""Open-PSA's random deviates as blocks, with bayesrel's own priors wherever one fits."""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import NormalDist

from bayesrel.errors import InputError
from bayesrel.methods.expressions.deviates import Histogram, NormalDeviate
from bayesrel.model.block import Block
from bayesrel.model.parameters import Parameter, Probability
from bayesrel.model.priors import Z95, Beta, Gamma, Lognormal
from bayesrel.model.units import PROBABILITY

DEVIATES = {
    "lognormal-deviate": "a mean, an error factor and a level, or mu and sigma",
    "gamma-deviate": "a shape and a scale",
    "beta-deviate": "alpha and beta",
    "normal-deviate": "a mean and a standard deviation",
    "uniform-deviate": "a minimum and a maximum",
    "histogram": "a lower bound, and then bins of an upper bound and a weight",
}
_NEGLIGIBLE = 1e-6  # with less mass above 1, truncating a lognormal is as good as clipping it


def deviate(
    tag: str, numbers: Sequence[float], name: str, source: str, *, is_probability: bool
) -> tuple[float, Block | None]:
    """A deviate's mean, and its block unless it has no spread."""
    match tag, numbers:
        case "lognormal-deviate", [_, _] | [_, _, _]:
            mean, sigma = _lognormal(*numbers)
            if sigma == 0 or mean == 0:
                return mean, None
            prior = Lognormal(mean=mean, error_factor=math.exp(min(sigma, 100) * Z95), source=source)
            if is_probability and mean < 1 and prior.distribution(PROBABILITY).mass_cut < _NEGLIGIBLE:
                return mean, Probability(name, prior)
            return mean, Parameter(name, prior)
        case "gamma-deviate", [shape, scale]:
            _require(scale > 0, f"the scale is {scale:g}; give one above 0.")
            return shape * scale, Parameter(name, Gamma(shape, 1 / scale, source=source))
        case "beta-deviate", [alpha, beta]:
            block = Probability(name, Beta(alpha, beta, source=source))
            return alpha / (alpha + beta), block
        case "normal-deviate", [mean, deviation]:
            _require(deviation >= 0, f"the standard deviation is {deviation:g}; give one of 0 or more.")
            return mean, NormalDeviate(name, mean, deviation) if deviation else None
        case "uniform-deviate", [low, high]:
            return (low, None) if low == high else _histogram(name, [low, high], [1.0])
        case "histogram", [low, *bins] if bins and len(bins) % 2 == 0:
            return _histogram(name, [low, *bins[::2]], bins[1::2])
    raise InputError(f"<{tag}> has {len(numbers)} numbers; give it {DEVIATES[tag]}.")


def _lognormal(first: float, second: float, level: float | None = None) -> tuple[float, float]:
    """The mean and sigma. The error factor is the one-sided quantile at `level` over the median."""
    if level is None:
        _require(
            0 <= second < 20 and first < 500, f"mu is {first:g} and sigma {second:g}; that is out of range."
        )
        return math.exp(first + second**2 / 2), second
    _require(first >= 0, f"the mean is {first:g}; give one above 0.")
    _require(second >= 1, f"the error factor is {second:g}; give one of 1 or more.")
    _require(0.5 < level < 1, f"the level is {level:g}; give one between 0.5 and 1, such as 0.95.")
    return first, math.log(second) / NormalDist().inv_cdf(level)


def _histogram(name: str, bounds: Sequence[float], weights: Sequence[float]) -> tuple[float, Block]:
    _require(all(a < b for a, b in pairwise(bounds)), f"the bounds are {bounds}; give rising ones.")
    _require(
        min(weights) >= 0 < sum(weights), f"the weights are {weights}; give none below 0, and not all 0."
    )
    block = Histogram(name, tuple(bounds), tuple(weight / sum(weights) for weight in weights))
    return block.mean, block


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)
