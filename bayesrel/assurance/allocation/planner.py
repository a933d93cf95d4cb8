"""Where to spend further tests: the cheapest plan that meets a claim, or the best within a budget."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import optimize

from bayesrel.assurance.allocation.outlook import VANISHED, Outlook, Prospect, Setting
from bayesrel.assurance.allocation.plan import Allocation, EqualShares, Option
from bayesrel.assurance.allocation.search import LEAST_EFFECTIVE, MOST_TESTS, Search
from bayesrel.distributions.families import Distribution
from bayesrel.errors import InputError
from bayesrel.inference.forward import stream
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.sampling import Settings, sample
from bayesrel.inference.verdicts import judge
from bayesrel.limits import limit
from bayesrel.model.block import Draws, Values
from bayesrel.model.claims import Claim, meets
from bayesrel.model.evidence import Demands, Exposure
from bayesrel.model.findings import figure, percent
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Probability, Rate

_USUAL_VALUES, _MOST_VALUES = 2**23, 2**25  # draws times quantities, in one sample
_LEAST_DRAWS, _MOST_DRAWS, _TAIL_DRAWS = 2**16, 2**20, 2000
_REFIT_DRAWS = 16_000
_MARGIN = 3  # Monte Carlo standard errors by which a plan is made to clear the confidence asked for
_ATTEMPTS = 3
_SUSPECTS = 60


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
    for name in costs:
        if (dimension := posterior.model.quantity(name).dimension).kind not in ("probability", "rate"):
            raise InputError(f"{name!r} is a {dimension}, which no test can pass or fail. Remove its cost.")
    return _Planner(posterior, claim).allocation()


class _Planner:
    def __init__(self, posterior: Posterior, claim: Claim) -> None:
        self.posterior, self.claim, self.model = posterior, claim, posterior.model
        bearing = self._bearing_on(claim.quantity)
        self.options = [name for name in claim.costs if bearing & self._bearing_on(name)]
        self.costs = np.array([claim.costs[name] for name in self.options], float)
        self.setting = Setting(self.model, claim.quantity, self.options)
        self.none = np.zeros(len(self.options))
        held = sum(len(block.parts) for block in self.setting.blocks)
        wanted = max(_USUAL_VALUES // held, _LEAST_DRAWS, round(_TAIL_DRAWS / (1 - claim.confidence)))
        self.size = min(max(min(wanted, _MOST_VALUES // held, _MOST_DRAWS), 1000), limit("draws"))

    def _bearing_on(self, name: str) -> set[str]:
        if name in self.model.constants:
            return set()
        return self.model.bearing_on(self.model.quantity(name).block.name) - self.model.certain

    # Samples

    @cached_property
    def _tilts(self) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
        return self.setting.tilts(self.posterior.values)

    def _independent(self, size: int, label: object) -> Outlook | None:
        values = self.setting.draw(size, self.posterior.seed, label)
        return Outlook(self.setting, values, self._tilts, informed=False) if values else None

    def _informed(self, posterior: Posterior, part: slice) -> Outlook:
        names = (block.name_of(part) for block in self.setting.blocks for part in block.parts)
        values = Values({name: posterior.values[name][part] for name in names} | self.model.constants)
        return Outlook(self.setting, values, self._tilts, informed=True)

    @cached_property
    def _pilot(self) -> Outlook | None:
        """Independent draws, unless the evidence leaves so few of them that those of NUTS are better."""
        outlook = self._independent(min(max(self.size // 8, _LEAST_DRAWS // 2), self.size), "search")
        enough = outlook and outlook.after(self.none, rough=True).effective_size >= outlook.size / 30
        return outlook if enough else None

    @cached_property
    def search(self) -> Search:
        return Search(self._pilot or self._informed(self.posterior, slice(None)), self.costs)

    def fresh(self, number: int) -> Outlook:
        """A sample that shares no draw with the search or with any other number."""
        if self._pilot and (outlook := self._independent(self.size, number)):
            return outlook
        half = self._refit(number // 2).size // 2
        return self._informed(self._refit(number // 2), slice(half, None) if number % 2 else slice(half))

    def _refit(self, number: int) -> Posterior:
        if number not in self._refits:
            seed = int(stream(self.posterior.seed, "allocation", number).integers(2**31))
            settings = Settings(self.posterior.method, 2 * min(_REFIT_DRAWS, self.size), seed)
            self._refits[number] = sample(Model(self.setting.blocks), settings, progress=False)
        return self._refits[number]

    @cached_property
    def _refits(self) -> dict[int, Posterior]:
        return {}

    # The answer

    def allocation(self) -> Allocation:
        claim, verdict = self.claim, judge(self.claim, self.posterior)
        nothing = self._result("met", self.none, verdict.achieved, verdict.mcse)
        if not self.options:
            reason = "None of the quantities that can be tested bears on it."
            return (
                nothing if verdict.verdict == "met" else replace(nothing, status="impossible", reason=reason)
            )
        if exact := self._exact_allocation():
            return exact
        if not self._pilot and (problems := self.posterior.problems(claim.quantity)):
            return replace(nothing, status="unresolved", reason=problems[0])
        nothing = self._with_gains(nothing)
        if verdict.verdict == "met" and claim.budget is None:
            return nothing
        obstacle = "" if verdict.verdict == "met" else self._obstacle()
        if claim.budget is not None:
            found = self._within_budget(claim.budget)
        else:
            found = None if obstacle else self._cheapest()
        result = (
            self._with_gains(found) if found else replace(nothing, status="unresolved", reason=_OUT_OF_SIGHT)
        )
        if doubts := [text for refit in self._refits.values() for text in refit.problems(claim.quantity)]:
            return replace(
                result, status="unresolved", reason=f"The draws that check the plan are in doubt. {doubts[0]}"
            )
        return replace(result, status="impossible", reason=obstacle) if obstacle else result

    def _result(self, status: str, plan: Draws, confidence: float, error: float | None) -> Allocation:
        tests, options = dict(zip(self.options, plan.tolist(), strict=True)), []
        for name, cost in self.claim.costs.items():
            unit, n = self.model.quantity(name).dimension.unit, tests.get(name, 0.0)
            n = float(f"{n:.12g}") if unit else round(n)  # so that whole steps of 0.01 read as such
            options.append(Option(name, unit or "demand", cost, n, None if name in tests else 0.0))
        claim = self.claim
        return Allocation(
            claim.quantity,
            claim.below,
            claim.confidence,
            claim.budget,
            status,
            tuple(options),
            confidence,
            error,
        )

    def _with_gains(self, result: Allocation) -> Allocation:
        outlook = self.search.outlook
        gains = dict(
            zip(self.options, outlook.gains(self.search.now, self.claim.below).tolist(), strict=True)
        )
        return replace(
            result, options=tuple(replace(o, gain=gains.get(o.quantity, 0.0)) for o in result.options)
        )

    def _steps(self, plan: Draws) -> Draws:
        """One demand, or the fourth digit of a time."""
        is_rate = [self.model.quantity(name).dimension.kind == "rate" for name in self.options]
        return np.where(is_rate, 10.0 ** np.floor(np.log10(np.maximum(plan, 1e-9)) - 3), 1.0)

    def _confirmed(self, plan: Draws, outlook: Outlook) -> Allocation | None:
        prospect = outlook.after(plan)
        if prospect.effective_size < LEAST_EFFECTIVE:
            return None
        result = self._result(
            "planned" if plan.any() else "met", plan, *prospect.confidence(self.claim.below)
        )
        passing = min(math.exp(prospect.log_mass - outlook.after(self.none).log_mass), 1.0)
        return replace(result, draws=prospect.effective_size, chance_of_passing=passing)

    def _cheapest(self) -> Allocation | None:
        claim, search = self.claim, self.search
        plan = search.cheapest(claim.below, claim.confidence)
        for attempt in range(_ATTEMPTS):
            if plan is None or (plan := self._sized(plan, self.fresh(2 * attempt))) is None:
                return None
            checking = self.fresh(2 * attempt + 1)
            if (result := self._confirmed(plan, checking)) and result.achieved >= claim.confidence:
                return replace(result, equal_shares=self._equal_shares(plan, checking))
        return None

    def _sized(self, plan: Draws, outlook: Outlook) -> Draws | None:
        """The plan scaled to clear the confidence on these draws, in whole tests."""

        def margin_of(prospect: Prospect) -> float:
            confidence, error = prospect.confidence(self.claim.below)
            judged = prospect.effective_size >= LEAST_EFFECTIVE
            return confidence - _MARGIN * error - self.claim.confidence if judged else math.nan

        if (1 - self.claim.confidence) * outlook.size < 10 * _MARGIN:
            return None
        unused_stay_so = (plan + self.search.worth) * ((plan > 0) | (not plan.any()))
        sized = self.search.scaled_until(unused_stay_so, lambda p: margin_of(outlook.after(p)), 0.03)
        if sized is None:
            return None
        # Rounding a dear test up would waste much, so those go to the nearest and the cheap ones make up.
        steps = self._steps(sized)
        whole, each = np.ceil(sized / steps) * steps, steps * self.costs
        dear = (sized > 0) & (each > max(1e-3 * (self.costs @ sized), each[sized > 0].min(initial=np.inf)))
        if dear.any():

            def with_dear(plan: Draws) -> Draws:
                return np.where(dear, np.round(sized / steps) * steps, plan)

            cheap = (sized + self.search.worth) * ((sized > 0) & ~dear)
            rest = self.search.scaled_until(cheap, lambda p: margin_of(outlook.after(with_dear(p))), 0.03)
            if rest is not None:
                whole = min(whole, with_dear(np.ceil(rest / steps) * steps), key=lambda p: self.costs @ p)
        for i in np.flatnonzero((whole > 0) & (each > 2e-3 * (self.costs @ whole)))[:8]:
            fewer = whole - steps * (np.arange(len(whole)) == i)
            whole = fewer if margin_of(outlook.after(fewer)) >= 0 else whole
        return whole

    def _within_budget(self, budget: float) -> Allocation | None:
        if (plan := self.search.best(self.claim.below, budget)) is None:
            return None
        steps, outlook = self._steps(plan), self.search.outlook
        whole = np.floor(plan / steps + 1e-6) * steps
        prospect = outlook.after(whole, rough=True)
        if prospect.confidence(self.claim.below)[0] < self.search.now.confidence(self.claim.below)[0]:
            # Passing tests can count against a claim, as where a higher rate is the safer one.
            result = self._confirmed(self.none, self.fresh(0))
            return result and replace(result, status="budget")
        merits = outlook.gains(prospect, self.claim.below) / self.costs
        # What rounding leaves goes first to the options that it cut, and then to the best that it pays for.
        for most in (np.ceil((plan - whole) / steps - 1e-6), np.where(merits > 0, np.inf, 0)):
            for i in np.argsort(-merits):
                left = budget * (1 + 1e-12) - self.costs @ whole
                whole[i] += steps[i] * max(min(left // (steps[i] * self.costs[i]), most[i], MOST_TESTS), 0)
        result = self._confirmed(whole, self.fresh(0))
        return result and replace(result, status="budget")

    # One quantity with an exact posterior needs no draws

    def _exact_after(self, tests: float) -> Distribution | None:
        block = self.model.blocks[self.setting.block_of(self.options[0])]
        if not isinstance(block, Probability | Rate):
            return None
        batch = Demands(0, round(tests)) if isinstance(block, Probability) else Exposure(0, tests)
        tested = replace(block, evidence=(*block.batches, batch))
        blocks = [self.model.blocks[b.name] for b in self.setting.blocks]
        return Model(blocks, {b.name: b for b in (*blocks, tested)}).exact.get(self.claim.quantity)

    def _exact_allocation(self) -> Allocation | None:
        claim, name = self.claim, self.options[0]
        if (
            len(self.options) > 1
            or not self.posterior.distribution(claim.quantity)
            or not self._exact_after(1)
        ):
            return None
        own = self.posterior.distribution(name)

        def met(tests: float) -> bool:
            after = self._exact_after(tests)
            return after is not None and meets(after, claim.below, claim.confidence)

        if not own or not own.updates or not met(MOST_TESTS):
            return None
        if claim.budget is None:
            low, tests = 0.0, 0.0 if met(0) else MOST_TESTS
            while tests - low > (1 if own.bounded else 1e-5 * tests):
                middle = math.sqrt(max(low, 1e-9) * tests)
                middle = max(math.floor(middle), low + 1) if own.bounded else middle
                low, tests = (low, middle) if met(middle) else (middle, tests)
        else:
            tests = min(claim.budget / claim.costs[name] * (1 + 1e-12), MOST_TESTS)
        step = self._steps(np.array([tests]))
        plan = (np.ceil if claim.budget is None else np.floor)(tests / step) * step
        if not (after := self._exact_after(plan[0])):
            return None
        status = "budget" if claim.budget else "planned" if tests else "met"
        result = self._result(status, plan, float(after.cdf(claim.below)), None)
        return replace(result, chance_of_passing=math.exp(own.log_evidence(0, plan[0])))

    # Explanations

    def _obstacle(self) -> str:
        """Why no tests can meet the claim, if that can be shown: it fails even with all they reach at 0."""
        setting, outlook, claim = self.setting, self.search.outlook, self.claim
        reached = self.model.descendants(
            *self.model.ancestry(*map(setting.block_of, self.options)) - self.model.certain
        )
        sources = {
            block.name_of(part): block.name in reached and block.name_of(part) not in self.model.constants
            for block in setting.random
            for part, dimension in block.parts.items()
            if dimension.kind in ("probability", "rate") or block.name in reached
        }
        vanished = [name for name, tested in sources.items() if tested]
        floor = outlook.after(self.none, rough=True, vanished=vanished)
        ceiling, error = floor.confidence(claim.below)
        lowered = np.all(floor.risk <= self.search.now.risk * (1 + 1e-9))
        if not lowered or ceiling + _MARGIN * error >= claim.confidence:
            return ""
        mean, drops = floor.mean(floor.risk), {}
        for name in [name for name, tested in sources.items() if not tested][:_SUSPECTS]:
            without = setting.changed(floor.values, {name: floor.values[name] * VANISHED}, outlook.size)
            drops[name] = 1 - floor.mean(without[claim.quantity]) / mean
        causes = [name for name in sorted(drops, key=lambda name: -drops[name])[:3] if drops[name] > 0.1]
        source = f"mostly from {', '.join(causes)}" if causes else "from fixed numbers or many small sources"
        return (
            f"Even if all that these tests bear on never failed, its {percent(claim.confidence)} bound would be "
            f"about {figure(floor.bound(claim.confidence), 2)} and the confidence about {percent(round(ceiling, 3))}. "
            f"That remainder comes {source}, which the tests on offer cannot lower."
        )

    def _equal_shares(self, plan: Draws, checking: Outlook) -> EqualShares | None:
        """The usual rule, where the risk is a sum over the options: each keeps to the same part of the limit."""
        setting, outlook, level = self.setting, self.search.outlook, self.claim.confidence
        if len(plan) < 2 or setting.weighed or setting.informers or not plan.any():
            return None
        at_plan = outlook.after(plan, rough=True)
        rest = outlook.after(plan, rough=True, vanished=self.options).risk
        share, tests, summed = (self.claim.below - np.quantile(rest, level)) / len(plan), [], rest.mean()
        for name in self.options:
            without = setting.changed(at_plan.values, {name: at_plan.values[name] * VANISHED}, outlook.size)
            term = at_plan.risk - without[self.claim.quantity]
            summed += term.mean()
            slope = term / np.maximum(at_plan.values[name], 1e-300)

            def excess(log_tests: float, name: str = name, slope: Draws = slope) -> float:
                moved = outlook.moved(name, math.expm1(log_tests), rough=True)
                return math.log(max(np.quantile(slope * moved, level), 1e-300) / share)

            most = math.log(MOST_TESTS)
            if share <= 0 or excess(most) > 0:
                return None
            tests.append(math.expm1(optimize.brentq(excess, 0, most, xtol=1e-4)) if excess(0) > 0 else 0.0)
        if not math.isclose(summed, at_plan.risk.mean(), rel_tol=0.05):
            return None
        steps = self._steps(np.array(tests))
        equal = np.ceil(tests / steps) * steps
        return EqualShares(float(self.costs @ equal), checking.after(equal).confidence(self.claim.below)[0])


_OUT_OF_SIGHT = (
    "The draws cannot show a plan: the claim lies too far out in the present posterior, or its confidence "
    "is too near the most that these tests can give. Offer tests of the components too, or add evidence first."
)
