"""The case studies keep the figures and verdicts that release 1.0.0 gave. Never regenerate the fixture."""

import json
import math

import pytest

import bayesrel as br
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.inference.sampling import sample
from tests.support import ROOT, close

RELEASED = json.loads((ROOT / "tests/fixtures/release-1.0.0/case-studies.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_figures_and_verdicts(name):
    study, then = br.load_study(name), RELEASED[name]
    posterior = sample(study.model, study.settings, study.claims, progress=False)
    assert [Scrutiny(posterior).verdict(claim).verdict for claim in study.claims] == then["verdicts"]
    for quantity, figures in then["quantities"].items():
        summary = posterior.summary(quantity)
        for key, (value, error) in figures.items():
            if error is None:
                assert summary.exact, quantity
                assert getattr(summary, key) == close(value, 1e-7), (quantity, key)
            else:
                both_errors = math.hypot(error, summary.mcse[key] if summary.mcse else 0)
                assert abs(getattr(summary, key) - value) <= 5 * both_errors, (quantity, key)
