"""The prior and the posterior of a quantity as curves over a log axis."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesrel.core.block import Draws, Values
from bayesrel.core.distributions import Distribution
from bayesrel.core.findings import Plot, Series, figure
from bayesrel.core.forward import draw_prior
from bayesrel.core.model import Model
from bayesrel.core.posterior import Posterior
from bayesrel.errors import BayesrelError
from bayesrel.report.words import amount

type Span = tuple[float, float]  # in decades

_BINS = 160
_TAIL = 0.002  # of a curve's mass, on either side, need not be on the axis
_MOST_DECADES = 14  # that one curve may ask for
_LEAST_SHARE = 1 / 7  # of the axis that the prior must leave to the posterior
_CLOSE_UP_SHARE = 1 / 25
_PRIOR_DRAWS = 4000
_PRIOR_VALUES = 4_000_000  # of all quantities together
_SCORES = np.linspace(-5, 5, 401)


@dataclass(frozen=True)
class Chart:
    """`plot` is None where there is no curve to draw; the notes then say why."""

    quantity: str
    plot: Plot | None
    notes: Sequence[str]


def _decades(x: Any) -> Any:
    return np.log10(np.clip(x, 1e-300, 1e300))


class _Exact:
    label = "exact"

    def __init__(self, distribution: Distribution) -> None:
        self.distribution = distribution
        # Without a density, the distribution function costs a search at each point; quantiles do not.
        self._table = None if distribution.updates else _decades(distribution.at_normal_score(_SCORES))

    def span(self, tail: float) -> Span:
        low, high = _decades(self.distribution.quantile(np.array([tail, 1 - tail])))
        return max(low, high - _MOST_DECADES), high

    def below(self, decades: Any) -> Any:
        if self._table is None:
            return self.distribution.cdf(10.0**decades)
        return special.ndtr(np.interp(decades, self._table, _SCORES))

    def masses(self, edges: Any) -> Any:
        return np.maximum(np.diff(self.below(edges)), 0)


class _Drawn:
    def __init__(self, draws: Draws) -> None:
        self.label = f"{draws.size:,} draws, smoothed"
        self._all = np.sort(_decades(draws[~np.isnan(draws)]))
        self.placed = self._all[np.abs(self._all) < 300]

    def span(self, tail: float) -> Span:
        low, high = np.quantile(self.placed, [tail, 1 - tail])
        return max(low, high - _MOST_DECADES), high

    def below(self, decades: Any) -> Any:
        return np.searchsorted(self._all, decades) / self._all.size

    def masses(self, edges: Any) -> Any:
        """A histogram under a Gaussian kernel of Silverman's width, reflected at the extreme draws."""
        spread = np.ptp(np.quantile(self.placed, [0.25, 0.75])) / 1.34
        width = 1.06 * min(spread or math.inf, self.placed.std()) * self.placed.size**-0.2
        step = edges[1] - edges[0]
        bins = np.clip(width / step, 0.5, _BINS / 8)
        reach = math.ceil(4 * bins)
        kernel = np.exp(-((np.arange(-reach, reach + 1) / bins) ** 2) / 2)
        mirrored = np.concatenate([self.placed, *(2 * end - self.placed for end in self.placed[[0, -1]])])
        counts = np.histogram(mirrored, edges[0] + step * np.arange(-reach, edges.size + reach))[0]
        return np.convolve(counts, kernel / kernel.sum(), mode="valid") / self._all.size


def charts(posterior: Posterior, limits: Mapping[str, Sequence[float]]) -> list[Chart]:
    """The charts of the quantities named, with their limits marked."""
    model = posterior.model
    updated = [name for name in limits if name not in model.constants and _is_updated(model, name)]
    priors = {name: _stated_prior(model, name) for name in updated}
    drawn = _prior_draws(model, [name for name in updated if not priors[name]], posterior.seed)
    return [
        chart
        for name in limits
        for chart in _charts(
            posterior, name, limits[name], priors.get(name) or drawn.get(name), name in priors
        )
    ]


def _is_updated(model: Model, name: str) -> bool:
    return any(
        model.blocks[block].has_evidence for block in model.bearing_on(model.quantity(name).block.name)
    )


def _stated_prior(model: Model, name: str) -> Distribution | None:
    quantity = model.quantity(name)
    prior = quantity.block.priors.get(quantity.part)
    return prior.distribution(quantity.dimension) if prior else None


def _prior_draws(model: Model, names: Sequence[str], seed: int) -> Values:
    if not names:
        return Values()
    needed = Model([model.quantity(name).block for name in names], model.blocks)
    size = min(_PRIOR_DRAWS, max(400, _PRIOR_VALUES // len(needed.quantities)))
    try:
        with np.errstate(all="ignore"):
            return draw_prior(needed, size, seed)
    except (BayesrelError, NotImplementedError):  # a vague prior can reach values that a solver refuses
        return Values()


def _charts(
    posterior: Posterior,
    name: str,
    limits: Sequence[float],
    prior: Distribution | Draws | None,
    updated: bool,
) -> list[Chart]:
    """One chart, and a close-up where a distant limit squeezes the posterior to a line."""
    summary, dimension = posterior.summary(name), posterior.model.quantity(name).dimension
    if name in posterior.model.constants:
        return [
            Chart(
                name, None, [f"It is fixed at {amount(summary.mean, summary)}, with no uncertainty to plot."]
            )
        ]
    after = _curve(posterior.distribution(name) or posterior.draws(name))
    if after is None:
        return [
            Chart(name, None, ["It is not plotted, as its values have no spread that a log axis can show."])
        ]
    before = None if prior is None else _curve(prior)

    def chart(title: str, marked: Sequence[float]) -> Chart:
        window = _window(after, before, marked, dimension.kind == "probability")
        x, y = _outline(after, window)
        series = [Series(f"posterior ({after.label})", x, y, np.zeros_like(y), y)]
        notes = ["Densities are over the logarithm, each scaled to its own peak."]
        notes += _off_axis("posterior", after, window)
        if before:
            x, y = _outline(before, window)
            series += [Series(f"prior ({before.label})", x, y, style="dashed")] if y.any() else []
            notes += _off_axis("prior", before, window)
        elif isinstance(prior, Distribution) and not prior.proper:
            series.append(Series("prior (improper)", *_shape(prior, window), style="dashed"))
            notes.append("The prior is improper: it has a shape, but no finite mass.")
        elif updated:
            notes.append("No prior is plotted: it is improper, or has no spread, or cannot be drawn from.")
        else:
            notes.append("No evidence bears on it, so the posterior is the prior.")
        markers = {f"limit {amount(limit, summary)}": limit for limit in marked}
        plot = Plot(
            title, f"{dimension} (log scale)", "relative density", series, log_x=True, markers=markers
        )
        return Chart(name, plot, notes)

    found = [chart(f"Prior and posterior of {name}", limits)]
    if np.ptp(after.span(_TAIL)) < _CLOSE_UP_SHARE * np.ptp(
        [*after.span(_TAIL), *_decades(np.array(limits))]
    ):
        found.append(chart(f"The posterior of {name} in close-up, far from the limit", ()))
    return found


def _curve(source: Distribution | Draws) -> _Exact | _Drawn | None:
    if isinstance(source, Distribution) and not source.proper:
        return None
    curve = _Exact(source) if isinstance(source, Distribution) else _Drawn(source)
    if isinstance(curve, _Drawn) and (curve.placed.size < 2 or np.any(np.asarray(source) < 0)):
        return None
    low, high = curve.span(_TAIL)
    return curve if high - low > 1e-10 else None


def _window(
    after: _Exact | _Drawn, before: _Exact | _Drawn | None, limits: Sequence[float], bounded: bool
) -> Span:
    """The posterior and the limits, and as much of the prior as leaves the posterior readable."""
    low, high = after.span(_TAIL)
    width = high - low
    ends = [low - width / 20, high + width / 10, *_decades(np.array(limits))]
    low, high = min(ends), max(ends)
    if before and (room := width / _LEAST_SHARE - (high - low)) > 0:
        first, last = before.span(0.01)
        left, right = max(low - first, 0), max(last - high, 0)
        granted = min(1, room / (left + right or 1))
        low, high = low - granted * left, high + granted * right
    return max(low, -300), min(high, 0 if bounded else 300)


def _outline(curve: _Exact | _Drawn, window: Span) -> tuple[Any, Any]:
    """The curve's own bins cover only where it has mass, so a narrow one is resolved on a wide axis."""
    first, last = curve.span(1e-5)
    low, high = max(first, window[0]), min(last, window[1])
    if high - low <= 1e-10 or last - first >= _MOST_DECADES:
        low, high = window
    edges = np.linspace(low, high, _BINS + 1)
    masses = curve.masses(edges)
    return 10 ** ((edges[1:] + edges[:-1]) / 2), masses / (masses.max() or 1)


def _shape(improper: Distribution, window: Span) -> tuple[Any, Any]:
    x = np.logspace(*window, _BINS)
    heights = improper.log_density(x) + np.log(x)
    return x, np.exp(heights - heights.max())


def _off_axis(what: str, curve: _Exact | _Drawn, window: Span) -> list[str]:
    left, within = curve.below(np.array(window))
    sides = [
        f"{'nearly all' if mass > 0.995 else figure(100 * mass, 2) + '%'} lies to the {side} of the axis"
        for side, mass in (("left", left), ("right", 1 - within))
        if mass > 0.02
    ]
    return [f"Of the {what}, {' and '.join(sides)}."] if sides else []
