"""A sweep in this process and on two Dask workers: `python -m tests.benchmarks.cluster`."""

import tempfile
import time
from pathlib import Path

from distributed import LocalCluster

import bayesrel as br
from bayesrel.study.sweep import sweep

STUDY = """format = 1
[probability.trigger]
prior = { family = "lognormal", mean = 1e-2, error_factor = 3 }
[probability.response]
prior = { family = "lognormal", mean = 1e-3, error_factor = 3 }
evidence = [{ failures = 0, demands = 350 }]
[mission.risk.off_nominal.leak]
trigger = "trigger"
response = "response"
[[claim]]
quantity = "risk"
below = 1e-2
[sampling]
draws = 1e6
"""


def timed(study):
    start = time.perf_counter()
    found = sweep(study, "response.prior.mean", 1e-5, 1e-3, 60, 1, study.settings)
    return found, time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "study.toml").write_text(STUDY)
        study = br.load_study(folder)
        alone, one = timed(study)
        options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
        with LocalCluster(**options) as local, br.cluster(local.scheduler_address):
            timed(study)  # the workers load their libraries
            spread, two = timed(study)
    assert spread == alone
    print(
        f"60 points of 1,000,000 draws: {one:.1f} s in process, {two:.1f} s on two workers, speed-up {one / two:.2f}"
    )


if __name__ == "__main__":
    main()
