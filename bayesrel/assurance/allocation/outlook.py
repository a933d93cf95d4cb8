"""The posterior of a claimed quantity after further failure-free tests, for any plan, on one set of scores."""

from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from bayesrel.distributions.families import TINY, log_kernel
from bayesrel.inference.what_if import Answer, Change, WhatIf
from bayesrel.model.block import Draws
from bayesrel.model.graph import Model


class Outlook:
    """A plan is an array of tests, one for each of the `options`. `risk` is the quantity claimed."""

    def __init__(self, model: Model, risk: str, options: Sequence[str], size: int, seed: int) -> None:
        self.model, self.risk, self.options = model, risk, list(options)
        self.what_if = WhatIf(model, [risk], size, seed, tested=options)
        # Tests of these update their own distributions. Tests of any other quantity weigh the draws.
        self.conjugate = [name for name in options if model.quantities[name].block.number]

    def change(self, plan: Iterable[float], vanished: Collection[str] = ()) -> Change:
        return Change(tests=dict(zip(self.options, map(float, plan), strict=True)), vanished=set(vanished))

    def after(self, plan: Iterable[float], *, rough: bool = False, vanished: Collection[str] = ()) -> Answer:
        """After these tests, and with the quantities `vanished` taken to be all but 0."""
        return self.what_if.near(self.change(plan, vanished), rough)

    def bound(self, sample: Answer, level: float) -> float:
        """The quantile at `level`, averaged with its neighbours so that it varies smoothly with the plan."""
        levels = level + 0.2 * min(level, 1 - level) * np.linspace(-1, 1, 21)
        return float(np.exp(np.log(np.maximum(sample.quantile(self.risk, levels), TINY)).mean()))

    def _log_pass(self, sample: Answer, name: str) -> Any:
        """The log-likelihood of one failure-free test, or of one unit of time."""
        bounded, x = self.model.quantities[name].dimension.kind == "probability", sample.values[name]
        return log_kernel(np.minimum(x, 1 - 2**-53) if bounded else x, 0, 1, bounded)

    def gains(self, sample: Answer, below: float) -> Draws:
        """The confidence that one more test of each option adds: its log-likelihood's covariance with success."""
        within = sample.values[self.risk] <= below
        centred = within - sample.mean(within)
        return np.array([sample.mean(centred * self._log_pass(sample, name)) for name in self.options])

    def worth(self, sample: Answer) -> Draws:
        """About how many tests of each option the present knowledge is worth: its mean over its variance."""
        found = []
        for name in self.options:
            hazard = -self._log_pass(sample, name)
            mean = max(sample.mean(hazard), 1e-100)
            found.append(1 / mean / np.clip(sample.mean((hazard / mean - 1) ** 2), 1e-3, 1e3))
        return np.array(found)
