"""The machinery of `bayesrel calibrate`. The calibration itself is too slow for the suite."""

import json

import numpy as np
import pytest
from scipy import stats

from bayesrel.cli import main
from bayesrel.inference.forward import draw_prior
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Probability
from bayesrel.model.priors import Beta
from bayesrel.validation.calibration import run
from bayesrel.validation.calibration.trial import Trial, demands


def conjugate(rng):
    truth = rng.beta(2, 98)
    tests = demands(rng, truth, 1000)
    return Trial([Probability("p", Beta(2, 98), tests)], {"p": truth}, {"p": tests})


def judged(sampler, lost=0):
    rng = np.random.default_rng(2)
    trials = [conjugate(rng) for _ in range(200)]
    runs = [run.Run(run.ranks(t, {"p": sampler(t.observed["p"].failures, rng)}), True) for t in trials]
    return run.summarise("test", [run.Run({}, False)] * lost + runs[lost:])


def right(k, rng):
    return rng.beta(2 + k, 1098 - k, 2000)


def test_a_right_sampler_passes():
    result = judged(right)
    assert result.calibrated
    assert result.quantities[0].coverage == pytest.approx(0.95, abs=0.04)


@pytest.mark.parametrize(
    "sampler",
    [
        lambda k, rng: 0.85 * right(k, rng),
        lambda k, rng: rng.beta(4 * (2 + k), 4 * (1098 - k), 2000),
        lambda k, rng: rng.beta(2, 98, 2000),
    ],
    ids=["biased", "too narrow", "blind to the data"],
)
def test_a_wrong_sampler_fails(sampler):
    assert not judged(sampler).calibrated


def test_runs_without_a_sample_count_as_misses():
    result = judged(right, lost=30)
    assert (result.not_sampled, result.runs, result.calibrated) == (30, 200, False)
    assert not run.summarise("test", [run.Run({}, False)] * 20).calibrated


@pytest.mark.parametrize("kind", list(run.KINDS))
def test_each_simulation_fits_its_blocks(kind):
    trial = run.simulate(kind, 1, 0)
    assert set(trial.observed) <= set(trial.truth) <= set(Model(trial.blocks).quantities)
    assert Model(trial.blocks).sampled
    assert run.simulate(kind, 1, 0).truth == trial.truth != run.simulate(kind, 1, 1).truth


# The other kinds fold their data into their blocks' prior draws, or choose among data.
@pytest.mark.parametrize(
    "kind", ["probability", "rate", "fault-tree", "common-cause", "suballocation", "mission"]
)
def test_truths_follow_the_priors_of_the_blocks(kind):
    trials = [run.simulate(kind, 1, number) for number in range(300)]
    prior = draw_prior(Model(trials[0].blocks), 4000, seed=1)
    for name in trials[0].truth:
        assert stats.ks_2samp([trial.truth[name] for trial in trials], prior[name]).pvalue > 1e-3


def test_the_command_fits_each_run_to_its_own_data(monkeypatch, capsys):
    """One compiled model serves all runs, so each sampled rank must be that of the run's exact posterior."""
    monkeypatch.setitem(run.KINDS, "conjugate", conjugate)
    seen, summarise = [], run.summarise
    monkeypatch.setattr(run, "summarise", lambda kind, runs: seen.extend(runs) or summarise(kind, runs))
    with pytest.raises(SystemExit) as stop:
        main(["calibrate", "conjugate", "--runs", "20", "--seed", "3", "--json"])
    (result,) = json.loads(capsys.readouterr().out)["kinds"]
    assert (stop.value.code, result["runs"], result["calibrated"]) == (0, 20, True)
    for number, fitted in enumerate(seen):
        trial = run.simulate("conjugate", 3, number)
        tests = trial.observed["p"]
        exact = stats.beta.cdf(trial.truth["p"], 2 + tests.failures, 1098 - tests.failures)
        assert fitted.ranks["p"] == pytest.approx(exact, abs=0.06)


@pytest.mark.parametrize(
    ("arguments", "message"), [(["fault_tree"], "Did you mean 'fault-tree'"), (["--runs", "5"], "20 or more")]
)
def test_bad_arguments(arguments, message, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["calibrate", *arguments])
    assert stop.value.code == 2
    assert message in capsys.readouterr().err
