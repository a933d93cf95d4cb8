"""Simulated studies whose models are right: each truth is drawn from its prior, and the data from that truth."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

import bayesrel as br
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.inference.routes import sample_without_nuts
from bayesrel.inference.settings import Settings
from bayesrel.model.graph import Model
from tests.simulations.growth import END, PROCESSES, simulated

CURVE_OF = {"constant": "constant", "logarithmic": "musa-okumoto", "power-law": "power-law"}
CURVE_OF |= {"exponential": "goel-okumoto", "S-shaped": "delayed-s-shaped"}


@dataclass
class Simulated:
    """`blocks` gives the study with further failure-free tests, by quantity, added to its evidence."""

    blocks: Callable[[dict], list]
    quantity: str
    truth: float
    parts: tuple = ()  # that can be tested apart

    def scrutiny(self, seed, claims=(), tests=None):
        settings = Settings(seed=seed)
        return Scrutiny(sample_without_nuts(Model(self.blocks(tests or {})), settings, claims), settings)


def between(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def lognormal(rng, median):
    """A prior, and a truth from it."""
    factor = between(rng, 2, 6)
    return br.Lognormal(median=median, error_factor=factor), median * factor ** (rng.normal() / 1.645)


def batches(rng, truth, size):
    sizes = [round(between(rng, 0.3, 3) * size) for _ in range(rng.integers(1, 7))]
    return [br.Demands(int(rng.binomial(n, min(truth, 1))), n) for n in sizes]


def with_tests(block, tests):
    if not (count := tests.get(block.name)):
        return block
    batch = br.Exposure(0, count) if isinstance(block, br.Rate) else br.Demands(0, int(count))
    return replace(block, evidence=[*block.counts.get("", ()), batch])


def tested(block, name, tests):
    """For a quantity that takes no evidence itself."""
    quantity = Model([block]).quantity(name)
    if not (count := tests.get(name)):
        return [block]
    if quantity.dimension.kind == "rate":
        return [br.Rate("trial", quantity, br.Exposure(0, count))]
    return [br.Probability("trial", quantity, br.Demands(0, int(count)))]


def probability(rng, name="p"):
    if rng.random() < 0.5:
        prior, truth = lognormal(rng, between(rng, 3e-4, 5e-3))
    else:
        shapes = between(rng, 0.5, 4), between(rng, 300, 3000)
        prior, truth = br.Beta(*shapes), rng.beta(*shapes)
    block = br.Probability(name, prior, batches(rng, truth, between(rng, 100, 2000)))
    return Simulated(lambda tests: [with_tests(block, tests)], name, truth)


def rate(rng):
    """Under an informative prior, Jeffreys' or a diffuse one. The last needs a failure to have a bound."""
    prior, truth = lognormal(rng, 1e-4)
    hours = [between(rng, 2e3, 1e5) for _ in range(rng.integers(1, 10))]
    evidence = [br.Exposure(int(rng.poisson(truth * time)), time) for time in hours]
    priors = [prior, br.Jeffreys(), *[br.Gamma(1e-4, 1e-4)] * any(batch.failures for batch in evidence)]
    block = br.Rate("r", priors[rng.integers(len(priors))], evidence)
    return Simulated(lambda tests: [with_tests(block, tests)], "r", truth)


def tree(rng):
    """With tests of the whole. Its channels are tested at unrelated times, which only some studies say."""
    a, b = probability(rng, "a"), probability(rng, "b")
    channel = br.BasicEvent("channel", "tested", rate=between(rng, 1e-6, 1e-5), test_interval=8760)
    each = Model([channel]).constants["channel"]
    truth = 1 - (1 - a.truth) * (1 - b.truth) * (1 - each**2)
    evidence, schedule = batches(rng, truth, 200)[: rng.integers(3)], [None, "unrelated"][rng.integers(2)]

    def blocks(tests):
        events = {"a": a.blocks(tests)[0], "b": b.blocks(tests)[0], "c": channel, "d": channel}
        whole = br.FaultTree("t", "a or b or (c and d)", events=events, evidence=evidence, schedule=schedule)
        return [with_tests(whole, tests)]

    return Simulated(blocks, "t", truth, ("a", "b"))


def mission(rng):
    responses, triggers = [probability(rng, name) for name in "abc"], rng.uniform(0.01, 0.1, 3).tolist()

    def blocks(tests):
        each = zip(responses, triggers, strict=True)
        scenarios = {r.quantity: br.OffNominal(trigger=t, response=r.blocks(tests)[0]) for r, t in each}
        return tested(br.Mission("m", off_nominal=scenarios), "m", tests)

    return Simulated(blocks, "m", np.dot(triggers, [r.truth for r in responses]), tuple("abc"))


def population(rng):
    shape, (prior, mean) = between(rng, 1, 5), lognormal(rng, 5e-3)
    *others, truth = rng.beta(shape, shape * (1 - mean) / mean, rng.integers(4, 10))
    units = {str(i): batches(rng, chance, 400)[0] for i, chance in enumerate(others)}
    fleet, own = br.Population("fleet", units, alpha=shape, mean=prior), batches(rng, truth, 100)[:2]

    def blocks(tests):
        return [br.Probability("ours", fleet, [*own, br.Demands(0, int(tests.get("ours", 0)))])]

    return Simulated(blocks, "ours", truth)


def sica(rng):
    """Two functions that share a module."""
    module = br.SoftwareModule("high", sil=2)
    mean = Model([br.Sica("s", {"m": module}, baseline=1e-5)]).exact["s.m"].mean
    shared, first, second = truths = rng.beta(0.5, 0.5 * (1 - mean) / mean, 3)
    evidence = dict(zip("xyz", (batches(rng, truth, 300) for truth in truths), strict=True))

    def blocks(tests):
        more = {name: [br.Demands(0, int(tests.get(f"s.{name}", 0)))] for name in evidence}
        modules = {name: replace(module, evidence=own + more[name]) for name, own in evidence.items()}
        code = br.Sica("s", modules, baseline=1e-5, functions={"f": ["x", "y"], "g": ["x", "z"]})
        return [with_tests(br.FaultTree("t", "f and g", events={"f": code["f"], "g": code["g"]}), tests)]

    return Simulated(blocks, "t", shared + (1 - shared) * first * second, ("s.x",))


def orcas(rng):
    """A claim on the total or on a class. Half of the studies accept the shared half-count."""
    classes = ["function", "assignment", "algorithm", "checking", "interface", "timing", "relationship"]
    prior, total = lognormal(rng, 3e-3)
    truths = dict(zip(classes, total * rng.dirichlet([0.5 / 7] * 7), strict=True))
    found = {name: int(rng.poisson(truth * 3000)) for name, truth in truths.items()}
    part = ["", max(found, key=found.get)][rng.integers(2)]
    stated = {"prior": prior} if part == "" else {"class_prior": [None, "shared"][rng.integers(2)]}
    block = br.Orcas("o", found, demands=3000, **stated)
    return Simulated(
        lambda tests: tested(block, block.name_of(part), tests), block.name_of(part), truths.get(part, total)
    )


def suballocation(rng):
    total, concentration = probability(rng), ["exact", 5.0, 20.0][rng.integers(3)]
    share = 0.3 if concentration == "exact" else rng.beta(0.3 * concentration, 0.7 * concentration)

    def blocks(tests):
        modes = br.Suballocation(
            "s", total.blocks(tests)[0], weights={"a": 3, "b": 7}, concentration=concentration
        )
        return tested(modes, "s.a", tests)

    return Simulated(blocks, "s.a", total.truth * share, ("p",))


def growth(rng):
    """Half of the studies name the right curve."""
    process = list(PROCESSES)[rng.integers(len(PROCESSES))]
    times, truth = simulated(process, rng)
    block = br.Growth("g", br.FailureHistory(times, end=END), [None, CURVE_OF[process]][rng.integers(2)])
    return Simulated(lambda tests: tested(block, "g", tests), "g", truth)


KINDS = (probability, rate, tree, mission, population, sica, orcas, suballocation, growth, tree)


def study(number, seed):
    kind = KINDS[number % len(KINDS)]
    return kind.__name__, kind(np.random.default_rng([seed, number]))
