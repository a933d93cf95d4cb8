"""How often the default 95% growth bound covers the true intensity: `python -m tests.simulations.growth [COUNT]`."""

import sys
from collections import Counter

import numpy as np

import bayesrel as br
from bayesrel.model.graph import Model

END = 1000.0
GRID = np.append(0, np.geomspace(1e-12, 1, 20_000))
# Each process has a mean up to a factor, its slope at the end, and the range of its parameter.
PROCESSES = {
    "constant": (lambda u, c: u, lambda c: 1.0, (1, 1)),
    "logarithmic": (lambda u, c: np.log1p(c * u), lambda c: c / (1 + c), (2, 200)),
    "power-law": (lambda u, k: u**k, lambda k: k, (0.3, 0.9)),
    "exponential": (lambda u, c: -np.expm1(-c * u), lambda c: c * np.exp(-c), (0.5, 5)),
    "S-shaped": (lambda u, c: 1 - (1 + c * u) * np.exp(-c * u), lambda c: c * c * np.exp(-c), (2, 8)),
}


def simulated(process, rng, expected=(15, 80)):
    """Failure times, and the true intensity at the end."""
    mean, slope, ends = PROCESSES[process]
    parameter, count = (np.exp(rng.uniform(*np.log(pair))) for pair in (ends, expected))
    heights = mean(GRID, parameter)
    times = END * np.interp(np.sort(rng.random(max(rng.poisson(count), 1))), heights / heights[-1], GRID)
    return times.tolist(), count * slope(parameter) / heights[-1] / END


def coverage(count, seed=0):
    covered, tried = Counter(), Counter()
    for number in range(count):
        process = list(PROCESSES)[number % len(PROCESSES)]
        times, truth = simulated(process, np.random.default_rng([seed, number]))
        intensity = Model([br.Growth("g", br.FailureHistory(times, end=END))]).exact["g"]
        covered[process] += bool(intensity.cdf(truth) <= 0.95)
        tried[process] += 1
    return covered, tried


if __name__ == "__main__":
    covered, tried = coverage(int(sys.argv[1]) if sys.argv[1:] else 1000)
    for name in tried:
        print(f"{name}: {covered[name]} of {tried[name]}")
    print(f"all: {covered.total()} of {tried.total()}")
