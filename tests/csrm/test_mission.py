import math

import numpy as np
import pytest
from scipy import stats

from bayesrel import Demands, Exposure, InputError, Probability, Rate, fit, load_study
from bayesrel.methods.csrm.mission import Mission, OffNominal, Routine
from tests.support import close

RESPONSE = Probability("response", evidence=Demands(0, 350))


def test_aercam_has_its_trigger_bound_and_exact_risk():
    posterior = fit(*load_study("aercam").model.blocks.values(), method="exact")
    assert posterior.points["flights.leak.trigger"] == close(6e-4)
    assert posterior.points["flights.leak.bound"] == close(1 / 60)
    assert posterior.summary("flights").exact
    assert posterior.upper_bound("flights") == close(6e-4 * stats.beta.ppf(0.95, 0.5, 350.5), 1e-7)


def test_every_kind_of_scenario_adds_its_term():
    mission = Mission(
        "m",
        duration=2,
        unit="day",
        missions=3,
        routine={
            "cruise": Routine(rate=Rate("hourly", 1e-4), duration=1.5),
            "landing": Routine(probability=1e-3),
        },
        off_nominal={
            "leak": OffNominal(trigger_rate=1e-2, response=0.1),
            "storm": OffNominal(trigger=0.05, response=0.2, risk_limit=3e-3),
        },
    )
    posterior = fit(mission, method="exact")
    terms = {"storm": 0.03, "cruise": -math.expm1(-1e-4 * 36 * 3), "leak": 0.006, "landing": 1 - 0.999**3}
    assert {label: posterior.summary(mission[label]).mean for label in terms} == close(terms)
    assert posterior.summary("m").mean == close(sum(terms.values()))
    ranking, bounds = mission.explain(posterior).tables
    assert [row[0] for row in ranking.rows] == list(terms)
    assert bounds.rows == [["storm", close(0.15), 0.2, 3e-3, close(0.02), 0]]


def test_trigger_and_response_are_both_uncertain():
    leaks = Rate("leaks", evidence=Exposure(2, 4e5))
    mission = Mission(
        "m", duration=100, off_nominal={"leak": OffNominal(trigger_rate=leaks, response=RESPONSE)}
    )
    risk = fit(mission, method="exact", draws=400_000).draws("m")
    trigger, response = stats.gamma(2.5, scale=100 / 4e5), stats.beta(0.5, 350.5)
    assert risk.mean() == close(trigger.mean() * response.mean(), 0.015)
    assert np.mean(risk**2) == close(trigger.moment(2) * response.moment(2), 0.06)


def test_a_sum_past_one_is_capped_aloud():
    mission = Mission("m", routine={"a": Routine(probability=0.7), "b": Routine(probability=0.7)})
    posterior = fit(mission, method="exact")
    assert posterior.points["m"] == 1
    assert "capped" in mission.explain(posterior).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "no scenario"),
        ({"routine": {"a": Routine(rate=1e-3)}}, "needs a time"),
        ({"routine": {"a": Routine(rate=1e-3, probability=0.1)}}, "either `probability` or `rate`"),
        ({"routine": {"a": Routine(rate=1e-3, duration=9)}, "duration": 5}, "the mission's is 5"),
        ({"routine": {"a": Routine(rate=RESPONSE)}, "duration": 5}, "needs a rate"),
        ({"off_nominal": {"a": OffNominal(trigger=0.1, duration=2, response=0.1)}}, "Remove `duration`"),
        ({"off_nominal": {"a": OffNominal(trigger=2, response=0.1)}}, "from 0 to 1"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Mission("m", **arguments)
