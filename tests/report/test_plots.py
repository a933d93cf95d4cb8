import math

import lxml.html
import numpy as np
import pytest
from scipy import special

from bayesrel.inference.sampling import fit
from bayesrel.model.evidence import Demands, Exposure
from bayesrel.model.findings import Interval, IntervalPlot, Plot, Series
from bayesrel.model.parameters import Probability, Rate
from bayesrel.model.priors import Beta, Lognormal
from bayesrel.report.densities import charts
from bayesrel.report.plots import plot_svg
from tests.report.records import Mean

pytestmark = pytest.mark.filterwarnings("error")


def charts_of(block, *limits):
    return charts(fit(block, method="exact", draws=20_000), {block.name: limits})


def beta_shape(x, a, b):
    """The density of log(x), scaled to its peak."""
    height = special.xlogy(a, x) + special.xlog1py(b - 1, -x)
    return np.exp(height - height.max())


@pytest.mark.parametrize("demands", [350, 10**12])
def test_the_posterior_is_the_exact_density_and_stays_readable(demands):
    (chart,) = charts_of(Probability("p", evidence=Demands(0, demands)), 2 / demands)
    posterior, prior = chart.plot.series
    assert posterior.y == pytest.approx(beta_shape(posterior.x, 0.5, demands + 0.5), rel=0, abs=2e-3)
    assert np.ptp(np.log(posterior.x)) > np.ptp(np.log([*posterior.x, *prior.x])) / 5
    assert list(chart.plot.markers.values()) == [2 / demands]
    assert max(prior.x) <= 1


def test_a_function_of_one_exact_quantity_has_its_exact_density():
    source = Probability("p", Beta(2, 200), Demands(3, 1000))
    (chart,) = charts_of(Mean("half", (source, Probability("zero", 0.0))))
    posterior, prior = chart.plot.series
    assert posterior.label == "posterior (exact)"
    assert posterior.y == pytest.approx(beta_shape(2 * posterior.x, 5, 1197), rel=0, abs=0.01)
    assert prior.y == pytest.approx(beta_shape(2 * prior.x, 2, 200), rel=0, abs=0.08)


def test_smoothed_draws_follow_the_true_density():
    """The mean of two Gamma(3.5, 1000) rates is Gamma(7, 2000)."""
    (chart,) = charts_of(Mean("mean", tuple(Rate(name, evidence=Exposure(3, 1000)) for name in "ab")))
    (posterior,) = chart.plot.series
    height = 7 * np.log(posterior.x) - 2000 * posterior.x
    assert posterior.y == pytest.approx(np.exp(height - height.max()), rel=0, abs=0.05)
    assert "20,000 draws" in posterior.label
    assert "rests on an improper one" in chart.notes[-1]


def test_no_density_is_drawn_where_there_are_no_draws():
    """A long left tail on an axis that the prior stretches far to the right."""
    block = Mean("mean", tuple(Probability(name, Beta(0.1, 0.5), Demands(0, 10**12)) for name in "ab"))
    (chart,) = charts_of(block, 1e-12)
    posterior, prior = chart.plot.series
    assert max(posterior.x) < 1e-10 < 1e-2 < max(prior.x)


def test_an_improper_prior_is_drawn_by_its_shape():
    (chart,) = charts_of(Rate("leak", evidence=Exposure(2, 4800)), 1e-3)
    prior = chart.plot.series[1]
    assert prior.label == "prior (improper)"
    assert prior.y == pytest.approx(np.sqrt(prior.x / prior.x[-1]), rel=1e-9, abs=0)


def test_a_distant_limit_adds_a_close_up_and_says_where_the_prior_is():
    whole, close = charts_of(Probability("p", evidence=Demands(10**6, 10**9)), 1e-6)
    assert whole.plot.markers
    assert 0.9e-3 < min(close.plot.series[1].x) < max(close.plot.series[1].x) < 1.1e-3
    assert "98% lies to the right" in close.notes[-1]  # 1 - (2 / pi) asin(sqrt(1e-3))


def test_without_evidence_there_is_one_curve_and_for_a_constant_none():
    (chart,) = charts_of(Probability("p", Lognormal(mean=1e-3, error_factor=5)))
    assert len(chart.plot.series) == 1
    assert "the posterior is the prior" in chart.notes[-1]
    (chart,) = charts_of(Probability("p", 0.0), 1e-3)
    assert chart.plot is None
    assert "fixed at 0" in chart.notes[0]


@pytest.mark.parametrize(
    "prior", [Beta(1e-3, 1), Beta(1e-6, 1e-6), Beta(1e9, 1e-3), Beta(1e10, 1e10)], ids=str
)
@pytest.mark.parametrize("derived", [False, True])
def test_extreme_posteriors_are_drawn_or_explained(prior, derived):
    block = Probability("p", prior, Demands(0, 1))
    for chart in charts_of(Mean("m", (block, Probability("q", prior))) if derived else block, 1e-3):
        assert chart.notes
        if chart.plot:
            assert all(np.isfinite([*series.x, *series.y]).all() for series in chart.plot.series)
            assert "nan" not in plot_svg(chart.plot, "key")[0]


def drawn(plot):
    svg, notes = plot_svg(plot, "key")
    return [text.text for text in lxml.html.fromstring(svg).iter("text")], " ".join(notes)


@pytest.mark.parametrize(
    ("low", "high", "tick"),
    [
        (1e-12, 1e-9, "1e-11"),
        (1e-3, 9e-3, "5e-3"),
        (1e-3, 4e-3, "3e-3"),
        (0.99991, 0.99999, "0.99996"),
        (1e-300, 1e300, "1"),
    ],
)
def test_log_ticks_read_as_figures_at_any_span(low, high, tick):
    assert tick in drawn(IntervalPlot("", "x", [Interval("a", low, low, high)]))[0]


def test_values_that_an_axis_cannot_hold_are_declared():
    series = Series("s", [0, 1, 2, 3], [1, math.inf, 2, 3], [0, 0, 0, 1], [2, math.inf, 3, 4])
    _, notes = drawn(Plot("", "x", "y", [series], True, True, {"deadline": math.inf}))
    assert "2 of the points" in notes
    assert "deadline (infinite)" in notes
    assert "arrowhead" in drawn(IntervalPlot("", "x", [Interval("a", 0, 1, math.inf)]))[1]


def test_empty_plots_keep_their_axes_and_long_ones_are_cut():
    assert "x" in drawn(Plot("", "x", "y", [], log_x=True))[0]
    assert "x" in drawn(IntervalPlot("", "x", []))[0]
    texts, notes = drawn(IntervalPlot("", "x", [Interval(f"模块 {i}", 1, 2, 3) for i in range(10_000)]))
    assert "模块 39" in texts
    assert notes == "The first 40 of 10,000 are drawn."
