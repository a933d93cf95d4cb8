"""Simulations of the software methods.

Some keep only data of one size, so that all runs share a compiled model. Choosing by the data alone leaves
the posterior, and so the calibration, as it is.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from bayesrel.methods.bahamas.block import Bahamas
from bayesrel.methods.bahamas.tasks import LifeCycleTask
from bayesrel.methods.growth.block import Growth
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.orcas.block import Orcas
from bayesrel.methods.orcas.modes import PAPER, FailureModes
from bayesrel.methods.sica.block import Sica
from bayesrel.methods.sica.module import SoftwareModule
from bayesrel.model import library
from bayesrel.model.evidence import Exposure
from bayesrel.model.parameters import Rate
from bayesrel.model.priors import Gamma, Lognormal
from bayesrel.validation.calibration.trial import Rng, Trial, demands, exposure, lognormal

_ODC = ["function", "assignment", "algorithm", "checking", "interface", "relationship", "timing"]
_FAILURES, _TEST_HOURS = 30, 1000.0

# For each curve, in shares u of the test time: its range of paces c and shapes k, its mean and its slope.
type _Formula = Callable[[Any, float, float], Any]
_USUAL = (0.01, 100), (0.1, 10)
_CURVES: dict[str, tuple[tuple[float, float], tuple[float, float], _Formula, Callable[[float, float], float]]] = {
    "goel-okumoto": (_USUAL[0], (1, 1), lambda u, c, k: -np.expm1(-c * u), lambda c, k: c * math.exp(-c)),
    "delayed-s-shaped": (
        _USUAL[0], (1, 1), lambda u, c, k: special.gammainc(2, c * u), lambda c, k: c * c * math.exp(-c)
    ),
    "weibull": (*_USUAL, lambda u, c, k: -np.expm1(-c * u**k), lambda c, k: c * k * math.exp(-c)),
    "gamma": (*_USUAL, lambda u, c, k: special.gammainc(k, c * u), lambda c, k: c**k * math.exp(-c) / math.gamma(k)),
    "musa-okumoto": ((0.01, 1e6), (1, 1), lambda u, c, k: np.log1p(c * u), lambda c, k: c / (1 + c)),
    "power-law": ((1, 1), (0.01, 10), lambda u, c, k: u**k, lambda c, k: k),
}  # fmt: skip


def sica(rng: Rng) -> Trial:
    """An uncertain baseline and uncertain classes, with tests of a module and of the whole."""
    baseline = lognormal(rng, 1e-6, 3)
    factors: dict[str, Any] = {"voting": rng.choice([1, 10]), "latch": rng.choice([10, 100]), "filter": 10}
    modules = {name: rng.beta(0.5, 0.5 / (baseline * factor) - 0.5) for name, factor in factors.items()}
    whole = 1 - math.prod(1 - p for p in modules.values())
    latch_tests, tests = demands(rng, modules["latch"], 30_000), demands(rng, whole, 50_000)
    listed = {
        "voting": SoftwareModule("low or medium", sil=2),
        "latch": SoftwareModule("medium", sil="1 or 2", evidence=latch_tests),
        "filter": SoftwareModule("high", sil=3),
    }
    block = Sica("trip", listed, baseline=Lognormal(median=1e-6, error_factor=3), evidence=tests)
    truth = {
        "trip": whole,
        "trip.latch": modules["latch"],
        "trip.voting": modules["voting"],
        "trip.baseline": baseline,
    }
    return Trial([block], truth, {"trip": tests, "trip.latch": latch_tests})


def _mode_shares(rng: Rng, modes: FailureModes, classes: list[str]) -> Any:
    """A draw of the class-to-mode matrix. The weights are the library's; a weight of 0 is a share of 0."""
    gammas = rng.standard_gamma(modes.weights(classes))
    return gammas / gammas.sum(axis=1, keepdims=True)


def orcas(rng: Rng) -> Trial:
    """Defects of two classes found in test, then field experience of one failure mode."""
    while True:
        by_class = rng.gamma(2) / 2000 * rng.dirichlet(np.full(len(_ODC), 0.5 / len(_ODC)))
        if np.count_nonzero(found := rng.poisson(by_class * 10_000)) == 2:
            break
    by_mode = by_class @ _mode_shares(rng, FailureModes(matrix=PAPER), _ODC)
    block = Orcas(
        "sensor", dict(zip(_ODC, found.tolist(), strict=True)), exposure=10_000, prior=Gamma(2, 2000)
    )
    field = exposure(rng, by_mode[0], 20_000)
    truth = {"sensor.uca_a": by_mode[0], "sensor.uca_b": by_mode[1], "sensor": by_mode.sum()}
    return Trial([Rate("field", block["uca_a"], field)], truth, {"sensor.uca_a": field})


def bahamas(rng: Rng) -> Trial:
    """Three tasks in two stages, then tests of the finished software."""
    stages = {"design": (["D1OC", "O"], 1.0, 0.5), "implementation": (["C"], 1.0, 0.3)}
    errors = {row[0]: row[2:] for row in library.tables()["bahamas-error-modes"]["rows"]}
    table = library.tables()["bahamas-defect-counts"]
    clean = np.ones(len(table["rows"]))
    for stage, (tasks, reviews, coverage) in stages.items():
        error = 1 - math.prod(1 - min(rng.lognormal(*errors[mode]), 1) for mode in tasks)
        counts = np.array([row[table["columns"].index(stage)] for row in table["rows"]])
        shares = rng.beta(counts + 0.5, counts.sum() - counts + 0.5)
        clean *= 1 - shares * error * math.exp(-4 * reviews * coverage)
    classes = [row[0] for row in table["rows"]]
    by_mode = (1 - clean) @ _mode_shares(rng, FailureModes(), classes)
    tests = demands(rng, by_mode.sum(), 1500)
    listed = [
        LifeCycleTask(stage, mode, *review) for stage, (tasks, *review) in stages.items() for mode in tasks
    ]
    truth = {
        "logic": by_mode.sum(),
        "logic.uca_b": by_mode[1],
        "logic.timing": 1 - clean[classes.index("timing")],
    }
    return Trial([Bahamas("logic", listed, tests)], truth, {"logic": tests})


def growth(rng: Rng) -> Trial:
    """The present intensity by each curve, from 30 failure times; and by one curve from grouped counts."""
    blocks, truth = [], {}
    for name, model in (*((model, model) for model in _CURVES), ("grouped", "weibull")):
        history, truth[name], expected = _debugging(rng, model, grouped=name == "grouped")
        blocks.append(Growth(name, history, model))
    return Trial(blocks, truth | {"grouped.failures": expected}, {"grouped.failures": Exposure(_FAILURES, 1)})


def _debugging(rng: Rng, model: str, grouped: bool) -> tuple[FailureHistory, float, float]:
    """A history, the true intensity at its end, and the true expected number of its failures."""
    paces, shapes, mean, slope = _CURVES[model]
    expected: Any = []
    while not len(expected):
        expected = rng.gamma(0.5, 1e6, 20_000)
        expected = expected[rng.poisson(expected) == _FAILURES]
    while True:
        c, k = (math.exp(rng.uniform(math.log(low), math.log(high))) for low, high in (paces, shapes))
        shares = np.sort(rng.random(_FAILURES))
        times = _TEST_HOURS * _inverse(mean, c, k, shares * mean(1.0, c, k))
        counts, edges = np.histogram(times, 4, (0, _TEST_HOURS))
        if counts.all() if grouped else times[0] > 1e-14 * _TEST_HOURS:  # bayesrel refuses earlier times
            break
    history = (
        FailureHistory(edges[1:].tolist(), counts.tolist())
        if grouped
        else FailureHistory(times, end=_TEST_HOURS)
    )
    return history, expected[0] * slope(c, k) / mean(1.0, c, k) / _TEST_HOURS, expected[0]


def _inverse(mean: _Formula, c: float, k: float, heights: Any) -> Any:
    """Where the curve reaches these heights, by bisection on the logarithm."""
    low, high = np.full(len(heights), -50.0), np.zeros(len(heights))
    for _ in range(50):
        early = mean(np.exp(middle := (low + high) / 2), c, k) < heights
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    return np.exp(high)
