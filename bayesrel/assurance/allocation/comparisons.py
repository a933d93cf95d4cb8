"""What a plan of tests is set against: the best that such tests could ever do, and the rule of equal shares."""

import math

import numpy as np

from bayesrel.assurance.allocation.search import MOST_TESTS, Search
from bayesrel.distributions.roots import crossing
from bayesrel.inference.smc import UnavailableError
from bayesrel.inference.what_if import Answer
from bayesrel.model.block import Draws
from bayesrel.model.claims import Claim
from bayesrel.model.findings import figure, percent

_MARGIN = 3  # Monte Carlo standard errors by which even the best case must fall short
_SUSPECTS = 60


def obstacle_to(claim: Claim, search: Search) -> str:
    """Why no tests can meet the claim, if that can be shown: it fails even with all that they reach at 0."""
    outlook, risk = search.outlook, claim.quantity
    model, none = outlook.model, np.zeros(len(outlook.options))
    tested = (model.quantities[name].block.name for name in outlook.options)
    reached = model.descendants(*model.ancestry(*tested) - model.certain)
    vanished, untested = [], []
    for block in (block for block in outlook.what_if.blocks if not block.is_function):
        for part, dimension in block.parts.items():
            if block.name in reached and block.name_of(part) not in model.constants:
                vanished.append(block.name_of(part))
            elif dimension.kind in ("probability", "rate") and block.name_of(part) not in model.constants:
                untested.append(block.name_of(part))

    def risk_with(names: list[str], at: Answer) -> Draws:
        return outlook.what_if.same_draws(at, outlook.change(none, names))[risk]

    def is_no_floor(at: Answer) -> bool:
        """As where a lower rate is the worse."""
        return bool(np.any(risk_with(vanished, at) > risk_with([], at) * (1 + 1e-9)))

    try:
        if is_no_floor(search.now) or is_no_floor(
            floor := outlook.what_if.under(outlook.change(none, vanished))
        ):
            return ""
    except UnavailableError:
        return ""
    ceiling, error = floor.confidence(risk, claim.below)
    if ceiling + _MARGIN * error >= claim.confidence:
        return ""
    mean = floor.mean(floor.values[risk])
    drops = {
        name: 1 - floor.mean(risk_with([*vanished, name], floor)) / mean for name in untested[:_SUSPECTS]
    }
    causes = [name for name in sorted(drops, key=lambda name: -drops[name])[:3] if drops[name] > 0.1]
    source = f"mostly from {', '.join(causes)}" if causes else "from fixed numbers or many small sources"
    return (
        f"Even if all that these tests bear on never failed, its {percent(claim.confidence)} bound would be "
        f"about {figure(outlook.bound(floor, claim.confidence), 2)} and the confidence about "
        f"{percent(round(ceiling, 3))}. That remainder comes {source}, which the tests on offer cannot lower."
    )


def equal_shares(claim: Claim, search: Search, plan: Draws) -> Draws | None:
    """The usual rule, where the risk is a sum over the options: each keeps to the same part of the limit."""
    outlook, what_if, level = search.outlook, search.outlook.what_if, claim.confidence
    is_weighed = any(block.name in outlook.model.weighed for block in what_if.blocks)
    if len(plan) < 2 or outlook.conjugate != outlook.options or is_weighed or not plan.any():
        return None
    at_plan = outlook.after(plan, rough=True)
    risk = at_plan.values[claim.quantity]
    rest = what_if.same_draws(at_plan, outlook.change(plan, outlook.options))[claim.quantity]
    share, tests, summed = (claim.below - np.quantile(rest, level)) / len(plan), [], rest.mean()
    for name in outlook.options:
        term = risk - what_if.same_draws(at_plan, outlook.change(plan, [name]))[claim.quantity]
        summed += term.mean()
        slope = term / np.maximum(at_plan.values[name], 1e-300)

        def excess(log_tests: float, name: str = name, slope: Draws = slope) -> float:
            moved = what_if.draws_after_tests(at_plan, name, math.expm1(log_tests))
            return math.log(max(np.quantile(slope * moved, level), 1e-300) / share)

        most = math.log(MOST_TESTS)
        if share <= 0 or excess(most) > 0:
            return None
        tests.append(math.expm1(crossing(excess, 0, most, tolerance=1e-4)) if excess(0) > 0 else 0.0)
    return np.array(tests) if math.isclose(summed, risk.mean(), rel_tol=0.05) else None
