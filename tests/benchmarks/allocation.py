"""Test allocation: three small missions against exhaustive search, and one of fifty scenarios.

Run as `python -m tests.benchmarks.allocation`. The true confidence of each plan comes from convolution.
"""

import time

import numpy as np

from bayesrel import Claim, fit
from bayesrel.assurance.allocation import allocate_tests
from tests.csrm.scenarios import SMALL, by_name, confidence, exhaustive, mission


def measure(triggers, passed, costs, below):
    posterior = fit(mission(triggers, passed), method="exact")
    start = time.process_time()
    plan = allocate_tests(posterior, Claim("m", below), by_name(costs))
    spent = time.process_time() - start
    true = confidence(triggers, np.add(passed, list(plan.tests.values())), below, cells=40_000)
    print(
        f"{len(triggers)} scenarios: cost {plan.cost:,.0f} in {spent:.1f} CPU s; confidence "
        f"{plan.achieved:.4f} ± {plan.mcse:.4f} on fresh draws, {true:.4f} by convolution"
    )
    equal = plan.equal_shares
    print(
        f"  equal shares cost {equal.cost:,.0f} and give {equal.achieved:.4f}: {1 - plan.cost / equal.cost:.0%} saved"
    )
    if len(triggers) == 3:
        start = time.process_time()
        least = exhaustive(triggers, passed, costs, below, 0.95, int(plan.cost))
        spent = time.process_time() - start
        print(
            f"  exhaustive search finds {least:,.0f} in {spent:.1f} CPU s; excess {plan.cost / least - 1:.2%}"
        )


def main():
    for case in SMALL:
        measure(*case)
    rng = np.random.default_rng(0)
    measure(10 ** rng.uniform(-5, -2, 50), rng.integers(10, 300, 50), 10 ** rng.uniform(0, 1.5, 50), 3e-5)


if __name__ == "__main__":
    main()
