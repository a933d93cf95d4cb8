"""`[rate.NAME]`."""

from bayesrel.model.parameters import Rate
from bayesrel.model.units import rate_per
from bayesrel.study.kinds.probability import ObservedEntry
from bayesrel.study.spec import Context


class RateEntry(ObservedEntry):
    """A constant rate per `unit`, with a prior (Jeffreys unless given) and failures in exposure time."""

    unit: str = "hour"

    def build(self, name: str, context: Context) -> Rate:
        return Rate(name, unit=self.unit, **self.arguments(context, rate_per(self.unit)))
