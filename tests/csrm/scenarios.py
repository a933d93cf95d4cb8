"""Missions to plan tests for, and the confidence after a plan by methods that the planner does not use."""

import numpy as np
from scipy import signal, special

from bayesrel import Demands, Probability
from bayesrel.methods.csrm.mission import Mission, OffNominal

# Triggers, tests already passed, costs, and the limit on the total risk.
SMALL = [
    ([1e-2, 3e-3, 1e-3], [50, 20, 100], [1, 5, 2], 5e-5),
    ([0.1, 0.1, 0.1], [0, 0, 0], [1, 10, 100], 5e-3),
    ([5e-2, 1e-4, 2e-2], [350, 10, 0], [3, 1, 1], 1e-4),
]


def mission(triggers, passed):
    responses = [Probability(f"r{i}", evidence=Demands(0, n)) for i, n in enumerate(passed)]
    pairs = zip(triggers, responses, strict=True)
    return Mission("m", off_nominal={f"s{r.name}": OffNominal(trigger=t, response=r) for t, r in pairs})


def by_name(costs):
    return {f"r{i}": cost for i, cost in enumerate(costs)}


def _cdf(trigger, passed, x):
    return special.betainc(0.5, np.asarray(passed)[..., None] + 0.5, np.clip(x / trigger, 0, 1))


def _masses(trigger, passed, below, cells):
    """The term's probability at each multiple of below / cells, to which it is rounded."""
    return np.diff(_cdf(trigger, passed, (np.arange(cells + 2) - 0.5) * below / cells))


def confidence(triggers, passed, below, cells=4000):
    """By convolution."""
    total = np.ones(1)
    for trigger, n in zip(triggers[:-1], passed[:-1], strict=True):
        total = signal.fftconvolve(total, _masses(trigger, n, below, cells))[: cells + 1]
    return float(total @ _cdf(triggers[-1], passed[-1], np.linspace(below, 0, cells + 1)))


def exhaustive(triggers, passed, costs, below, level, most_cost, cells=200):
    """The least cost over every plan of whole tests for three scenarios that costs at most `most_cost`."""
    first, second, last = np.argsort(costs)[::-1]
    tests = []
    for i in range(3):
        # Too few tests for one scenario to keep within the whole limit cannot be part of a plan.
        every = np.arange(most_cost // costs[i] + 1)
        tests.append(every[_cdf(triggers[i], passed[i] + every, below)[:, 0] >= level])
    others = _masses(triggers[second], passed[second] + tests[second], below, cells)
    room = _cdf(triggers[last], passed[last] + tests[last], np.linspace(below, 0, cells + 1))
    least, owns = np.inf, _masses(triggers[first], passed[first] + tests[first], below, cells)
    for n, own in zip(tests[first], owns, strict=True):
        spent = n * costs[first] + tests[second] * costs[second]
        if not (affordable := spent + tests[last][0] * costs[last] <= most_cost).any():
            break
        both = signal.fftconvolve(others[affordable], own[None], axes=1)[:, : cells + 1]
        low, high = np.full(len(both), -1), np.full(len(both), len(room))
        while (open_ := high - low > 1).any():
            middle = (low + high) // 2
            enough = (both * room[middle]).sum(axis=1) >= level
            low, high = np.where(open_ & ~enough, middle, low), np.where(open_ & enough, middle, high)
        cost = spent[affordable] + np.append(tests[last], np.inf)[high] * costs[last]
        least = min(least, cost.min())
    return least
