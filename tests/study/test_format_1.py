"""What a user stored with the first release must open, whole, in every later one."""

import json

from scipy import stats

import bayesrel as br
from tests.support import ROOT, close

STORED = ROOT / "tests/fixtures/format-1"


def contains(now, then):
    """Later releases may add keys, but keep all that was stored."""
    if isinstance(then, dict):
        return all(key in now and contains(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(contains, now, then))
    return now == then


def test_the_study_loads():
    study = br.load_study(STORED / "study")
    assert study.model.exact["voter"].quantile(0.95) == close(stats.beta.ppf(0.95, 1, 600))
    assert list(study.variants) == ["monthly"]


def test_the_result_opens_whole():
    result = br.load_result(STORED / "result")
    assert contains(result.to_dict(), json.loads((STORED / "result/result.json").read_text()))
    assert result.posterior.draws("trip").mean() == close(result.quantities["trip"].mean)


def test_the_result_verifies():
    assert br.verify(STORED / "result").differences == []
