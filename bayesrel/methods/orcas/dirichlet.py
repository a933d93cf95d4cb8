"""Dirichlet vectors that stay sound when some weights are far below 1, or are 0.

A gamma of shape a is one of shape a + 1 times U^(1/a). In logarithms that neither underflows nor gives NUTS
a long, thin tail to follow.
"""

from typing import Any

import numpy as np

from bayesrel.distributions import gammas


def draw_dirichlet(weights: Any, size: int, rng: np.random.Generator) -> Any:
    """`size` draws, each normalised along the last axis of `weights`."""
    return gammas.draw_dirichlet(weights, (size, *weights.shape), rng)


def dirichlet_variable(name: str, weights: Any) -> Any:
    """The same in the PyMC model in context."""
    import pymc as pm
    import pytensor.tensor as pt

    # One variable, since compiling costs by the variable: -ln U is a gamma of shape 1.
    present, small = weights > 0, (weights > 0) & (weights < 1)
    variates = pm.Gamma(name, alpha=np.append((weights + small)[present], np.ones(small.sum())), beta=1)
    own = np.maximum(np.cumsum(present).reshape(weights.shape) - 1, 0)
    extra = present.sum() + np.cumsum(small).reshape(weights.shape) - 1
    logs = pt.log(variates[own]) - variates[extra] * (small / np.where(small, weights, 1))
    return pt.special.softmax(logs + np.where(present, 0, -1e30), axis=-1)
