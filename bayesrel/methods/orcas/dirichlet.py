"""Dirichlet vectors that stay sound when some weights are far below 1, or are 0.

A gamma of shape a is one of shape a + 1 times U^(1/a). In logarithms that neither underflows nor gives NUTS
a long, thin tail to follow.
"""

from typing import Any

import numpy as np
from scipy import special


def draw_dirichlet(weights: Any, size: int, rng: np.random.Generator) -> Any:
    """`size` draws, each normalised along the last axis of `weights`."""
    shape = (size, *weights.shape)
    with np.errstate(divide="ignore"):
        logs = np.log(rng.standard_gamma(weights + 1, shape)) - rng.standard_exponential(shape) / weights
    return special.softmax(logs, axis=-1)


def dirichlet_variable(name: str, weights: Any) -> Any:
    """The same in the PyMC model in context."""
    import pymc as pm
    import pytensor.tensor as pt

    shapes = weights[weights > 0]
    small = np.flatnonzero(shapes < 1)
    logs = pt.log(pm.Gamma(f"{name}.gamma", alpha=shapes + (shapes < 1), beta=1))
    if len(small):
        uniforms = pt.erfc(pm.Normal(f"{name}.score", shape=len(small)) / np.sqrt(2)) / 2
        logs = logs[small].inc(pt.log(uniforms) / shapes[small])
    # A zero weight points past the end, at a logarithm whose exponential is exactly 0.
    places = np.where(weights > 0, np.cumsum(weights > 0).reshape(weights.shape) - 1, len(shapes))
    return pt.special.softmax(pt.concatenate([logs, np.array([-1e30])])[places], axis=-1)
