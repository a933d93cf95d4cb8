"""A plan of further tests as plain data, and in words."""

from dataclasses import dataclass, field

from bayesrel.errors import first_few
from bayesrel.model.findings import Cell, Section, Table, figure, percent


@dataclass(frozen=True)
class Option:
    """`tests` counts demands, or time in `unit`. `gain` is the confidence that the next one adds today."""

    quantity: str
    unit: str
    cost_each: float
    tests: float
    gain: float | None


@dataclass(frozen=True)
class EqualShares:
    """The cost and the confidence if each option were held to an equal share of the limit."""

    cost: float
    achieved: float


@dataclass(frozen=True)
class Allocation:
    """`achieved` is the confidence once all the tests have passed, and `mcse` its error: None if exact.

    `status` is "met" where no test is needed, "planned" for the cheapest plan found, "budget" for the best
    within a budget, "impossible" where no amount of these tests can meet the claim, and "unresolved" where
    the draws cannot tell or a doubt stands in the way. The last two have a `reason`, as has a plan that a doubt
    bears on.
    """

    quantity: str
    below: float
    confidence: float
    budget: float | None
    status: str
    options: tuple[Option, ...]
    achieved: float
    mcse: float | None
    reason: str = ""
    draws: float | None = None  # what the fresh draws behind `achieved` are worth in independent ones
    chance_of_passing: float | None = None  # that none of the tests fails, on present knowledge
    equal_shares: EqualShares | None = None
    _chance_in_doubt: float = field(default=1.0, repr=False)  # the same, under the worst reading of a doubt

    @property
    def tests(self) -> dict[str, float]:
        return {option.quantity: option.tests for option in self.options}

    @property
    def cost(self) -> float:
        return sum(option.tests * option.cost_each for option in self.options)

    def section(self, name: str | None = None) -> Section:
        """`name` is the key of its table, which must differ from claim to claim."""
        claimed = f"{self.quantity} below {figure(self.below)} at {percent(self.confidence)}"
        findings, warnings = [], []
        if self.status == "impossible":
            warnings.append(f"No amount of these tests can show {claimed}. {self.reason}")
        elif self.status == "unresolved":
            warnings.append(f"No plan is confirmed for {claimed}. {self.reason}")
        elif self.status == "met":
            findings.append(f"No further test is needed to show {claimed}.")
        if self.status != "unresolved" and self.cost:
            findings += self._plan_in_words(claimed)
        elif self.status == "budget":
            findings.append(f"The budget of {_amount(self.budget or 0)} pays for no useful test.")
        best = max(self.options, key=lambda option: (option.gain or 0) / option.cost_each)
        if self.status == "met" and (best.gain or 0) > 0 and len(self.options) > 1:
            findings.append(f"Tests of {best.quantity} would raise the confidence most for their cost.")
        rows: list[list[Cell]] = [
            [
                o.quantity,
                o.tests,
                f"{o.unit}s",
                o.cost_each,
                o.tests * o.cost_each,
                o.gain and o.gain / o.cost_each,
            ]
            for o in sorted(self.options, key=lambda option: -option.tests * option.cost_each)
        ]
        columns = ["quantity", "tests", "unit", "cost each", "cost", "confidence a unit of cost, now"]
        note = "Tests are independent, represent real use and all pass. After a failure, plan again."
        key = name or f"{self.quantity}.allocation"
        table = Table(key, "Further tests", columns, rows, note, sampled=self.mcse is not None)
        return Section(f"Tests for {claimed}", findings, warnings, [table])

    @property
    def _listed(self) -> str:
        used = sorted((o for o in self.options if o.tests), key=lambda o: -o.tests * o.cost_each)
        return first_few(used, 4, lambda o: f"{_amount(o.tests)} {o.unit}s on {o.quantity}")

    @property
    def _chance(self) -> str:
        return chance_in_words(self.chance_of_passing or 0, self._chance_in_doubt)

    def offer(self) -> str:
        """For the sentence of a verdict."""
        return (
            f"The cheapest plan found to meet the claim is {self._listed}, without a failure, at a cost of "
            f"{_amount(self.cost)}. The chance that none fails is {self._chance}."
        )

    def _plan_in_words(self, claimed: str) -> list[str]:
        listed = self._listed
        if self.budget is None:
            said = [f"The cheapest plan found to show {claimed} costs {_amount(self.cost)}: {listed}."]
        else:
            said = [f"The best plan found for a budget of {_amount(self.budget)} is {listed}."]
        checked = "exactly"
        if self.mcse is not None:
            checked = f"± {figure(100 * self.mcse, 2)} points, on fresh draws worth {self.draws:,.0f}"
        outcome = ""
        if self.budget is not None:
            margin, spare = 3 * (self.mcse or 0), self.achieved - self.confidence
            outcome = (
                " That meets the claim." if spare >= margin else " That is too close to the claim to tell."
            )
            outcome = " That falls short of the claim." if spare < -margin else outcome
        if self.reason and self.status != "impossible":
            outcome = f" {self.reason}"
        said.append(f"If none fails, the confidence is {percent(self.achieved)} ({checked}).{outcome}")
        if self.chance_of_passing is not None:
            said.append(f"On present knowledge, the probability that none fails is {self._chance}.")
        if (equal := self.equal_shares) and equal.cost:
            saving = 1 - self.cost / equal.cost
            compared = f"this plan costs {abs(saving):.0%} {'less' if saving >= 0 else 'more'}"
            said.append(
                f"Holding each to an equal share of the limit would cost {_amount(equal.cost)} and give "
                f"{percent(equal.achieved)}; {compared if equal.achieved >= self.confidence else 'that is too little'}."
            )
        return said


def chance_in_words(believed: float, in_doubt: float) -> str:
    but = f", but {figure(in_doubt, 2)} if the doubt holds" if in_doubt < 0.8 * believed else ""
    return f"{figure(believed, 2)}{but}"


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e15 else figure(value)
