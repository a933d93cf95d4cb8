"""Vary one number of a study, and find the value at which a claim becomes met."""

import math
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesrel import checks
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.distributions.roots import boundary
from bayesrel.errors import InputError, at, unknown
from bayesrel.inference.forward import check_size
from bayesrel.inference.progress import with_bar
from bayesrel.inference.routes import sample_without_nuts
from bayesrel.inference.settings import Settings
from bayesrel.inference.workers import map_tasks
from bayesrel.limits import exceeded, limit, size_limits
from bayesrel.model.claims import Claim
from bayesrel.study.source import Source
from bayesrel.study.study import Study
from bayesrel.study.variants import Baseline, Variant, evaluate, reading_of_evidence

_COUNTS = ("failures", "demands")


@dataclass(frozen=True)
class Point:
    value: float
    point: float
    mean: float
    upper_bound: float | None
    achieved: float
    verdict: str


@dataclass(frozen=True)
class Threshold:
    """The claim is met at `value` and on its `side`, as far as the next point of the sweep."""

    value: float
    side: str


@dataclass(frozen=True)
class Sweep:
    key: str
    quantity: str
    below: float
    confidence: float
    points: list[Point]
    thresholds: list[Threshold]
    findings: list[str]


def sweep(
    study: Study, key: str, start: float, stop: float, steps: int, claim_number: int, settings: Settings
) -> Sweep:
    """`key` is a dotted key of the study file, or a block's name for its fixed value."""
    assert study.source
    if not 1 <= claim_number <= len(study.claims):
        raise InputError(
            f"claim {claim_number} is asked for, but the study has {len(study.claims)}. Add or choose one."
        )
    if not checks.non_negative("--from", start) < checks.finite("--to", stop):
        raise InputError(f"the range is {start:g} to {stop:g}; give the smaller end first.")
    claim, path = study.claims[claim_number - 1], _path(study.source, key)
    whole = path[-1] in _COUNTS
    with size_limits(**study.limits):
        if checks.count("steps", steps, least=2) > limit("fits"):
            raise exceeded("fits", f"--steps asks for {steps:,} values")
        grid = (np.geomspace if start else np.linspace)(start, stop, steps)
        values = list(dict.fromkeys(_tidy(value, whole) for value in grid))
        # Every point shares one sample, which must be large enough to show the confidence at all.
        enough = min(math.ceil(40 / (1 - claim.confidence)), settings.max_draws or 16 * settings.draws)
        draws = max(settings.draws, enough)
        settings = replace(settings, draws=draws, max_draws=draws)
        check_size(study.model, settings.size)
        if len(values) * draws > limit("values"):
            raise exceeded("values", f"{len(values):,} steps of {draws:,} draws each are asked for")
        variants = [_variant(study.source, path, value) for value in with_bar(values, "Preparing")]
        baseline = Baseline.of(Scrutiny(sample_without_nuts(study.model, settings), settings))
        at_value = partial(evaluate, baseline, [claim.quantity], [claim])
        outcomes = map_tasks(at_value, variants, bar="Sweeping")
        verdicts, thresholds = [outcome.verdicts[0] for outcome in outcomes], []

        def is_met(value: float) -> bool:
            assert study.source
            return at_value(_variant(study.source, path, value)).verdicts[0].verdict == "met"

        are_met = [verdict.verdict == "met" for verdict in verdicts]
        changes = [i for i in range(len(values) - 1) if are_met[i] != are_met[i + 1]]
        for i in with_bar(changes, "Finding the thresholds"):
            unmet, met = (values[i + 1], values[i]) if are_met[i] else (values[i], values[i + 1])
            precision = (0 if whole else 1e-5) if verdicts[i].exact else 2e-3
            tolerances = {"relative": precision, "absolute": precision * 1e-9 * stop}
            found = boundary(is_met, unmet, met, **tolerances, rounded=lambda x: _tidy(x, whole))
            thresholds.append(Threshold(found, "below" if are_met[i] else "above"))
    points = [
        Point(
            value,
            (s := outcome.summaries[claim.quantity]).point,
            s.mean,
            v.upper_bound,
            v.achieved,
            v.verdict,
        )
        for value, outcome, v in zip(values, outcomes, verdicts, strict=True)
    ]
    doubts = {name: text for outcome in reversed(outcomes) for name, text in outcome.doubts.items()}
    findings = [*_findings(key, claim, points, thresholds, verdicts[0].exact), *doubts.values()]
    if not (thresholds or doubts) and any(point.verdict == "undecided" for point in points):
        findings[0] += " Take more draws."
    findings += reading_of_evidence(
        study.model, ["the values swept"] if any(o.refitted for o in outcomes) else []
    )
    findings += dict.fromkeys(text for outcome in outcomes for text in outcome.warnings)
    return Sweep(key, claim.quantity, claim.below, claim.confidence, points, thresholds, findings)


def _tidy(value: float, whole: bool) -> float:
    """In the six digits that are printed, so that what is printed is what was tried."""
    return math.floor(value + 0.5) if whole else float(f"{value:.6g}")


def _path(source: Source, key: str) -> list[str]:
    path = re.sub(r"\[(\d+)\]", r".\1", key).split(".")
    kinds = {name: kind for kind, entries in source.tables.items() for name in entries}
    if path[0] not in source.tables or len(path) == 1:
        if path[0] not in kinds:
            raise unknown("block", path[0], kinds)
        path.insert(0, kinds[path[0]])
    if len(path) == 2:
        path.append("value" if path[0] == "parameter" else "prior")
    table: Any = source.tables
    with at(f"--vary {key}"):
        for step in path:
            table = {str(i): x for i, x in enumerate(table, 1)} if isinstance(table, list) else table
            if not isinstance(table, dict) or step not in table:
                raise unknown("key", step, table if isinstance(table, dict) else ())
            table = table[step]
        if isinstance(table, bool) or not isinstance(table, int | float):
            raise InputError(f"it is {table!r}, not a number. Name a number, as in {path[1]}.prior.mean.")
    return path


def _variant(source: Source, path: list[str], value: float) -> Variant:
    changes: Any = value
    for step in reversed(path):
        changes = {step: changes}
    return Variant.of(source, f"{'.'.join(path)} = {value:g}", changes)


def _findings(
    key: str, claim: Claim, points: list[Point], thresholds: list[Threshold], exact: bool
) -> list[str]:
    if not thresholds and any(point.verdict == "undecided" for point in points):
        return [f"The claim on {claim.quantity} is not shown to be met, but is undecided in places."]
    if not thresholds:
        where = "everywhere" if points[0].verdict == "met" else "nowhere"
        return [f"The claim on {claim.quantity} is met {where} in this range of {key}."]
    said = [
        f"The claim on {claim.quantity} is met with {key} at {t.value:,.16g} or {t.side}." for t in thresholds
    ]
    margin = "That is where it is met beyond Monte Carlo error; more draws would narrow the margin."
    return said if exact else [*said, margin]
