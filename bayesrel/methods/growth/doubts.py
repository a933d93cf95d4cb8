"""Why the figures of a growth block may be too low."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bayesrel.distributions.counts import SURPRISING, refuting_tail
from bayesrel.methods.growth.assessment import Assessment
from bayesrel.methods.growth.comparison import weights_of
from bayesrel.methods.growth.curves import CONSTANT, CURVES
from bayesrel.methods.growth.priors import GrowthPriors
from bayesrel.methods.growth.trend import late_burst
from bayesrel.model.doubts import Doubt, with_fields
from bayesrel.model.findings import figure, percent

_AVERAGED = "Leave out `model`, so that all the curves are averaged."


def doubts_of(name: str, assessment: Assessment) -> Iterator[Doubt]:
    if assessment.weights.keys() != CURVES.keys():
        yield from _of_stated_curves(name, assessment)
    if assessment.model is None:
        yield from _of_the_choice(name, assessment)
    elif len(assessment.weights) > 1:
        yield from _of_own_parts(name, assessment)
    if (scatter := assessment.scatter) and scatter.p_value < SURPRISING:
        yield Doubt(
            "fit",
            f"The failures of {name!r} scatter {figure(scatter.dispersion, 2)} times as much as a Poisson process "
            "allows, so its intervals are too narrow.",
            "Measure the time in test effort.",
            [with_fields(_weight=1 / scatter.dispersion)],
        )
    yield from _of_the_priors(name, assessment)
    yield from _of_worsening(name, assessment)  # last, since its reading replaces those above


def _of_stated_curves(name: str, assessment: Assessment) -> Iterator[Doubt]:
    whole, trend, stated = (
        assessment.comparison.average(weights_of(None)),
        assessment.trend,
        assessment.weights,
    )
    support = sum(weight for curve, weight in zip(CURVES, whole.weights, strict=True) if curve in stated)
    readings, curves = [with_fields(model=None, _best=None)], " or ".join(stated)
    if trend.shows_worsening or not (trend.shows_growth or CONSTANT in stated):
        seen = "become more frequent" if trend.shows_worsening else "show no growth"
        said = f"The failures of {name!r} {seen} (Laplace's statistic is {figure(trend.statistic, 3)})"
        yield Doubt("trend", f"{said}, yet the study takes the {curves} model.", _AVERAGED, readings)
    elif support < SURPRISING:
        said = f"Among all the curves, the history of {name!r} leaves the {curves} model a probability"
        yield Doubt("fit", f"{said} under {percent(SURPRISING)}.", _AVERAGED, readings)


def _of_worsening(name: str, assessment: Assessment) -> Iterator[Doubt]:
    comparison, no_priors = assessment.comparison, dict.fromkeys(("failures", "pace", "shape"))
    if (comparison.priors.pace or comparison.priors.shape) and assessment.trend.shows_worsening:
        yield Doubt(
            "trend",
            f"The failures of {name!r} become more frequent, which its stated priors may not allow for.",
            "Leave out `pace` and `shape`.",
            [with_fields(model=None, _best=None, **no_priors)],
        )
    if end := late_burst(comparison.history, comparison.average(assessment.weights).expected_after):
        yield Doubt(
            "trend",
            f"The history of {name!r} ends with {end.failures:,} failures in {figure(end.end)} {end.unit}s, far "
            f"more than {assessment.subject} allows.",
            "Start the history at the change that brought them.",
            [with_fields(history=end, model=CONSTANT, _best=None, _weight=1.0, **no_priors)],
        )


def _favoured(assessment: Assessment) -> list[str]:
    """The curves that the history has not counted against."""
    after = assessment.comparison.average(before := assessment.weights).weights
    return [curve for curve, weight in zip(before, after, strict=True) if weight >= before[curve]]


def _of_the_choice(name: str, assessment: Assessment) -> Iterator[Doubt]:
    curves = _favoured(assessment)
    yield Doubt(
        "curve",
        f"The study names no curve for {name!r}, so all are averaged. The history favours {', '.join(curves)}.",
        "Give `model`: one curve, or the weights of several.",
        [with_fields(model=curve, _best=None) for curve in curves],
        parts=("", "mission"),
    )
    yield from _of_own_parts(name, assessment)


def _of_own_parts(name: str, assessment: Assessment) -> Iterator[Doubt]:
    """The defects left and the parameters are those of one curve. Another may not have them at all."""
    yield Doubt(
        "curve",
        f"The defects left and the parameters of {name!r} are those of the {assessment.best} model, which bayesrel "
        "chose as the best predictor.",
        "Give `model` one curve.",
        [
            with_fields(model=curve, _best=None)
            for curve in dict.fromkeys([assessment.best, *_favoured(assessment)])
        ],
        parts=("remaining", "pace", "shape"),
    )


def _of_the_priors(name: str, assessment: Assessment) -> Iterator[Doubt]:
    comparison, defaults = assessment.comparison, GrowthPriors()
    priors, keys = comparison.priors, []
    if refuting_tail(priors.gamma, comparison.history.failures, 1) is not None:
        keys.append("failures")
    if priors.pace or priors.shape:
        wide = replace(comparison, priors=replace(defaults, failures=priors.failures))
        own, other = (given.average(assessment.weights).log_evidence for given in (comparison, wide))
        keys += [
            key for key in ("pace", "shape") if getattr(priors, key) and own - other < math.log(SURPRISING)
        ]
    if keys:
        yield Doubt(
            "prior",
            f"The history of {name!r} refutes the prior of its {' and '.join(keys)}.",
            "Give a prior that allows for the data, or leave it out.",
            [with_fields(**dict.fromkeys(keys))],
        )
