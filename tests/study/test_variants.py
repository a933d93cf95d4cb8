import math
from unittest.mock import ANY

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.settings import Settings
from bayesrel.model.graph import Model
from bayesrel.study.sweep import sweep
from bayesrel.study.variants import Baseline
from tests.support import close

SIGMA = math.log(3) / stats.norm.ppf(0.95)
STUDY = """
[probability]
trigger.prior = { family = "lognormal", median = 1e-2, error_factor = 3 }
response.prior = { family = "lognormal", median = 1e-3, error_factor = 3 }
share.prior = 0.5
tested.evidence = [{ failures = 0, demands = 350 }]

[fault_tree.risk]
top = "a and b and c"
events = { a = "trigger", b = "response", c = "share" }

[[claim]]
quantity = "risk"
below = 1e-5

[[claim]]
quantity = "tested"
below = 1.9e-3

[variant]
halved.probability.share.prior = 0.05
better.probability.response.prior.median = 1e-4
"""


def test_variants_differ_by_design_alone(write_study):
    table = br.load_study(write_study(STUDY)).run(method="exact").tables["variants"]
    rows = {row[0]: dict(zip(table.columns, row, strict=True)) for row in table.rows if row[1] == "risk"}
    for name in ("halved", "better"):
        assert rows[name]["p95"] == close(rows["as studied"]["p95"] / 10)
    assert [row["verdict"] for row in rows.values()] == ["not met", "met", "met"]


def test_a_change_of_design_keeps_what_system_tests_taught(write_study):
    text = STUDY.replace('top = "a', 'evidence = [{ failures = 0, demands = 10 }]\ntop = "a')
    study = br.load_study(write_study(text))
    independent = br.fit(br.load_study(write_study(STUDY, "untested.toml")).blocks, method="exact")
    learnt = type(independent.values)({name: x / 7 for name, x in independent.values.items()})
    baseline = Baseline.of(Scrutiny(Posterior(Model(study.blocks), learnt, 1, "pymc", 4), Settings()))
    scrutiny, refitted = baseline.under(study.variants["halved"])
    assert not refitted
    assert scrutiny.posterior.draws("risk") == close(learnt["trigger"] * learnt["response"] * 0.05)


@pytest.mark.parametrize("change", ["fault_tree.risk.evidence = []", "probability.trigger.prior = 1e-6"])
def test_a_variant_that_changes_what_was_learnt_is_fitted_anew(write_study, monkeypatch, change):
    text = (
        STUDY.replace('top = "a', 'evidence = [{ failures = 0, demands = 10 }]\ntop = "a') + f"other.{change}"
    )
    study = br.load_study(write_study(text))
    independent = br.fit(br.load_study(write_study(STUDY, "untested.toml")).blocks, method="exact")
    baseline = Baseline.of(Scrutiny(Posterior(study.model, independent.values, 1, "pymc", 4), Settings()))
    monkeypatch.setattr("bayesrel.study.variants.sample_without_nuts", lambda *_: independent)
    assert baseline.under(study.variants["other"]) == (ANY, True)


def test_a_sweep_takes_enough_draws_for_its_confidence(write_study):
    study = br.load_study(write_study(STUDY.replace("below = 1e-5", "below = 1e-5\nconfidence = 0.999")))
    assert sweep(study, "share", 1e-3, 1, 3, 1, Settings(max_draws=5e4)).points[0].verdict == "met"


def test_a_sweep_of_counts_finds_the_exact_plan(bayesrel, write_study):
    arguments = ("--vary", "tested.evidence[1].demands", "--from", 100, "--to", 1e4, "--claim", 2, "--json")
    assert bayesrel("sweep", write_study(STUDY), *arguments).json["thresholds"] == [
        {"value": 1010, "side": "above"}
    ]


def test_a_sampled_threshold_errs_on_the_safe_side(write_study):
    study = br.load_study(write_study(STUDY))
    (found,) = sweep(study, "share", 0.01, 1, 4, 1, Settings(draws=200_000)).thresholds
    right = math.exp(-(2**0.5) * SIGMA * stats.norm.ppf(0.95))
    assert found.side == "below"
    assert 0.96 * right < found.value <= right


@pytest.mark.parametrize("key", ["nothing", "response", "response.prior.mean", "tested.evidence[2].demands"])
def test_a_sweep_needs_a_number_of_the_study(bayesrel, write_study, key):
    assert bayesrel("sweep", write_study(STUDY), "--vary", key, "--from", 0.1, "--to", 1).status == 2


def test_a_cluster_gives_the_same_result_even_when_a_worker_is_killed(write_study):
    distributed = pytest.importorskip("distributed")
    study = br.load_study(write_study(STUDY))
    arguments = study, "response.prior.median", 1e-5, 1e-2, 12, 1, Settings(draws=70_000)
    blocks = [block for block in study.blocks if block.name == "risk"]
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with distributed.LocalCluster(**options) as local, br.cluster(local.scheduler_address):
        spread_draws = br.fit(blocks, method="exact", draws=200_000).draws("risk")
        killed = []

        class Killer(distributed.SchedulerPlugin):
            def transition(self, key, start, finish, *args, **kwargs):
                busy = self.scheduler.tasks.get(key)
                if finish == "processing" and "evaluate" in str(key) and not killed:
                    killed.append(busy.processing_on.name)
                    local.workers[killed[0]].process.process._process.kill()

        Killer.scheduler = local.scheduler
        local.scheduler.add_plugin(Killer())
        spread = sweep(*arguments)
    assert killed
    assert spread == sweep(*arguments)
    assert np.array_equal(spread_draws, br.fit(blocks, method="exact", draws=200_000).draws("risk"))
