"""The fault tree: the probability or the frequency of one or more top events."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from types import ModuleType
from typing import Any

from bayesrel.core.block import Values
from bayesrel.core.evidence import Evidence
from bayesrel.logic.formula import Formula
from bayesrel.methods.fault_trees.tree import Tree


@dataclass(frozen=True, eq=False)
class FaultTree(Tree):
    """The exact probability of `top`, or with `per`, such as "year", how often it occurs.

    `top` is a formula, or a mapping of several, which become the parts `name.top`. `evidence` holds tests of
    the whole system, by top where there are several. See `Tree` for the other fields.
    """

    top: Formula | Mapping[str, Formula]
    _: KW_ONLY
    per: str | None = None
    evidence: Evidence | Mapping[str, Evidence] = None

    def _check_own_fields(self) -> None:
        self._set(top=self._formulas("top", self.top if isinstance(self.top, Mapping) else {"": self.top}))

    @property
    def tops(self) -> Mapping[str, Formula]:
        assert isinstance(self.top, Mapping)
        return self.top

    def compute(self, values: Values, xp: ModuleType) -> Mapping[str, Any]:
        return self.diagram.probability(self.probabilities(values))
