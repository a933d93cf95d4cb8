"""How often a study is met once its own plan is carried out: `python -m tests.simulations.plans [COUNT]`.

The limit is 1.2 to 3 times below the study's bound. The study is then run with the tests, from another seed.
"""

import sys
from collections import Counter
from itertools import count

import numpy as np

import bayesrel as br
from bayesrel.assurance.allocation import allocation
from bayesrel.assurance.remedy import with_remedy
from tests.simulations.studies import between, study


def carried_out(number, seed=2):
    """The plan, and the verdict after it; neither if the study offers no plan."""
    (kind, case), rng = study(number, seed), np.random.default_rng([seed, number, 1])
    confidence, scrutiny = [0.9, 0.95, 0.95, 0.99][rng.integers(4)], case.scrutiny(number)
    below = scrutiny.posterior.upper_bound(case.quantity, confidence) / between(rng, 1.2, 3)
    offered = [*case.parts, *[case.quantity] * rng.integers(2)] if case.parts and rng.random() < 0.6 else []
    claim = br.Claim(case.quantity, below, confidence, costs={name: between(rng, 1, 20) for name in offered})
    if offered:
        plan = allocation(claim, scrutiny)
        tests = plan.tests if plan.status == "planned" else {}
    else:
        verdict = with_remedy(claim, scrutiny)
        tests = {case.quantity: size} if (size := verdict.more_tests or verdict.more_exposure) else {}
    return kind, tests, tests and case.scrutiny(number + 1000, [claim], tests).verdict(claim)


if __name__ == "__main__":
    verdicts, numbers = Counter(), count()
    while verdicts.total() - verdicts["no plan"] < (int(sys.argv[1]) if sys.argv[1:] else 100):
        kind, tests, found = carried_out(number := next(numbers))
        verdicts[found.verdict if tests else "no plan"] += 1
        if not tests or found.verdict != "met":
            print(number, kind, tests, tests and found.explanation, flush=True)
    print(dict(verdicts))
