"""What PyMC and ArviZ make of bayesrel's models and data."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesrel as br
from tests.support import close

IN_PYTHON = {"compile_kwargs": {"mode": "FAST_COMPILE"}, "random_seed": 1}


def test_priors_hold_no_data():
    cause = br.CommonCause("cc", "alpha", testing="staggered", observed=[200, 2, 0], prior=[1, 1, 1])
    fleet = br.Population("pop", {"a": br.Demands(0, 5000), "b": br.Demands(40, 100)}, alpha=1, beta=9)
    apart = br.Probability(
        "p", br.Mixture([br.Beta(50, 5e6), br.Beta(50, 450)], [0.5, 0.5]), br.Demands(0, 900)
    )
    orcas = br.Orcas("o", {"checking": 40}, demands=1000, prior=br.Beta(7, 93))
    blocks = cause, fleet, apart, orcas
    with br.to_pymc(*blocks):
        theirs = pm.sample_prior_predictive(2000, **IN_PYTHON)["prior"]
    for prior in (theirs, br.fit(*blocks, method="exact").data["prior"]):
        means = prior.mean(("chain", "draw"))
        assert float(means["cc.alpha.1"]) == close(1 / 3, 0.06)
        assert means["pop.unit"].to_numpy() == close([0.1, 0.1], 0.08)
        assert float(means["p"]) == close(0.05, 0.1)
        assert float(means["o.classes"].sel({"o.classes_label": "checking"})) == close(0.01, 0.25)


@pytest.mark.parametrize("count", [1, 25])
def test_pymc_predicts_from_the_posterior_data(count):
    prior = br.Lognormal(mean=1e-4, error_factor=10)
    blocks = [br.Probability(f"v{i}", prior, br.Demands(20, 1000)) for i in range(count)]
    data = br.fit(blocks, method="exact", draws=1000).data
    with br.to_pymc(blocks):
        predicted = pm.sample_posterior_predictive(data, progressbar=False, **IN_PYTHON)[
            "posterior_predictive"
        ]
    (failures,) = predicted.data_vars.values()
    assert float(failures.mean()) == close(16.95, 0.05)


def test_a_dirichlet_is_in_the_log_prior():
    cause = br.CommonCause("cc", "alpha", testing="staggered", observed=[3, 2, 1], prior=[50, 2, 1])
    data = br.fit(cause, method="exact").data
    shares = np.array([data["posterior"][f"cc.alpha.{k}"].to_numpy().ravel() for k in (1, 2, 3)])
    assert data["log_prior"]["cc.alpha"].to_numpy().ravel() == close(
        stats.dirichlet.logpdf(shares, [50, 2, 1]), 1e-6
    )


def test_sampled_summaries_are_those_of_arviz():
    tree = br.FaultTree(
        "t", "a and b", events={key: br.Lognormal(median=1e-2, error_factor=3) for key in "ab"}
    )
    posterior = br.fit(tree, method="exact")
    summary, data = posterior.summary("t"), posterior.data
    assert summary.mcse["mean"] == close(float(az.mcse(data, var_names="t")["t"]), 1e-6)
    assert summary.mcse["p95"] == close(
        float(az.mcse(data, var_names="t", method="quantile", prob=0.95)["t"])
    )


def test_the_result_says_what_drew_each_quantity():
    events = {"a": br.Probability("a", evidence=br.Demands(0, 50)), "b": br.Probability("b", br.Beta(1, 99))}
    tree = br.FaultTree("t", "a or b or c", events=events | {"c": br.Probability("c", 1e-3)})

    def drawn_by(method):
        posterior = br.fit(tree, method=method, progress=False)
        assert posterior.summary("t").mean == close(1 - 50.5 / 51 * 0.99 * 0.999, 0.06)
        return [posterior.summary(name).drawn_by for name in "abct"]

    assert drawn_by("exact") == ["numpy", "numpy", "fixed", "numpy"]
    assert drawn_by("pymc") == ["nuts", "numpy", "fixed", "numpy from nuts"]
    assert drawn_by("pymc-all") == ["nuts", "nuts", "fixed", "nuts"]
