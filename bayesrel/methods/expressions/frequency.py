"""A file's plain number, taken as a frequency."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import Any

from bayesrel.model.block import Quantity, Values
from bayesrel.model.derived import Derived
from bayesrel.model.units import Dimension, rate_per


@dataclass(frozen=True, eq=False)
class Frequency(Derived):
    source: Quantity
    per: str

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return {"": rate_per(self.per)}

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        return {"": values.of(self.source)}
