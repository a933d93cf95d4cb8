"""CPU time and size of the HTML report as a study grows: python -m tests.benchmarks.report"""

import time

from bayesrel.model.claims import Claim
from bayesrel.model.evidence import Demands
from bayesrel.model.parameters import Probability
from bayesrel.model.priors import Beta
from bayesrel.report.html import render
from tests.report.records import Mean, assessed


def study_of(count):
    """Each probability has a prior and a claim of its own, and their mean has a claim too."""
    parts = tuple(Probability(f"p{i}", Beta(1, 1000 + i), Demands(i % 3, 1000)) for i in range(count))
    blocks = [Mean("system", parts), *parts] if count > 1 else list(parts)
    return assessed(blocks, [Claim(block.name, 2e-3) for block in blocks], draws=1000)


def main():
    render(*study_of(1))  # loads Matplotlib and the templates
    for count in (1, 500, 10_000):
        result = study_of(count)
        start = time.process_time()
        size = len(render(*result).encode())
        print(f"{count:>6,} probabilities: {time.process_time() - start:5.2f} s, {size / 1000:5.0f} kB")


if __name__ == "__main__":
    main()
