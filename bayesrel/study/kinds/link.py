"""`[link.NAME]`."""

from bayesrel.methods.nets.link import Link
from bayesrel.study.spec import Context, Entry, ValueSpec


class LinkEntry(Entry):
    """A slotted finite queue with Poisson arrivals, over a channel whose state is a Markov chain."""

    arrivals: ValueSpec
    slot: ValueSpec
    capacity: int
    service: list[int]
    channel: list[list[float]] | None = None
    unit: str = "hour"

    def build(self, name: str, context: Context) -> Link:
        fixed = self.model_dump(exclude={"arrivals", "slot"}, exclude_none=True)
        return Link(name, arrivals=context.value(self.arrivals), slot=context.value(self.slot), **fixed)
