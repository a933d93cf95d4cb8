"""Where to spend further tests, so that a claim is then met beyond doubt."""

from collections.abc import Mapping
from dataclasses import replace

from bayesrel.assurance.allocation.plan import Allocation
from bayesrel.assurance.allocation.planner import Planner
from bayesrel.assurance.doubts.scrutiny import Scrutiny
from bayesrel.errors import InputError, quoted_few
from bayesrel.inference.posterior import Posterior
from bayesrel.model.claims import Claim


def allocate_tests(
    posterior: Posterior, claim: Claim, costs: Mapping[str, float] | None = None, budget: float | None = None
) -> Allocation:
    """The cheapest further tests that meet `claim` if none fails; with a `budget`, the most confident ones.

    `costs` gives, by quantity, the cost of one demand on a probability or of one unit of time on a rate.
    The claim's own quantity stands for tests of the whole system. Both default to the claim's own.
    """
    costs = {getattr(name, "name", name): cost for name, cost in (costs or claim.costs).items()}
    if not costs:
        raise InputError(
            "no tests are offered. Give costs = { QUANTITY = COST } for those that can be tested."
        )
    claim = replace(claim, costs=costs, budget=claim.budget if budget is None else budget)
    claim.check(posterior.model)
    return allocation(claim, Scrutiny(posterior))


def allocation(claim: Claim, scrutiny: Scrutiny) -> Allocation:
    """A plan that meets the claim under every reading of the study."""
    posterior = scrutiny.posterior
    for name in claim.costs:
        if (dimension := posterior.model.quantity(name).dimension).kind not in ("probability", "rate"):
            raise InputError(f"{name!r} is a {dimension}, which no test can pass or fail. Remove its cost.")
    planner = Planner(posterior, claim, scrutiny.settings)
    found, trials = planner.allocation(), scrutiny.trials(claim)
    if not trials or found.status in ("impossible", "unresolved"):
        return found
    doubted = quoted_few(
        dict.fromkeys(d.doubt.name for trial in trials if not trial.is_met for d in trial.doubts)
    )
    if claim.budget is not None:
        return replace(found, reason=f"That leaves open the doubt {doubted}." if doubted else "")
    if reason := scrutiny.blocking(claim):
        return planner.unresolved(reason)
    tests, chances = found.tests, []
    for reading in scrutiny.to_plan_on(claim):
        costs = {name: cost for name, cost in claim.costs.items() if name in reading.model.quantities}
        other = Planner(reading, replace(claim, costs=costs), scrutiny.settings).allocation()
        if other.status not in ("met", "planned"):
            return planner.unresolved(f"None was found that settles the doubt {doubted}. {other.reason}")
        chances += [] if other.chance_of_passing is None else [other.chance_of_passing]
        tests = {name: max(count, other.tests.get(name, 0)) for name, count in tests.items()}
    in_doubt = min(chances, default=1.0)  # of a reading's own plan, which has no more tests than the whole
    if tests == found.tests:
        return replace(found, _chance_in_doubt=in_doubt)
    if (larger := planner.outcome_of(tests)) is None:
        return planner.unresolved("The draws cannot show a plan that also settles the doubts.")
    reason = "That is more than required, so that no doubt could change the verdict."
    return replace(larger, reason=reason, _chance_in_doubt=in_doubt)
