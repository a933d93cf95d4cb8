"""A checked net with what is asked of it, as its findings and figures read it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayesrel.methods.nets.analysis import Analysis
from bayesrel.model.block import Block, Quantity, Values


@dataclass(frozen=True, kw_only=True)
class Description:
    """`deadline` and `time` are at the point values, in the net's unit, and None where not asked for."""

    block: Block
    analysis: Analysis
    rates: Callable[[Values], np.ndarray]  # a row of rates, by label, for each draw
    uncertain: Mapping[str, Quantity]  # the timing of each transition that has a quantity for it
    target: str | None
    deadline: float | None
    time: float | None
    hazards: Mapping[str, str]
    conditions: Mapping[str, str]  # the hazards and the other named markings
