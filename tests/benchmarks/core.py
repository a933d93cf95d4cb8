"""The core's overheads, each as a ratio to a peer in the same run: `python -m tests.benchmarks.core`."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

BAYESREL = [sys.executable, "-m", "bayesrel"]
FIT = """
import bayesrel as br
response = br.Probability("response", prior=br.Jeffreys(), evidence=br.Demands(failures=0, demands=350))
br.fit(response, seed=1, progress=False).data
"""
BY_HAND = """
import pymc as pm
with pm.Model():
    response = pm.Beta("response", 0.5, 0.5)
    pm.Binomial("failures", 350, response, observed=0)
    data = pm.sample(chains=4, tune=1000, target_accept=0.95, random_seed=1, progressbar=False)
    data.update(pm.sample_prior_predictive(random_seed=1))
    pm.compute_log_likelihood(data, progressbar=False)
"""


def compare(title, ours, peer, target, repeats, folder):
    """Medians of whole processes, taken in turn, after one run of each that fills the caches."""
    times = [], []
    for _ in range(repeats + 1):
        for command, taken in zip((ours, peer), times, strict=True):
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True, cwd=folder)
            taken.append(time.perf_counter() - start)
    own, other = (statistics.median(taken[1:]) for taken in times)
    print(f"{title}: {own:.2f} s against {other:.2f} s, ratio {own / other:.2f} (target at most {target})")


def study_of(count, folder):
    blocks = [
        f"[probability.p{i}]\nevidence = [{{ failures = {i % 3}, demands = {350 + i} }}]"
        for i in range(count)
    ]
    path = folder / f"study{count}.toml"
    path.write_text("\n".join(["format = 1", *blocks, '[[claim]]\nquantity = "p0"\nbelow = 1e-2']))
    return [*BAYESREL, "run", path]


def main():
    with tempfile.TemporaryDirectory() as name:
        folder, python = Path(name), [sys.executable, "-c"]
        plan = [*BAYESREL, "plan", "--below", "1.9e-3"]
        compare("plan, importing scipy.special", plan, [*python, "import scipy.special"], 2, 15, folder)
        compare("fit, PyMC by hand", [*python, FIT], [*python, BY_HAND], 1.3, 3, folder)
        compare("500 probabilities, one", study_of(500, folder), study_of(1, folder), 5, 2, folder)


if __name__ == "__main__":
    main()
