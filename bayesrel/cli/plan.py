"""`bayesrel plan`."""

from typing import Annotated, Any

import typer

from bayesrel import checks
from bayesrel.assurance import plans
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
from bayesrel.model.findings import Cell, Table, percent
from bayesrel.model.priors import Named
from bayesrel.model.units import PROBABILITY, rate_per, time_unit
from bayesrel.report.terminal import print_table, say

_ROWS = 5


def plan(
    below: Annotated[float, typer.Option(help="The limit to show.")],
    confidence: Confidence = 0.95,
    failures: Annotated[int, count_option("Failures allowed in the test.")] = 0,
    prior: PriorOption = "jeffreys",
    rate: Annotated[bool, typer.Option("--rate", help="The limit is a rate: plan test time.")] = False,
    unit: Annotated[str | None, typer.Option(help="The unit of time for a rate; hour unless given.")] = None,
    seen_failures: Annotated[int, count_option("Failures already seen.")] = 0,
    seen_demands: Annotated[int | None, count_option("Demands already made.")] = None,
    seen_exposure: Annotated[float | None, typer.Option(help="Time already observed.")] = None,
    belief_below: BeliefBelow = None,
    belief_probability: BeliefProbability = None,
    json: Json = False,
) -> None:
    """The least number of further tests, or test time, that would show a limit at a confidence."""
    chosen, time = parse_prior(prior), time_unit(unit or "hour")
    rate |= (
        bool(unit)
        or seen_exposure is not None
        or (isinstance(chosen, Named) and chosen.dimension.kind == "rate")
    )
    dimension, key = (rate_per(time), "exposure") if rate else (PROBABILITY, "tests")
    seen = None
    if seen_failures or seen_demands is not None or seen_exposure is not None:
        seen = parse_batch(seen_failures, seen_demands, seen_exposure, time, "--seen-")
    allowed = sorted({*range(_ROWS), checks.count("failures", failures)})
    found = {k: plans.plan(chosen, seen, dimension, below, confidence, k) for k in allowed}
    rows = {
        k: {
            "failures": k,
            key: p.size,
            f"classical_{key}": p.classical_size,
            "pass_at_limit": p.pass_at_limit,
            "pass_predicted": p.pass_predicted,
        }
        for k, p in found.items()
    }
    answer: dict[str, Any] = {
        "below": below,
        "confidence": confidence,
        "prior": str(chosen),
        "unit": dimension.unit,
    }
    answer |= {**rows[failures], "table": list(rows.values()), "assumptions": chosen.assumptions(dimension)}

    if found[failures].is_refuted:
        answer["assumptions"] = [
            "The failures already seen refute the prior. The tests go on until they no longer do, or show the "
            "limit under Jeffreys' prior, from which the chance of passing as believed is taken.",
            *answer["assumptions"],
        ]
    elif raised := [str(k) for k, p in found.items() if p.doubts_prior]:
        answer["assumptions"] = [
            *answer["assumptions"],
            f"With {', '.join(raised)} failures allowed, the prior alone would ask for less, but the data would "
            "then refute it. Those tests go on until they no longer do, or show the limit under Jeffreys' prior.",
        ]

    def shown(size: float) -> str:
        return f"{plans.rounded_up(size, 5) if rate else size:,.16g}"

    what = f"{time}s" if rate else "tests"
    said = [
        f"{shown(found[failures].size)} {'further ' if seen else ''}{what} with "
        f"{f'at most {failures:,}' if failures else 'no'} failure{'s' if failures > 1 else ''} would show "
        f"{with_unit(below, dimension)} at {percent(confidence)} confidence.",
        f"Prior: {chosen}." + (f" Already seen: {seen}." if seen else ""),
        *answer["assumptions"],
    ]
    if belief := parse_belief(belief_below, belief_probability):
        from bayesrel.assurance.conservative import conservative_tests

        in_all = conservative_tests(belief, below, confidence, failures + seen_failures, rate=rate)
        answer[f"conservative_{key}"] = further = max(in_all - (seen.size if seen else 0), 0)
        said.append(f"The worst prior that fits the stated belief needs {shown(further)} {what}.")
    if json:
        print_json(answer)
        return
    say(*said)
    cells: list[list[Cell]] = [
        [
            k,
            shown(p.size),
            shown(p.classical_size),
            percent(p.pass_at_limit),
            p.pass_predicted and percent(p.pass_predicted),
        ]
        for k, p in found.items()
    ]
    columns = ["failures allowed", what, "classical", "passes at the limit", "passes as believed"]
    note = "The last two are chances of passing: for a system exactly at the limit, and under the present belief."
    print_table(Table("plan", "", columns, cells, note))
