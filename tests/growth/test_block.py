import json
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

from bayesrel.cli import main
from bayesrel.errors import InputError
from bayesrel.formats.histories import read_history
from bayesrel.inference.sampling import fit, to_pymc
from bayesrel.methods.growth.block import Growth
from bayesrel.methods.growth.curves import CURVES
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.methods.growth.likelihood import maximum_likelihood
from bayesrel.methods.growth.posterior import GrowthPosterior
from bayesrel.methods.growth.priors import GrowthPriors
from bayesrel.model.evidence import Exposure
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Parameter, Probability, Rate
from bayesrel.model.units import NUMBER
from bayesrel.study.study import load_study
from tests.growth.reference import GoelOkumoto, simulate
from tests.support import PUBLIC_DATA, ROOT, needs_public_data

CASE = ROOT / "casestudies/growth"
TIMES = simulate("goel-okumoto", 100, 4.0, 1.0, np.random.default_rng(1), end=500)
COUNTS = simulate("weibull", 300, 5.0, 1.4, np.random.default_rng(2), end=70, periods=10)


def test_nuts_agrees_with_the_quadrature():
    blocks = [Growth("weibull", COUNTS, "weibull", mission_time=1), Growth("gamma", COUNTS, "gamma")]
    service = Rate("service", Growth("debugging", TIMES, "goel-okumoto"), Exposure(1, 400))
    posterior = fit(*blocks, service, progress=False)
    assert posterior.diagnostics.ok
    for name in ("weibull", "weibull.remaining", "weibull.mission", "gamma", "gamma.failures", "service"):
        assert posterior.summary(name).sample_agrees
    assert GoelOkumoto(TIMES, 1, 400).intensity_cdf(posterior.upper_bound("service")) == pytest.approx(
        0.95, rel=1e-4
    )
    assert not posterior.summary("debugging.remaining").exact
    assert "history alone" in posterior.model.blocks["debugging"].explain(posterior).tables[0].note


@pytest.mark.parametrize("history", [TIMES, COUNTS], ids=["times", "counts"])
@pytest.mark.parametrize("model", CURVES)
def test_the_pymc_model_and_the_pointwise_terms_give_the_same_likelihood(history, model):
    from pytensor.compile.mode import Mode

    from bayesrel.model.block import Values

    best, block = maximum_likelihood(history, model), Growth("g", history, model)
    at_best = {"failures": float(history.failures), "pace": best.pace, "shape": best.shape}
    pymc = to_pymc(block)
    point = {pymc[f"g.{name}"]: at_best[name] for name in CURVES[model].ranges}
    point[pymc["g.failures"]] = at_best["failures"]
    height = pymc["g.history"].eval(point, mode=Mode("py", None))
    values = Values({f"g.{name}": np.array([x]) for name, x in at_best.items()})
    seen = block.observations(values, np.random.default_rng(0))
    assert (height, seen.log_likelihood.sum()) == pytest.approx((best.log_likelihood,) * 2, rel=1e-10)
    assert seen.observed.sum() == history.failures


def test_independent_draws_agree_with_the_exact_figures():
    blocks = [Growth(model, COUNTS, model, mission_time=0.1) for model in CURVES]
    posterior = fit(pickle.loads(pickle.dumps(blocks)), method="exact", draws=200_000)
    assert all(posterior.summary(name).sample_agrees for name in posterior.model.exact)
    assert posterior.summary("gamma").point == pytest.approx(maximum_likelihood(COUNTS, "gamma").intensity)


def test_the_priors_are_listed_as_defaults_and_are_log_uniform():
    assert "bayesrel's own default" in " ".join(Growth("g", TIMES, "weibull").assumptions())
    priors = GrowthPriors().of(CURVES["weibull"])
    ours, other, x = (
        priors["pace"].distribution(NUMBER),
        stats.loguniform(0.01, 100),
        np.array([0.02, 3, 500]),
    )
    assert ours.log_density(x) == pytest.approx(other.logpdf(x))
    assert (ours.mean, ours.cdf(3), ours.sf(3), ours.quantile(0.9)) == pytest.approx(
        (other.mean(), other.cdf(3), other.sf(3), other.ppf(0.9))
    )


def test_the_intensity_is_a_rate_in_its_unit():
    time = Parameter("shift", 0.5, unit="day")
    block = Growth("g", TIMES, "goel-okumoto", mission_time=time)
    posterior = fit(Rate("yearly", block, unit="year"), method="exact")
    assert posterior.draws("yearly") == pytest.approx(8760 * posterior.draws("g"))
    assert posterior.upper_bound("g.mission") == pytest.approx(-np.expm1(-12 * posterior.upper_bound("g")))
    with pytest.raises(InputError, match="is a rate per hour"):
        Probability("p", block)


def test_the_plotted_band_is_the_posteriors():
    block = Growth("g", TIMES, "goel-okumoto")
    band = block.explain(fit(block, method="exact")).figures[1].series[0]
    now = int(np.argmin(np.abs(np.array(band.x) - TIMES.end)))
    exact = GrowthPosterior(TIMES).intensity.quantile([0.05, 0.5, 0.95])
    assert (band.low[now], band.y[now], band.high[now]) == pytest.approx(exact, rel=0.04)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "goel okumoto"}, "Did you mean 'goel-okumoto'"),
        ({"target": 0}, "target is 0"),
        ({"mission_time": 0}, "mission_time is 0"),
        ({"history": [1, 2]}, "give a FailureHistory"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Growth("g", **{"history": TIMES, **arguments})


def test_the_case_study_is_the_simulation_it_describes():
    rng = np.random.default_rng(1)
    times = np.sort(rng.exponential(1 / 0.002, rng.poisson(120)))
    history = read_history(CASE / "failures.csv", end=1500)
    assert history.times == pytest.approx(times[times <= 1500], abs=0.005)
    assert (np.sum(times > 1500), rng.poisson(0.01195 * 500)) == (6, 3)
    model = load_study(CASE / "study.toml").model
    assert 0.05 < model.local["debugging"].cdf(0.01195) < 0.95
    for name, other in (("debugging", GoelOkumoto(history)), ("service", GoelOkumoto(history, 3, 500))):
        bound = optimize.brentq(lambda x, other=other: other.intensity_cdf(x) - 0.95, 0.01, 0.03, xtol=1e-9)
        assert model.local[name].quantile(0.95) == pytest.approx(bound, rel=1e-5)
        assert f"published = {bound:.7f}" in (CASE / "published.toml").read_text()


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as stopped:
        main(["growth", *map(str, arguments)])
    return stopped.value.code, *capsys.readouterr()


@needs_public_data
def test_the_command_gives_json_and_warns_of_no_growth(capsys):
    code, out, err = run(capsys, PUBLIC_DATA / "growth/musa_sys1_daily.csv", "--json")
    answer = json.loads(out)
    assert (code, list(answer["models"]), answer["failures"]) == (0, [*CURVES, "average"], 136)
    assert not answer["models"]["goel-okumoto"]["identified"]
    assert "failures becoming more frequent" in err


def test_the_command_prints_and_plots(capsys, tmp_path):
    report = tmp_path / "growth.html"
    code, out, _ = run(
        capsys,
        CASE / "failures.csv",
        "--end",
        1500,
        "--model",
        "goel-okumoto",
        "--target",
        1e-3,
        "--report",
        report,
    )
    assert code == 0
    assert "below 0.01943 per hour" in out
    assert "Another 1890 hours" in out
    assert report.read_text("utf-8").count("<svg") >= 2


def test_the_command_refuses_bad_input(capsys):
    code, out, err = run(capsys, CASE / "failures.csv", "--end", 10)
    assert (code, out) == (2, "")
    assert "end is 10" in err


def test_a_rate_in_another_unit_stays_exact():
    debugging = Growth("debugging", FailureHistory([20, 40, 60], [9, 5, 3], unit="day"), "goel-okumoto")
    daily, hourly = (
        Model([Rate("service", debugging, Exposure(2, 100, unit="day"), unit=unit)]).exact["service"]
        for unit in ("day", "hour")
    )
    assert 24 * hourly.quantile(0.95) == pytest.approx(daily.quantile(0.95), rel=1e-9)
    assert hourly.log_evidence(1, 240) == pytest.approx(daily.log_evidence(1, 10) - np.log(24), rel=1e-9)
