"""BAHAMAS against its reference mean and a hand calculation."""

import csv
import math

import numpy as np
import pytest

from bayesrel.errors import InputError
from bayesrel.formats.defects import read_tasks
from bayesrel.inference.sampling import fit
from bayesrel.methods.bahamas.block import Bahamas
from bayesrel.methods.bahamas.tasks import LifeCycleTask
from bayesrel.model import library
from bayesrel.model.evidence import Demands
from bayesrel.model.priors import Jeffreys
from tests.support import PUBLIC_DATA, needs_public_data

TASKS = [LifeCycleTask("Design", "OC", 1, 0.5), LifeCycleTask("design", "d1-oc", 2, 1.0)]


@needs_public_data
def test_the_reference_mean():
    block = Bahamas("b", read_tasks(PUBLIC_DATA / "bahamas" / "example_tasks.csv"))
    summary = fit(block, method="exact", draws=40_000).summary("b")
    assert summary.point == pytest.approx(1.1396e-4, rel=5e-5, abs=0)
    # The reference lets a task's lognormal pass 1; truncating it takes off 0.016%.
    assert block.prior_mean == pytest.approx(1.1396e-4, rel=3e-4, abs=0)
    assert summary.mean == pytest.approx(block.prior_mean, abs=4 * summary.mcse["mean"])


@needs_public_data
def test_the_shipped_tables_hold_the_published_figures():
    def published(name):
        return list(csv.reader((PUBLIC_DATA / "bahamas" / name).read_text().splitlines()))

    def shipped(name):
        return {row[0]: row[1:] for row in library.tables()[name]["rows"]}

    for mode, *numbers in published("human_error_modes.csv")[1:]:
        assert shipped("bahamas-error-modes")[mode][1:] == list(map(float, numbers))
    for name, *numbers in published("uca_given_defect.csv")[1:]:
        assert shipped("inl-modes")[name.lower()] == list(map(float, numbers[::2] + numbers[1::2]))
    for name, *counts in list(zip(*published("odc_counts_by_stage.csv"), strict=True))[1:-1]:
        assert shipped("bahamas-defect-counts")[name.lower()] == list(map(int, counts))


def test_one_stage_by_hand():
    first, second = math.exp(-5.116 + 0.978382**2 / 2), math.exp(-5.00712 + 0.942896**2 / 2)
    expected = 56.5 / 376 * (1 - (1 - first) * (1 - second)) * math.exp(-4 * 1.5 * 0.75)
    posterior = fit(block := Bahamas("b", TASKS), method="exact", draws=40_000)
    summary = posterior.summary("b.algorithm")
    assert summary.point == pytest.approx(expected, rel=1e-12, abs=0)
    assert summary.mean == pytest.approx(expected, abs=4 * summary.mcse["mean"])
    assert "No task is listed for concept" in block.explain(posterior).warnings[0]


def test_tests_update_it_as_weighted_prior_draws_do():
    prior = fit(Bahamas("b", TASKS), method="exact", draws=100_000, seed=2).draws("b")
    summary = fit(Bahamas("b", TASKS, Demands(1, 20_000)), method="exact").summary("b")
    expected = np.average(prior, weights=prior * (1 - prior) ** 19_999)
    assert summary.mean == pytest.approx(expected, abs=4 * summary.mcse["mean"])


def test_evidence_far_from_the_prior_needs_nuts():
    with pytest.raises(InputError, match="Use the method pymc"):
        fit(Bahamas("b", TASKS, Demands(0, 10**7)), method="exact")


def test_its_prior_can_be_replaced():
    posterior = fit(Bahamas("b", TASKS, Demands(0, 999)).with_priors({"": Jeffreys()}), method="exact")
    assert posterior.summary("b").mean == pytest.approx(0.5 / 1000, rel=1e-12)
    assert sum(posterior.draws(f"b.uca_{m}") for m in "abcd") == pytest.approx(
        posterior.draws("b"), rel=1e-12
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Bahamas("b", []), "at least one LifeCycleTask"),
        (lambda: Bahamas("b", [LifeCycleTask("design", "D1OC", 0, 1)] * 100), "rare events"),
        (lambda: LifeCycleTask("desing", "O", 1, 1), "Did you mean 'design'"),
        (lambda: LifeCycleTask("design", "X", 1, 1), "unknown error mode"),
        (lambda: LifeCycleTask("design", "O", 1, 95), "from 0 to 1"),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
