import numpy as np
import pytest
from scipy import stats

from bayesrel import Beta, Demands, Exposure, InputError, Lognormal, Probability, Rate, fit, load_study
from bayesrel.methods.csrm.suballocation import Suballocation
from bayesrel.model.graph import Model
from tests.support import close

TOTAL = Probability("total", evidence=Demands(3, 313))
RATE = Rate("total", evidence=Exposure(2, 1000))
SEEN = {"control": 8, "redundancy": 3, "events": 1}


@pytest.mark.parametrize("total", [TOTAL, RATE, Probability("total", 0.01)])
@pytest.mark.parametrize("given", [{"weights": SEEN}, {"anomalies": SEEN}])
@pytest.mark.parametrize("concentration", [None, 2, "exact"])
def test_parts_sum_to_the_total_and_agree_with_their_exact_form(total, given, concentration):
    split = Suballocation("s", total, concentration=concentration, **given)
    posterior = fit(split, method="exact", draws=20_000)
    assert np.allclose(sum(posterior.draws(split[m]) for m in SEEN), posterior.draws("total"), 1e-12, 0)
    share = 3 / 12 if "weights" in given else 3.5 / 13.5
    summary = posterior.summary("s.redundancy")
    assert summary.mean == close(share * posterior.summary("total").mean, 1e-7 if summary.exact else 0.04)
    assert summary.sample_agrees is not False
    assert summary.exact or concentration is not None


def test_a_part_of_a_beta_is_the_guides_beta():
    posterior = fit(Suballocation("s", TOTAL, weights=SEEN), method="exact")
    assert posterior.summary("s.events").p05 == close(stats.beta.ppf(0.05, 3.5 / 12, 314 - 3.5 / 12))


def test_uncertain_weights_widen_the_parts():
    fixed = Suballocation("fixed", TOTAL, weights={m: n + 0.5 for m, n in SEEN.items()})
    posterior = fit(fixed, Suballocation("counted", TOTAL, anomalies=SEEN), method="exact")
    fixed, counted = posterior.summary("fixed.events"), posterior.summary("counted.events")
    assert counted.p05 < fixed.p05 < fixed.p95 < counted.p95


def test_a_part_splits_again_exactly():
    first = Suballocation("first", TOTAL, weights=SEEN)
    second = Suballocation("second", first["control"], weights={"high": 1, "low": 3})
    part = Model([second]).exact["second.high"]
    assert (part.alpha, part.beta) == close((3.5 / 6, 314 - 3.5 / 6))


def test_another_prior_on_the_total_is_not_mistaken_for_the_closed_form():
    model = Model(
        [Suballocation("s", TOTAL, weights=SEEN)], {TOTAL.name: TOTAL.with_priors({"": Beta(2, 2)})}
    )
    assert "s.events" not in model.exact


def test_a_lognormal_total_lends_its_spread():
    split = Suballocation("s", Lognormal(mean=1e-4, error_factor=3), weights=SEEN)
    shape = 1 / np.expm1((np.log(3) / stats.norm.ppf(0.95)) ** 2)
    assert f"concentration {shape:.3g}"[:-1] in split.assumptions()[-1]


def test_the_library_has_the_guides_data(write_study):
    study = """
        [suballocation.s]
        total = "launch-vehicle-software-mature"
        weights = "spacecraft-anomaly-shares"
    """
    assert load_study(write_study(study)).model.exact["s.control"].mean == close(0.27 * 1.5 / 301)
    with pytest.raises(InputError, match="table of anomalies"):
        load_study(write_study(study.replace("weights", "anomalies")))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either fixed `weights`"),
        ({"weights": {"a": 1}}, "two or more"),
        ({"weights": {"a": 1, "b": 0}}, "weight of 'b'"),
        ({"anomalies": {"a": 0.27, "b": 0.73}}, "whole number"),
        ({"weights": SEEN, "concentration": "tight"}, 'or "exact"'),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Suballocation("s", TOTAL, **arguments)
