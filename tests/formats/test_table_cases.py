"""The tables that release 1.0.0 misread, and invented ones in the manner of real logs."""

import json
from collections import Counter

import numpy as np
import pytest
from scipy import optimize, stats

import bayesrel as br
from bayesrel.methods.growth.likelihood import maximum_likelihood
from bayesrel.methods.growth.trend import laplace_trend
from tests.formats.offers import agree, offers, outcome, with_hours
from tests.support import CASES, close

TABLES = CASES / "tables"
READ = {
    "year-alone": {"failures": 3, "hours": 3 * 8760},
    "year-beside-hours": {"failures": 3, "hours": 25_100},
    "year-wrong-advice": {"failures": 3, "hours": 25_100},
    "event-numbers": {"failures": 3, "hours": 4300},
    "running-total": {"failures": 0, "demands": 1500},
    "planned-not-executed": {"failures": 2, "demands": 400},
    "blocked-tests": {"failures": 0, "demands": 1500},
    "skipped-in-population": {"failures": 4, "demands": 260},
    "total-row": {"failures": 0, "demands": 1500},
    "unit-column-log": {"failures": 0, "hours": 50},
    "unit-column-population": {"failures": 4, "hours": 35 * 8760},
    "million-hours": {"failures": 14, "hours": 1.2e6},
    "quantity-column": {"failures": 11, "hours": 6690},
    "suspensions": {"failures": 2, "hours": 2530},
    "legend-below": {"failures": 0, "demands": 3},
    "summary-below": {"failures": 1, "demands": 4},
    "test-manager-export": {"failures": 1, "demands": 3},
    "tracker-export": {"defects": 3},
    "defect-summary": {"defects": 8},
    "plant-and-unit": {"units": 4},
    "history-counts": {"failures": 26},
    "history-dated-counts": {"failures": 26},
    "history-end-mark": {"failures": 10, "hours": 2000},
    "history-type-column": {"failures": 30},
    "history-of-a-fleet": {"failures": 18, "hours": 1900},
    "history-casre": {"failures": 11, "hours": 280},
    "xlsx-unit-in-format": {"failures": 0, "hours": 100},
    "xlsx-duration": {"failures": 1, "hours": 48.5},
}
ASKED = {
    "clock-with-a-tie": [{"failures": 6, "hours": 2000}],
    "clocks-of-a-fleet": [{"failures": 8, "hours": 3000}],
    "hour-meter": [{"failures": 2, "hours": 4100}, {"failures": 2, "hours": 11_100}],
    "rising-demands": [{"failures": 1, "demands": 600}, {"failures": 4, "demands": 2100}],
    "stale-total-row": [{"failures": 3, "demands": 1700}, {"failures": 6, "demands": 3200}],
    "retests": [{"failures": 1, "demands": 2}, {"failures": 1, "demands": 4}],
    "two-outcome-columns": [{"failures": 0, "demands": 3}, {"failures": 1, "demands": 3}],
    "as-found": [{"failures": 2, "demands": 4}, {"failures": 0, "demands": 4}],
    "history-running-total": [{"failures": 57}, {"failures": 536}],
    "repeated-header": [{"failures": 1, "demands": 500}, {"failures": 2, "demands": 400}],
}
REFUSED = {
    "unit-column-cycles": "'cycles', which is no unit of time",
    "xlsx-formula-placeholder": "saved without its value",
    "xlsx-error-cell": "the error #N/A",
    "backslash-path": "forward slashes",
}


@pytest.mark.parametrize("name", READ)
def test_cases_that_are_read(name):
    assert agree(with_hours(br.load_study(TABLES / name).readings[0].totals), READ[name])


@pytest.mark.parametrize("name", ASKED)
def test_each_reading_has_an_option_that_works_in_the_study(name, tmp_path):
    with pytest.raises(br.InputError) as refusal:
        br.load_study(TABLES / name)
    (tmp_path / "t.csv").write_bytes((TABLES / name / "t.csv").read_bytes())
    lines = (TABLES / name / "study.toml").read_text().splitlines()
    found = []
    for offer in str(refusal.value).split(": give ")[1:]:
        table = offer[: offer.rindex("}") + 1]
        edited = [f"{line.partition('=')[0]}= {table}" if "t.csv" in line else line for line in lines]
        (tmp_path / "study.toml").write_text("\n".join(edited))
        found.append(with_hours(br.load_study(tmp_path).readings[0].totals))
    assert len(found) == len(offers(refusal.value)) > 1
    assert all(any(agree(totals, right) for totals in found) for right in ASKED[name])


@pytest.mark.parametrize("name", REFUSED)
def test_cases_that_are_refused(name):
    with pytest.raises(br.InputError, match=REFUSED[name]):
        br.load_study(TABLES / name)


def test_a_merged_weight_is_that_of_every_row():
    bound = br.load_study(TABLES / "xlsx-merged-cells").model.exact["x"].quantile(0.95)
    assert bound == close(stats.beta.ppf(0.95, 0.5, 101.5))


def test_a_function_has_all_its_modules_under_each_spelling():
    functions = br.load_study(TABLES / "function-letter-case").model.blocks["s"].functions
    assert functions == {"Trip": ["Voter", "Latch"], "trip": ["Voter", "Latch"]}


def test_a_fleet_against_the_closed_forms():
    history = br.read_history(TABLES / "history-of-a-fleet/t.csv")
    times, ends = np.array(history.times), np.array([300, 300, 300, 1000])
    shape = optimize.brentq(
        lambda k: 1 / k + np.log(times).mean() - (ends**k @ np.log(ends)) / (ends**k).sum(), 0.1, 5
    )
    fit = maximum_likelihood(history, "power-law")
    assert (laplace_trend(history).statistic, shape) == (close(0.33, 0.01), close(1.12, 0.005))
    assert (fit.shape, fit.intensity) == (
        close(shape, 1e-6),
        close(18 * shape * 1000 ** (shape - 1) / (ends**shape).sum(), 1e-6),
    )
    constant = br.fit(br.Growth("g", history, "constant"), method="exact", draws=40)
    assert constant.upper_bound("g") == close(stats.gamma.ppf(0.95, 18.5) / 1900, 1e-4)


def test_invented_logs():
    """The tables and their totals are model-labelled, and were written without sight of the reader."""
    folder = CASES / "logs"
    expected = json.loads((folder / "expected.json").read_text("utf-8"))
    found = {name: outcome(folder / name, right["use"], right) for name, right in expected.items()}
    assert [name for name, right in expected.items() if right["ask"] and found[name] == "right"] == []
    assert [name for name in found if found[name] == "misread"] == []
    assert Counter(found.values())["right"] >= 0.8 * len(found)
