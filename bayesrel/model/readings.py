"""What an input file was taken to say."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bayesrel.errors import first_few

type Totals = Mapping[str, int | float | str]


@dataclass(frozen=True)
class FileReading:
    """`used` gives the meaning of each column by its header. In `totals`, "unit" is that of "exposure"."""

    file: str
    totals: Totals
    used: Mapping[str, str] = field(default_factory=dict)
    unused: Sequence[str] = ()
    left_out: Sequence[str] = ()

    @property
    def in_all(self) -> str:
        return totals_in_words(self.totals)

    @property
    def details(self) -> list[str]:
        said = []
        if self.used:
            said.append(
                f"Used: {first_few(self.used, 20, lambda header: f'{header!r} as {self.used[header]}')}."
            )
        if self.unused:
            said.append(f"Not used: {first_few(self.unused, 20, repr)}.")
        if self.left_out:
            said.append(f"Left out: {'; '.join(self.left_out)}.")
        return said


def totals_in_words(totals: Totals) -> str:
    def counted(number: object, things: str) -> str:
        return f"{number:,.10g} {things.removesuffix('s') if number == 1 else things}"

    rest, said = dict(totals), []
    if "failures" in rest and ("demands" in rest or "exposure" in rest):
        unit = f"{str(rest.pop('unit', 'time unit')).removesuffix('s')}s"
        size = (
            counted(rest.pop("demands"), "demands")
            if "demands" in rest
            else counted(rest.pop("exposure"), unit)
        )
        said.append(f"{counted(rest.pop('failures'), 'failures')} in {size}")
    return ", ".join([*said, *(counted(number, things.replace("_", " ")) for things, number in rest.items())])
