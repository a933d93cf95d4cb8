"""Software risk by mission condition: P(SW) = Σ P(MC) · P(F | MC), equation 2.13 of the CSRM guide."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel import checks
from bayesrel.errors import InputError, at, quoted_few
from bayesrel.methods.csrm import findings
from bayesrel.methods.fault_trees.dependence import has_tests_behind
from bayesrel.model.block import Quantity, Values
from bayesrel.model.derived import Derived
from bayesrel.model.doubts import Doubt, with_fields
from bayesrel.model.events import Cause, causes_of_both
from bayesrel.model.findings import Section
from bayesrel.model.parameters import Value, checked
from bayesrel.model.units import NUMBER, PROBABILITY, Dimension, rate_per, time_in

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior

_TESTED_TOGETHER = (
    4.0  # cut sets of m and n tested events coincide (m + 1)(n + 1) / (m + n + 1) times as often
)


@dataclass(frozen=True, kw_only=True)
class Routine:
    """Software that runs in every mission: it fails with a `probability` a mission, or at a `rate`.

    `duration` is the length of its phase, if that is not the whole mission.
    """

    probability: Value | None = None
    rate: Value | None = None
    duration: Value | None = None


@dataclass(frozen=True, kw_only=True)
class OffNominal:
    """A condition that arises with the probability `trigger` a mission, or at `trigger_rate` over `duration`.

    `response` is the probability that the software then fails. `risk_limit` overrides the mission's.
    """

    response: Value
    trigger: Value | None = None
    trigger_rate: Value | None = None
    duration: Value | None = None
    risk_limit: float | None = None


@dataclass(frozen=True, eq=False)
class _Scenario(Derived):
    """One term of the sum. `chance` is a probability a mission, or with `duration` a rate per `unit`."""

    chance: float | Quantity
    duration: float | Quantity | None
    unit: str
    missions: int
    response: float | Quantity | None = None  # None for a routine condition
    risk_limit: float | None = None
    coincidence: float = 1.0  # a factor on the response, in the other reading of a doubt

    @cached_property
    def parts(self) -> Mapping[str, Dimension]:
        if self.response is None:
            return {"": PROBABILITY}
        return {"": PROBABILITY, "trigger": NUMBER} | ({"bound": PROBABILITY} if self.risk_limit else {})

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        if self.duration is None:
            expected = self.missions * values.of(self.chance)
        else:
            time = values.of(self.duration, time_in(self.unit))
            expected = self.missions * time * values.of(self.chance, rate_per(self.unit))
        if self.response is not None:
            response = values.of(self.response)
            if self.coincidence != 1:
                response = xp.minimum(self.coincidence * response, 1.0)
            parts = {"": xp.minimum(expected * response, 1.0), "trigger": expected}
            if self.risk_limit:
                parts["bound"] = self.risk_limit / xp.maximum(expected, self.risk_limit)
            return parts
        if self.duration is not None:
            return {"": -xp.expm1(-expected)}
        if self.missions == 1:
            return {"": expected}
        with np.errstate(divide="ignore"):
            return {"": -xp.expm1(self.missions * xp.log1p(-values.of(self.chance)))}

    def causes(self, part: str) -> Collection[Cause]:
        return [Cause(self.name)]

    def doubts(self) -> Sequence[Doubt]:
        if not (isinstance(self.chance, Quantity) and isinstance(self.response, Quantity)):
            return ()
        found, multiplies = [], f"{self.name!r} multiplies its trigger by its response as if they were"
        if names := causes_of_both(self.chance, self.response):
            reason = f"{multiplies} independent, although {quoted_few(names)} can bring about both."
            remedy = "Solve them in one tree, or give a response that is conditional on the trigger."
            found.append(Doubt("dependence", reason, remedy, [with_fields(response=1.0)]))
        if has_tests_behind(self.chance) and has_tests_behind(self.response):
            reason = (
                f"{multiplies} tested at unrelated times. Parts tested together fail together more often."
            )
            remedy = "Solve them in one tree, with a schedule."
            found.append(Doubt("schedule", reason, remedy, [with_fields(coincidence=_TESTED_TOGETHER)]))
        return found


@dataclass(frozen=True, eq=False)
class Mission(Derived):
    """The software risk of `missions` missions, each lasting `duration` in `unit`.

    `name.SCENARIO` is a scenario's risk. For an off-nominal one, `name.SCENARIO.trigger` is P(MC), and with
    a `risk_limit` on each scenario's risk, `name.SCENARIO.bound` is the most that P(F | MC) may be.
    """

    _: KW_ONLY
    routine: Mapping[str, Routine] = field(default_factory=dict)
    off_nominal: Mapping[str, OffNominal] = field(default_factory=dict)
    duration: Value | None = None
    unit: str = "hour"
    missions: int = 1
    risk_limit: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with at(f"mission {self.name!r}"):
            self._set(missions=checks.count("missions", self.missions, least=1))
            if self.duration is not None:
                self._set(duration=checked(self.duration, time_in(self.unit), self.name_of("duration")))
            if self.risk_limit is not None:
                checks.level("risk_limit", self.risk_limit)
            if both := [name for name in self.routine if name in self.off_nominal]:
                raise InputError(f"{both[0]!r} is both routine and off-nominal. Rename one of them.")
            if not self.scenarios:
                raise InputError("it has no scenario. Add a `routine` or an `off_nominal` one.")

    @cached_property
    def scenarios(self) -> dict[str, _Scenario]:
        made = {}
        for kind, given in ((Routine, self.routine), (OffNominal, self.off_nominal)):
            for label, condition in given.items():
                with at(f"scenario {label!r}"):
                    if not label or not isinstance(condition, kind):
                        raise InputError(
                            f"it is {condition!r}; give it a name, and make it a {kind.__name__}."
                        )
                    made[label] = self._scenario(self.name_of(label), condition)
        return made

    def _scenario(self, name: str, condition: Routine | OffNominal) -> _Scenario:
        keys = ("probability", "rate") if isinstance(condition, Routine) else ("trigger", "trigger_rate")
        probability, rate = (getattr(condition, key) for key in keys)
        if (probability is None) == (rate is None):
            raise InputError(f"give either `{keys[0]}` or `{keys[1]}`.")
        if rate is None:
            if condition.duration is not None:
                raise InputError(
                    f"`{keys[0]}` is for a whole mission. Remove `duration`, or give `{keys[1]}`."
                )
            chance, duration = checked(probability, PROBABILITY, f"{name}.probability"), None
        else:
            if (time := self.duration if condition.duration is None else condition.duration) is None:
                raise InputError("a rate needs a time. Give the scenario or the mission a `duration`.")
            chance = checked(rate, rate_per(self.unit), f"{name}.{keys[1]}")
            duration = checked(time, time_in(self.unit), f"{name}.duration")
            if isinstance(duration, float) and isinstance(self.duration, float) and duration > self.duration:
                raise InputError(
                    f"its duration is {duration:g}, but the mission's is {self.duration:g}. Shorten it."
                )
        if isinstance(condition, Routine):
            return _Scenario(name, chance, duration, self.unit, self.missions)
        response = checked(condition.response, PROBABILITY, f"{name}.response")
        most = (
            self.risk_limit
            if condition.risk_limit is None
            else checks.level("risk_limit", condition.risk_limit)
        )
        return _Scenario(name, chance, duration, self.unit, self.missions, response, most)

    def __getitem__(self, part: str) -> Quantity:
        owned = {
            f"{label}.{own}" if own else label: scenario[own]
            for label, scenario in (self.scenarios.items() if part else ())
            for own in scenario.parts
        }
        return owned.get(part) or super().__getitem__(part)

    @cached_property
    def inputs(self) -> tuple[Quantity, ...]:
        return tuple(scenario[""] for scenario in self.scenarios.values())

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        return {"": xp.minimum(sum(values.of(risk) for risk in self.inputs), 1.0)}

    def assumptions(self) -> Sequence[str]:
        span = "one mission" if self.missions == 1 else f"{self.missions:,} missions together"
        said = [
            f"The risk is that of {span}, and covers only the conditions listed.",
            "The scenarios' risks are added, which is exact if they exclude each other and otherwise too high. "
            "The sum is capped at 1.",
        ]
        if self.off_nominal:
            said.append(
                "P(MC) is the expected number of triggers, such as rate × duration × missions. P(MC) · P(F | MC) "
                "is then never below the probability of a failure, and is capped at 1."
            )
        if any(routine.rate is not None for routine in self.routine.values()):
            said.append("A routine rate is constant over its phase, so the risk is 1 − exp(−rate × time).")
        return said

    def explain(self, posterior: "Posterior") -> Section | None:
        scenarios = self.scenarios
        terms = {label: findings.Term(one, one.response, one.risk_limit) for label, one in scenarios.items()}
        warnings = [f"{doubt.reason} {doubt.remedy}" for one in scenarios.values() for doubt in one.doubts()]
        return findings.mission_section(self, terms, warnings, posterior)
