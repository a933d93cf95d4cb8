"""How often doubts withhold a clearly true claim of a right model: `python -m tests.simulations.false_doubts [COUNT]`.

The limit is twice the larger of the truth and the study's own 95% bound.
"""

import sys
from collections import Counter

import bayesrel as br
from tests.simulations.studies import study


def verdict(number, seed=1):
    kind, case = study(number, seed)
    scrutiny = case.scrutiny(number)
    claim = br.Claim(
        case.quantity, min(2 * max(case.truth, scrutiny.posterior.upper_bound(case.quantity)), 0.99)
    )
    return kind, case.scrutiny(number, [claim]).verdict(claim)


if __name__ == "__main__":
    verdicts = Counter()
    for number in range(int(sys.argv[1]) if sys.argv[1:] else 500):
        kind, found = verdict(number)
        verdicts[found.verdict] += 1
        if found.verdict != "met":
            print(number, kind, found.explanation, flush=True)
    print(dict(verdicts))
