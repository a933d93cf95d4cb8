"""`bayesrel bound`."""

from typing import Annotated

import typer

from bayesrel.assurance import bounds
from bayesrel.cli.belief import (
    BeliefBelow,
    BeliefProbability,
    PriorOption,
    parse_batch,
    parse_belief,
    parse_prior,
)
from bayesrel.cli.common import Confidence, Json, count_option, print_json
from bayesrel.model.claims import with_unit
from bayesrel.model.findings import percent
from bayesrel.model.units import PROBABILITY, rate_per, time_unit
from bayesrel.report.terminal import print_pairs, say


def bound(
    failures: Annotated[int, count_option("Failures seen.")],
    demands: Annotated[int | None, count_option("Demands, for a probability.")] = None,
    exposure: Annotated[float | None, typer.Option(help="Time observed, for a rate.")] = None,
    unit: Annotated[str, typer.Option(help="The unit of that time.")] = "hour",
    prior: PriorOption = "jeffreys",
    confidence: Confidence = 0.95,
    below: Annotated[float | None, typer.Option(help="A limit, for the confidence in it.")] = None,
    belief_below: BeliefBelow = None,
    belief_probability: BeliefProbability = None,
    json: Json = False,
) -> None:
    """The one-sided upper bound from counts: Bayesian, with the classical one beside it."""
    evidence, chosen = parse_batch(failures, demands, exposure, time_unit(unit)), parse_prior(prior)
    dimension = PROBABILITY if exposure is None else rate_per(unit)
    found = bounds.bound(chosen, evidence, dimension, confidence, below)
    answer = {"prior": str(chosen), "confidence": confidence, "unit": dimension.unit, **vars(found)}
    answer["assumptions"] = assumptions = chosen.assumptions(dimension)
    lines = {
        "Evidence": str(evidence),
        "Prior": str(chosen),
        "Mean": with_unit(found.mean, dimension),
        "Median": with_unit(found.median, dimension),
        f"{percent(confidence)} upper bound": with_unit(found.upper_bound, dimension),
        "Classical bound": with_unit(found.classical_upper_bound, dimension),
    }
    if belief := parse_belief(belief_below, belief_probability):
        from bayesrel.assurance.conservative import conservative_bound

        worst = conservative_bound(belief, confidence, failures, demands=demands, exposure=exposure)
        answer["conservative_upper_bound"], lines["Conservative bound"] = worst, with_unit(worst, dimension)
    if below is not None and found.achieved is not None:
        lines[f"Confidence below {with_unit(below, dimension)}"] = (
            f"{percent(found.achieved)}: {found.verdict}"
        )
    if json:
        print_json(answer)
    else:
        say(*(doubt.reason for doubt in found.doubts), indent="DOUBT: ")
        print_pairs(lines, assumptions)
