"""Gamma variates in logarithms, from which betas and Dirichlets with small shapes are made.

Gamma(a) is Gamma(a + 1) times U^(1/a). For a small shape, the plain form underflows to 0 in NumPy and has a
long left tail that stalls NUTS; this one does neither.
"""

from typing import Any

import numpy as np
from scipy import special


def log_gamma_variable(name: str, shapes: Any, length: int) -> Any:
    """The logarithms of `length` gamma variates of rate 1, in the PyMC model in context."""
    import pymc as pm

    bulk = pm.Gamma(f"{name}_bulk", shapes + 1, 1, shape=length)
    return pm.math.log(bulk) - pm.Exponential(f"{name}_tail", 1, shape=length) / shapes


def draw_dirichlet(weights: Any, shape: tuple[int, ...], rng: np.random.Generator) -> Any:
    """Draws in this shape, each normalised along the last axis. A weight of 0 gives a share of 0."""
    with np.errstate(divide="ignore"):
        logs = np.log(rng.standard_gamma(weights + 1, shape)) - rng.standard_exponential(shape) / weights
    return special.softmax(logs, axis=-1)
