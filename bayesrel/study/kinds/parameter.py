"""`[parameter.NAME]`."""

from bayesrel.model.parameters import Parameter
from bayesrel.study.spec import Context, Entry, ValueSpec


class ParameterEntry(Entry):
    """A named time in `unit`, or without one a pure number. Its `value` is fixed or a prior."""

    value: ValueSpec
    unit: str | None = None

    def build(self, name: str, context: Context) -> Parameter:
        return Parameter(name, context.value(self.value), unit=self.unit)
