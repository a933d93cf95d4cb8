"""The named models that turn a failure rate into a probability."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from types import ModuleType
from typing import Any, cast

import numpy as np

from bayesrel.errors import InputError, at, unknown
from bayesrel.model.block import Quantity, Values
from bayesrel.model.derived import Derived
from bayesrel.model.parameters import Value, checked
from bayesrel.model.units import Dimension, rate_per, time_in

_TIMES = ("time", "repair_time", "test_interval", "first_test")
_REQUIRED = {"mission": "time", "repairable": "repair_time", "tested": "test_interval"}
_OPTIONAL = {"mission": (), "repairable": ("time",), "tested": ("time", "repair_time", "first_test")}
_SERIES_BELOW = 0.01


@dataclass(frozen=True, eq=False)
class BasicEvent(Derived):
    """The probability that a component with a constant failure `rate` λ is failed.

    - `mission`: it fails within `time` t, 1 - exp(-λt).
    - `repairable`: failures show at once and take `repair_time` R on average, λR / (1 + λR).
    - `tested`: failures stay hidden until a test, every `test_interval` T, 1 - (1 - exp(-λT)) / λT.
      A `repair_time` adds the outage after a test finds a failure.

    The last two are long-run means. With `time` they give the value at that instant, for a component that
    worked at time 0 and, if tested, is first tested at `first_test` (by default T). Plain numbers and
    priors are in `unit`; other blocks' quantities are converted to it.

    >>> BasicEvent("sensor", "tested", rate=1.25e-8, test_interval=4320)
    """

    model: str
    _: KW_ONLY
    rate: Value
    time: Value | None = None
    repair_time: Value | None = None
    test_interval: Value | None = None
    first_test: Value | None = None
    unit: str = "hour"

    def __post_init__(self) -> None:
        super().__post_init__()
        with at(f"basic event {self.name!r}"):
            self._check_keys()
            self._set(rate=checked(self.rate, self.rate_dimension, self.name_of("rate")))
            for key in _TIMES:
                if (value := getattr(self, key)) is not None:
                    self._set(**{key: checked(value, time_in(self.unit), self.name_of(key))})

    def _check_keys(self) -> None:
        if self.model not in _REQUIRED:
            raise unknown("model", self.model, _REQUIRED)
        given = {key for key in _TIMES if getattr(self, key) is not None}
        if (required := _REQUIRED[self.model]) not in given:
            raise InputError(f"the model {self.model!r} needs {required}. Give it.")
        if extra := sorted(given - {required, *_OPTIONAL[self.model]}):
            raise InputError(f"the model {self.model!r} takes no {extra[0]}. Remove it, or change the model.")
        if self.model == "tested" and {"time", "repair_time"} <= given:
            raise InputError(
                "at an instant, the model 'tested' takes repair as immediate. Remove time or repair_time."
            )
        if "first_test" in given and "time" not in given:
            raise InputError("first_test has no effect on a long-run mean. Remove it, or give a time.")

    @property
    def rate_dimension(self) -> Dimension:
        return rate_per(self.unit)

    @property
    def is_mean_between_tests(self) -> bool:
        return self.model == "tested" and self.time is None

    def numbers(self, values: Values) -> dict[str, Any]:
        """Its rate and those times that it has, in its own unit."""
        times = {key: time for key in _TIMES if (time := getattr(self, key)) is not None}
        rate = values.of(cast("float | Quantity", self.rate), self.rate_dimension)
        return {"rate": rate} | {key: values.of(time, time_in(self.unit)) for key, time in times.items()}

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        return {"": self.formula(xp, **self.numbers(values))}

    def formula(self, xp: ModuleType, rate: Any, **times: Any) -> Any:
        time, repair, interval, first = (times.get(key) for key in _TIMES)
        if self.model == "mission":
            return -xp.expm1(-rate * time)
        if self.model == "repairable":
            mean = rate * repair / (1 + rate * repair)
            return mean if time is None else -mean * xp.expm1(-(rate + 1 / _above_0(repair, xp)) * time)
        if time is not None:
            return -xp.expm1(
                -rate * _since_last_test(time, interval, interval if first is None else first, xp)
            )
        return _with_outage(_mean_hidden(rate * interval, xp), rate, interval, repair, xp)

    def between_tests(self, values: Values, phase: float, xp: ModuleType) -> Any:
        """The probability when this share of the test interval has passed. Its mean over all phases is the block's."""
        numbers = {
            key: np.float64(x) if isinstance(x, float) else x for key, x in self.numbers(values).items()
        }
        rate, interval = numbers["rate"], numbers["test_interval"]
        return _with_outage(
            -xp.expm1(-rate * interval * phase), rate, interval, numbers.get("repair_time"), xp
        )

    def assumptions(self) -> Sequence[str]:
        if self.model == "mission":
            return ("It fails at a constant rate and is not repaired during the mission.",)
        when = "the long-run mean" if self.time is None else "that at one instant, after a working start"
        if self.model == "repairable":
            return (f"Failures show at once, and both rates are constant; the probability is {when}.",)
        repair = "at once" if self.repair_time is None else "after its repair time"
        return (f"Each test finds any failure, and it is as new {repair}; the probability is {when}.",)


def _with_outage(hidden: Any, rate: Any, interval: Any, repair: Any, xp: ModuleType) -> Any:
    if repair is None:
        return hidden
    # Failures come at the rate λ(1 - hidden), and each adds a repair to the cycle.
    outage = -xp.expm1(-rate * _above_0(interval, xp)) / _above_0(interval, xp) * repair
    return (hidden + outage) / (1 + outage)


def _above_0(duration: Any, xp: ModuleType) -> Any:
    """A divisor that gives each formula its limit at a duration of 0."""
    return xp.maximum(duration, 1e-100)


def _mean_hidden(x: Any, xp: ModuleType) -> Any:
    """1 - (1 - exp(-x)) / x, by its series where the subtraction would lose digits."""
    small, large = xp.minimum(x, _SERIES_BELOW), xp.maximum(x, _SERIES_BELOW)
    series = small / 2 * (1 - small / 3 * (1 - small / 4 * (1 - small / 5 * (1 - small / 6))))
    return xp.where(x < _SERIES_BELOW, series, 1 + xp.expm1(-large) / large)


def _since_last_test(time: Any, interval: Any, first: Any, xp: ModuleType) -> Any:
    """At the very time of a test this is a whole interval, so the probability is its peak."""
    since_first = xp.maximum(time - first, 0)
    # Without the margin, rounding could put a test's time just past the test and turn the peak into 0.
    tests = xp.ceil(since_first / _above_0(interval, xp) * (1 - 1e-12)) - 1
    return xp.where(since_first > 0, xp.sign(interval) * (since_first - tests * interval), time)
