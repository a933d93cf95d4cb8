"""One simulated study, and the few random variables that the simulations share.

Truths and data come from NumPy alone, by the methods' published formulas. They never use a block's own code.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bayesrel.model.block import Block
from bayesrel.model.evidence import Batch, Demands, Exposure

type Rng = np.random.Generator

_Z95 = 1.6448536269514722


@dataclass(frozen=True)
class Trial:
    """Blocks with simulated evidence, and the true value of some of their quantities, the main one first.

    `observed` names counts on those quantities. Their likelihood is ranked too: a sampler that ignored
    the data would pass every other test.
    """

    blocks: Sequence[Block]
    truth: Mapping[str, float]
    observed: Mapping[str, Batch]


type Simulation = Callable[[Rng], Trial]


def lognormal(rng: Rng, median: float, error_factor: float, most: float = math.inf) -> float:
    while (x := median * math.exp(rng.standard_normal() * math.log(error_factor) / _Z95)) > most:
        pass
    return x


def demands(rng: Rng, probability: float, count: int) -> Demands:
    return Demands(int(rng.binomial(count, probability)), count)


def exposure(rng: Rng, rate: float, time: float) -> Exposure:
    return Exposure(int(rng.poisson(rate * time)), time)
