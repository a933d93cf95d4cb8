"""`[mission.NAME]`."""

from typing import Any

from bayesrel.errors import at
from bayesrel.methods.csrm.mission import Mission, OffNominal, Routine
from bayesrel.study.spec import Context, Count, Entry, Spec, ValueSpec


class RoutineTable(Spec):
    """Software that runs in every mission: a `probability` a mission, or a `rate` over a `duration`."""

    probability: ValueSpec | None = None
    rate: ValueSpec | None = None
    duration: ValueSpec | None = None


class OffNominalTable(Spec):
    """A `trigger` probability or a `trigger_rate`, and the probability that the software's `response` fails."""

    response: ValueSpec
    trigger: ValueSpec | None = None
    trigger_rate: ValueSpec | None = None
    duration: ValueSpec | None = None
    risk_limit: float | None = None


class MissionEntry(Entry):
    """Software risk as a sum over routine and off-nominal mission conditions (CSRM)."""

    routine: dict[str, RoutineTable] | None = None
    off_nominal: dict[str, OffNominalTable] | None = None
    duration: ValueSpec | None = None
    unit: str = "hour"
    missions: Count = 1
    risk_limit: float | None = None

    def build(self, name: str, context: Context) -> Mission:
        def scenarios(key: str, kind: type) -> dict[str, Any]:
            made = {}
            for label, table in (getattr(self, key) or {}).items():
                with at(f"{key}.{label}"):
                    made[label] = kind(**{k: context.value(v) for k, v in table if v is not None})
            return made

        return Mission(
            name,
            routine=scenarios("routine", Routine),
            off_nominal=scenarios("off_nominal", OffNominal),
            duration=None if self.duration is None else context.value(self.duration),
            **self.model_dump(include={"unit", "missions", "risk_limit"}),
        )
