"""`[growth.NAME]`."""

from typing import Any, Literal

from bayesrel.errors import InputError
from bayesrel.formats.histories import read_history
from bayesrel.methods.growth.block import Growth
from bayesrel.methods.growth.history import FailureHistory
from bayesrel.study.spec import Context, Count, Entry, PriorSpec, TableSpec, ValueSpec

_Curve = Literal[
    "goel-okumoto", "delayed-s-shaped", "weibull", "gamma", "musa-okumoto", "power-law", "constant"
]


class GrowthEntry(Entry):
    """Reliability growth, from a `history` table or from `times` and perhaps `counts`. It yields a rate."""

    history: TableSpec | None = None
    times: list[float] | None = None
    counts: list[Count] | None = None
    end: float | None = None
    unit: str | None = None
    model: _Curve | dict[str, float] | None = None
    failures: PriorSpec | None = None
    pace: PriorSpec | list[float] | None = None
    shape: PriorSpec | list[float] | None = None
    mission_time: ValueSpec | None = None
    target: float | None = None

    def build(self, name: str, context: Context) -> Growth:
        mission_time = None if self.mission_time is None else context.value(self.mission_time)
        given = {key: getattr(self, key) for key in ("failures", "pace", "shape")}
        priors: dict[str, Any] = {
            k: x if x is None or isinstance(x, list) else context.prior(x) for k, x in given.items()
        }
        return Growth(
            name, self._history(context), self.model, mission_time=mission_time, target=self.target, **priors
        )

    def _history(self, context: Context) -> FailureHistory:
        if self.history is not None and self.times is None and self.counts is None:
            return read_history(context.table(self.history), self.unit, self.end)
        if self.history is None and self.times is not None:
            return FailureHistory(self.times, self.counts, self.end, self.unit or "hour")  # type: ignore[arg-type]
        raise InputError("give either `history`, a table's file, or `times` and perhaps `counts`.")
