import warnings

import arviz as az
import matplotlib
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesrel as br
from bayesrel.formats.netcdf import read_netcdf, write_netcdf
from tests.support import close

STACKED = [br.Probability(f"p{i}", evidence=[br.Demands(i, 10 ** (3 * i + 3))] * 2) for i in range(4)]
BLOCKS = [
    *STACKED,
    br.Rate("rate", evidence=[br.Exposure(1, 4.89), br.Exposure(6, 3, kind="surrogate", weight=0.25)]),
    br.Probability("<a/b>", br.Lognormal(mean=1e-6, error_factor=10), br.Demands(2, 285)),
    br.Probability(
        "mixed", br.Mixture([br.Beta(0.5, 500), br.Beta(0.5, 5e4)], [0.4, 0.6]), br.Demands(0, 2000)
    ),
    br.Rate("far", br.Mixture([br.Gamma(50, 5e6), br.Gamma(1, 9)], [1 - 1e-6, 1e-6]), br.Exposure(2, 20)),
    br.Parameter("untested", br.Gamma(2, 3)),
]


@pytest.fixture(scope="module")
def posterior():
    return br.fit(BLOCKS, seed=3, draws=8000, progress=False)


def test_nuts_agrees_with_each_exact_posterior(posterior):
    assert posterior.diagnostics.ok
    for block in BLOCKS:
        uniform = posterior.distribution(block).cdf(posterior.draws(block))
        summary = posterior.summary(block)
        assert stats.kstest(uniform, "uniform").statistic < 2 / summary.ess_bulk**0.5
        assert summary.sample_agrees
        assert (summary.r_hat is None) == (block.name == "untested")


def test_arviz_functions_work(posterior):
    matplotlib.use("agg")
    data = posterior.data
    assert az.summary(data, round_to="none").loc["rate", "mean"] == close(3 / 5.64, 0.05)
    with warnings.catch_warnings(action="ignore"):  # one batch a block is too few for leaving one out
        assert az.loo(data).n_data_points == 13
    assert "rate" in az.psense_summary(data, var_names=["rate"]).index
    az.plot_prior_posterior(data, var_names=["mixed", "untested"])
    assert "rate" not in data.prior  # Jeffreys' prior for a rate cannot be drawn from
    assert data.log_likelihood["failures"].sel(observation="p1[2]").to_numpy().ravel() == close(
        stats.binom.logpmf(1, 10**6, posterior.draws("p1")), 1e-7
    )


def test_draws_survive_netcdf(posterior, tmp_path):
    write_netcdf(posterior.data, tmp_path / "posterior.nc")
    loaded = br.Posterior.from_data(read_netcdf(tmp_path / "posterior.nc"), posterior.model)
    assert [loaded.summary(block) for block in BLOCKS] == [posterior.summary(block) for block in BLOCKS]


def test_a_seed_repeats_the_result():
    block = br.Probability("p", evidence=br.Demands(0, 350))
    first, second = (br.fit(block, seed=7, progress=False).draws("p") for _ in range(2))
    assert np.array_equal(first, second)


def test_the_pymc_model_is_real_and_names_every_quantity():
    model = br.to_pymc(BLOCKS)
    assert isinstance(model, pm.Model)
    assert {"p0", "rate", "mixed", "untested", "<a%2Fb>"} <= set(model.named_vars)
    simple = br.to_pymc(br.Probability("p", br.Beta(2, 5), br.Demands(1, 20)))
    logp = simple.compile_logp(jacobian=False, mode="FAST_COMPILE")({"p_logodds__": 0.0})
    assert logp == close(stats.beta.logpdf(0.5, 2, 5) + stats.binom.logpmf(1, 20, 0.5), 1e-6)
