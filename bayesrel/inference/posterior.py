"""The outcome of a fit: exact figures where they exist, sampled ones with their error elsewhere."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel import checks
from bayesrel.distributions.families import Distribution
from bayesrel.errors import BayesrelError, at
from bayesrel.inference import diagnostics
from bayesrel.inference.diagnostics import Diagnostics, Mixing
from bayesrel.model.block import Block, Draws, Quantity, Values
from bayesrel.model.findings import percent
from bayesrel.model.graph import Model

type Which = str | Block | Quantity

LEVELS = {"p05": 0.05, "median": 0.5, "p95": 0.95}
_LEAST_IN_TAIL = 5  # effective draws beyond a sampled bound


@dataclass(frozen=True)
class Summary:
    """The figures of one quantity. `point` is the plug-in estimate, which is not the mean."""

    kind: str
    unit: str | None
    mean: float
    p05: float
    median: float
    p95: float
    point: float
    exact: bool
    mcse: dict[str, float] | None  # Monte Carlo standard errors of sampled figures, by their names
    heavy_tail: (
        bool  # a few draws carry the sampled mean, which is then likely too low by more than its error
    )
    sample_agrees: bool | None  # for exact figures: whether the draws agree with them
    r_hat: float | None
    ess_bulk: float | None
    ess_tail: float | None


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """What `fit` returns. A quantity is given by its name or its block."""

    model: Model
    values: Values
    seed: int
    method: str
    chains: int
    statistics: Mapping[str, Any] = field(default_factory=dict)  # of NUTS; empty if it did not run
    _summaries: dict[str, Summary] = field(default_factory=dict, init=False)
    _mixings: dict[str, Mixing] = field(default_factory=dict, init=False)

    def __repr__(self) -> str:
        return f"<Posterior of {len(self.values):,} quantities, {self.size:,} draws, seed {self.seed}>"

    def _repr_html_(self) -> str:
        from bayesrel.inference.display import html_table

        return html_table(self)

    @property
    def size(self) -> int:
        return len(next(iter(self.values.values())))

    @cached_property
    def data(self) -> Any:
        """The draws, prior draws, predictions and log-likelihood as an xarray.DataTree, for ArviZ."""
        from bayesrel.inference.datatree import to_datatree

        return to_datatree(self)

    def draws(self, quantity: Which) -> Draws:
        """All draws of a quantity, chain after chain."""
        return self.values[self.model.quantity(quantity).name]

    def distribution(self, quantity: Which) -> Distribution | None:
        """Its exact posterior, if it has one."""
        return self.model.exact.get(self.model.quantity(quantity).name)

    def confidence(self, quantity: Which, below: float) -> float:
        """The posterior probability that the quantity is at most `below`."""
        checks.non_negative("below", below)
        if exact := self.distribution(quantity):
            return float(exact.cdf(below))
        return float(np.mean(self.draws(quantity) <= below))

    def upper_bound(self, quantity: Which, confidence: float = 0.95) -> float:
        """The one-sided bound. A sampled one is refused where too few draws lie beyond it."""
        checks.level("confidence", confidence)
        if exact := self.distribution(quantity):
            return float(exact.quantile(confidence))
        name, tail = self.model.quantity(quantity).name, min(confidence, 1 - confidence)
        if (ess := min(self.mixing(name).ess_tail, self.size)) * tail < _LEAST_IN_TAIL:
            needed = math.ceil(_LEAST_IN_TAIL / tail * self.size / ess)
            raise BayesrelError(
                f"{self.size:,} draws cannot place a {percent(confidence)} bound on {name!r}, which has no "
                f"exact posterior. Take at least {needed:,} draws."
            )
        return float(np.quantile(self.values[name], confidence))

    def summary(self, quantity: Which) -> Summary:
        name = self.model.quantity(quantity).name
        if name not in self._summaries:
            self._summaries[name] = self._summarise(name)
        return self._summaries[name]

    def _summarise(self, name: str) -> Summary:
        draws, exact, mixing = self.values[name], self.model.exact.get(name), self.mixing(name)
        levels, errors, agrees = np.array(list(LEVELS.values())), None, None
        ess = np.minimum([mixing.ess_tail, mixing.ess_bulk, mixing.ess_tail], self.size)
        if name in self.model.constants:
            quantiles = np.full(3, draws[0])
        elif exact:
            quantiles = exact.quantile(levels)
            # Counted both ways, since draws can tie with a quantile that rounds to 0 or 1.
            least, most = (np.mean(side(draws, quantiles[:, None]), 1) for side in (np.less, np.less_equal))
            slack = 4.5 * np.sqrt(levels * (1 - levels) / ess)
            agrees = bool(np.all((least - slack <= levels) & (levels <= most + slack)))
        else:
            quantiles = np.quantile(draws, levels)
            scale = np.abs(draws).max() or 1.0  # squares of tiny draws would underflow
            errors = {
                "mean": float(scale * np.std(draws / scale) / math.sqrt(self.effective_size(name, draws)))
            }
            for (key, level), size in zip(LEVELS.items(), ess, strict=True):
                errors[key] = diagnostics.quantile_error(draws, level, size)
        dimension, varies = self.model.quantities[name].dimension, name not in self.model.constants
        p05, median, p95 = quantiles.tolist()
        return Summary(
            kind=dimension.kind,
            unit=dimension.unit,
            mean=float(exact.mean if exact else draws.mean()),
            p05=p05,
            median=median,
            p95=p95,
            point=self.points[name],
            exact=exact is not None,
            mcse=errors,
            heavy_tail=not exact and diagnostics.has_heavy_tail(draws),
            sample_agrees=agrees,
            r_hat=mixing.r_hat,
            ess_bulk=mixing.ess_bulk if varies else None,
            ess_tail=mixing.ess_tail if varies else None,
        )

    @cached_property
    def points(self) -> Values:
        """The plug-in estimate of every quantity: each block at the means of its parameters."""
        points = Values(self.model.constants)
        for block in self.model.blocks.values():
            missing = [part for part in block.parts if block.name_of(part) not in points]
            with at(f"block {block.name!r}"):
                own = block.point(points) if missing else {}
            for part in missing:
                name = block.name_of(part)
                if part in own:
                    points[name] = float(own[part])
                else:
                    exact = self.model.exact.get(name)
                    points[name] = float(exact.point if exact else self.values[name].mean())
        return points

    @cached_property
    def _correlated(self) -> set[str]:
        """The quantities whose draws come from NUTS, or from its draws."""
        blocks = self.model.descendants(*(self.model.sampled - self.model.certain)) if self.statistics else ()
        names = {name for name, quantity in self.model.quantities.items() if quantity.block.name in blocks}
        return names - set(self.model.constants)

    def mixing(self, name: str) -> Mixing:
        if name not in self._correlated:
            return Mixing(None, self.size, self.size)
        if name not in self._mixings:
            self._mixings[name] = diagnostics.mixing(self.values[name], self.chains)
        return self._mixings[name]

    def effective_size(self, name: str, of: Draws) -> float:
        """How many independent draws the mean of `of`, a function of the quantity's draws, is worth."""
        return diagnostics.effective_size(of, self.chains) if name in self._correlated else self.size

    @property
    def _divergences(self) -> int:
        return int(np.sum(self.statistics.get("diverging", 0)))

    def problems(self, quantity: Which) -> list[str]:
        """Why the draws of this quantity cannot be trusted; empty if they can."""
        found = self.model.quantity(quantity)
        if not np.isfinite(self.values[found.name]).all():
            return [f"Some draws of {found.name!r} are not finite. Check the priors that it depends on."]
        if found.name not in self._correlated:
            return []
        blocks = self.model.bearing_on(found.block.name) & self.model.sampled
        names = [n for n, q in self.model.quantities.items() if q.block.name in blocks or n == found.name]
        return self._problems([name for name in names if name in self._correlated])

    def _problems(self, names: list[str]) -> list[str]:
        mixings = {name: self.mixing(name) for name in names if name in self._correlated}
        off = [
            name for name in names if name in self.model.exact and self.summary(name).sample_agrees is False
        ]
        return diagnostics.problems(self._divergences, mixings, off)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """R-hat, effective sample size and divergences, checked and explained."""
        mixings = {name: self.mixing(name) for name in self.values if name in self._correlated}
        said = self._problems(list(self.values))
        r_hat = max((m.r_hat for m in mixings.values() if m.r_hat), default=None)
        ess = min((m.ess for m in mixings.values()), default=self.size)
        healthy = f"All {self.size:,} draws are independent, so convergence is not in question."
        if r_hat:
            healthy = (
                f"The {self.chains} chains agree (R-hat at most {r_hat:.3f}), no draw diverged, and the "
                f"{self.size:,} draws are worth at least {ess:,.0f} independent ones."
            )
        return Diagnostics(not said, self._divergences, r_hat, ess, tuple(said or [healthy]))
