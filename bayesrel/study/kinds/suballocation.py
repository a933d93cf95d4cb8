"""`[suballocation.NAME]`."""

from typing import Literal

from bayesrel.errors import unknown
from bayesrel.methods.csrm.suballocation import Suballocation
from bayesrel.model.library import tables
from bayesrel.study.spec import Context, Count, Entry, ValueSpec


class SuballocationEntry(Entry):
    """A `total` split among modes by fixed `weights` or by counts of `anomalies`, inline or from the library."""

    total: ValueSpec
    weights: dict[str, float] | str | None = None
    anomalies: dict[str, Count] | str | None = None
    concentration: float | Literal["exact"] | None = None

    def build(self, name: str, context: Context) -> Suballocation:
        return Suballocation(
            name,
            context.value(self.total),
            weights=_by_mode(self.weights, ("share", "anomalies")),
            anomalies=_by_mode(self.anomalies, ("anomalies",)),
            concentration=self.concentration,
        )


def _by_mode(given: dict[str, float] | str | None, headings: tuple[str, ...]) -> dict[str, float] | None:
    if not isinstance(given, str):
        return given
    fitting = {
        name: table
        for name, table in tables().items()
        if any(list(table["columns"]) == ["mode", heading] for heading in headings)
    }
    if given not in fitting:
        raise unknown(f"table of {headings[0]} by mode", given, fitting)
    return dict(fitting[given]["rows"])
