"""Alpha factors with a Dirichlet prior, updated from counts of common-cause events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayesrel.distributions.families import BetaDistribution, Distribution
from bayesrel.distributions.gammas import draw_dirichlet, log_gamma_variable
from bayesrel.model.block import Block, Observations, Values
from bayesrel.model.findings import Cell, Section, Table
from bayesrel.model.units import PROBABILITY, Dimension

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior


@dataclass(frozen=True, eq=False)
class AlphaFactors(Block):
    """Part k is the share of failure events that take exactly k members. `CommonCause` checks the fields."""

    prior: tuple[float, ...]
    observed: tuple[float, ...]

    @cached_property
    def parts(self) -> Mapping[str, Dimension]:
        return {str(k): PROBABILITY for k in range(1, len(self.prior) + 1)}

    @property
    def has_evidence(self) -> bool:
        return any(self.observed)

    @property
    def _updated(self) -> Any:
        return np.add(self.prior, self.observed)

    def build(self, values: Values) -> Mapping[str, Any]:
        """The counts enter through the conjugate update."""
        import pytensor.tensor as pt

        logs = log_gamma_variable(self.variable("gammas"), self._updated, len(self.parts))
        shares = pt.special.softmax(logs, axis=-1)
        return {part: shares[i] for i, part in enumerate(self.parts)}

    def _drawn(self, weights: Any, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        shares = draw_dirichlet(weights, (size, len(weights)), rng)
        return dict(zip(self.parts, shares.T.copy(), strict=True))

    def draw_prior(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        return self._drawn(np.array(self.prior), size, rng)

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        return self._drawn(self._updated, size, rng)

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        weights = self._updated
        return {
            part: BetaDistribution(float(weights[i]), float(np.delete(weights, i).sum()))
            for i, part in enumerate(self.parts)
        }

    def observations(self, values: Values, rng: np.random.Generator) -> Observations | None:
        """The multinomial as independent binomials: the events of k members among those of at most k."""
        if not self.has_evidence:
            return None
        alphas = np.column_stack([values[self.name_of(part)] for part in self.parts])
        chance = (alphas / np.maximum(alphas.cumsum(axis=1), 1e-300))[:, 1:]
        hits, trials = np.array(self.observed[1:]), np.cumsum(self.observed)[1:]
        ways = -np.log1p(trials) - special.betaln(hits + 1, trials - hits + 1)
        return Observations(
            labels=[self.name_of(part) for part in list(self.parts)[1:]],
            observed=hits,
            log_likelihood=ways + special.xlogy(hits, chance) + special.xlog1py(trials - hits, -chance),
            replicated=rng.binomial(np.rint(trials).astype(np.int64), chance).astype(float),
        )

    def describe_evidence(self) -> Sequence[str]:
        counts = ", ".join(f"{count:.6g}" for count in self.observed)
        return [f"{counts} events of 1 to {len(self.observed)} failed members"] if self.has_evidence else []

    def assumptions(self) -> Sequence[str]:
        said = [f"The alpha factors have the prior Dirichlet({', '.join(f'{a:.6g}' for a in self.prior)})."]
        if self.has_evidence:
            said.append("The counted events are independent, and come from groups of this size and kind.")
        return said

    def explain(self, posterior: "Posterior") -> Section:
        rows: list[list[Cell]] = [
            [part, prior, count, belief.mean, *belief.quantile([0.05, 0.5, 0.95]).tolist()]
            for (part, belief), prior, count in zip(
                self.exact({}).items(), self.prior, self.observed, strict=True
            )
        ]
        columns = ["members failed", "prior weight", "events", "mean", "p05", "median", "p95"]
        title = "Alpha factors after the counted events alone"
        return Section(self.name, tables=[Table(self.name_of("update"), title, columns, rows, sampled=False)])
