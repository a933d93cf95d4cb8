"""The block of one operation in an expression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrel.methods.expressions.findings import clipping_warning
from bayesrel.methods.expressions.operations import BUILT_INS, OPERATIONS
from bayesrel.model.block import Quantity, Values
from bayesrel.model.derived import Derived
from bayesrel.model.findings import Section
from bayesrel.model.units import NUMBER, PROBABILITY, Dimension

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Expression(Derived):
    """One operation on uncertain arguments. As a probability, it is `clipped` to the range 0 to 1."""

    operation: str
    arguments: tuple[float | Quantity, ...]
    clipped: bool = False

    @property
    def parts(self) -> Mapping[str, Dimension]:
        return {"": PROBABILITY if self.clipped else NUMBER}

    def _unclipped(self, values: Values, xp: ModuleType) -> Any:
        arguments = [np.float64(x) if isinstance(x, float) else x for x in map(values.of, self.arguments)]
        with np.errstate(all="ignore"):
            return OPERATIONS[self.operation].function(xp, *arguments)

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        result = self._unclipped(values, xp)
        return {"": xp.clip(result, 0.0, 1.0) if self.clipped else result}

    def share_clipped(self, values: Values) -> float:
        """The share of these draws that fall outside the range of a probability."""
        if not self.clipped:
            return 0.0
        result = self._unclipped(values, np)
        return float(np.mean((result < 0) | (result > 1 + _ROUNDING)))

    def assumptions(self) -> Sequence[str]:
        shown = [x.name if isinstance(x, Quantity) else f"{x:.10g}" for x in self.arguments]
        formula = (
            shown[0]
            if self.operation == "add" and len(shown) == 1
            else f"{self.operation}({', '.join(shown)})"
        )
        if self.clipped and self.operation not in BUILT_INS:
            return (f"It is {formula}, with any value outside 0 to 1 set to the nearer end.",)
        return (f"It is {formula}.",)

    def explain(self, posterior: "Posterior") -> Section | None:
        share = self.share_clipped(posterior.values)
        return Section(self.name, warnings=[clipping_warning(self.name, share)]) if share else None
