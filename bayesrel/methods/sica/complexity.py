"""SICA's four metrics, and the rules that turn them into a complexity class."""

from dataclasses import dataclass

from bayesrel import checks
from bayesrel.errors import InputError

COMPLEXITIES = ("low", "medium", "high")
METRICS = {
    "feedback_loops": "feedback loops",
    "complex_blocks": "connected complex blocks",
    "inputs_outputs": "inputs and outputs",
    "blocks": "connected blocks",
}


@dataclass(frozen=True, kw_only=True)
class ComplexityMetrics:
    """The two counts of blocks are the largest over the outputs.

    `more_loops` says that counting stopped early, so that `feedback_loops` is a lower bound.
    """

    feedback_loops: int
    complex_blocks: int
    inputs_outputs: int
    blocks: int
    more_loops: bool = False

    def __post_init__(self) -> None:
        for metric in METRICS:
            object.__setattr__(self, metric, checks.count(metric, getattr(self, metric)))
        if self.complex_blocks > self.blocks:
            raise InputError(
                f"complex_blocks is {self.complex_blocks} but blocks is {self.blocks}; the complex blocks "
                "are among the blocks. Correct the counts, which may be swapped."
            )


@dataclass(frozen=True)
class Classification:
    complexity: str
    rule: str
    border: str = ""
    """The miscounts by one that would change the class; empty if there is none."""


@dataclass(frozen=True, kw_only=True)
class ComplexityThresholds:
    """For each metric, the most that a low and a medium module may have. The worst metric decides.

    The defaults are bayesrel's own. Those for low admit no more than the paper's Table III shows to be low.
    """

    feedback_loops: tuple[int, int] = (0, 1)
    complex_blocks: tuple[int, int] = (3, 8)
    inputs_outputs: tuple[int, int] = (5, 20)
    blocks: tuple[int, int] = (8, 30)

    def __post_init__(self) -> None:
        for metric in METRICS:
            given = getattr(self, metric)
            listed = given if isinstance(given, tuple | list) else ()
            pair = tuple(checks.count(f"a threshold of {metric}", number) for number in listed)
            if len(pair) != 2 or pair[0] > pair[1]:
                raise InputError(
                    f"the thresholds of {metric} are {given!r}; give two counts in rising order, "
                    "the most for low and the most for medium."
                )
            object.__setattr__(self, metric, pair)

    def __str__(self) -> str:
        low, medium = (
            ", ".join(f"{getattr(self, metric)[rank]} {words}" for metric, words in METRICS.items())
            for rank in (0, 1)
        )
        return f"low up to {low}; medium up to {medium}"

    def _rank(self, metric: str, count: int) -> int:
        return sum(count > most for most in getattr(self, metric))

    def classify(self, metrics: ComplexityMetrics) -> Classification:
        counts = {metric: getattr(metrics, metric) for metric in METRICS}
        ranks = {metric: self._rank(metric, count) for metric, count in counts.items()}
        rank = max(ranks.values())
        if metrics.more_loops and rank < 2:
            raise InputError(
                f"the diagram has at least {metrics.feedback_loops:,} feedback loops, too many to count in "
                "full, and the thresholds leave its class open. Lower those of feedback_loops."
            )
        deciding = [metric for metric in METRICS if ranks[metric] == rank] if rank else []
        rule = "; ".join(f"{METRICS[m]} above {getattr(self, m)[rank - 1]}" for m in deciding)
        borders = []
        for metric, count in counts.items():
            # A first loop is a new structure, not a miscount; else every low module would be at a border.
            for step, word in ((1, "more"), (-1, "fewer")) if count or metric != "feedback_loops" else ():
                moved = max((ranks | {metric: self._rank(metric, count + step)}).values())
                if moved != rank:
                    borders.append(f"{COMPLEXITIES[moved]} with one {word} of the {METRICS[metric]}")
        return Classification(COMPLEXITIES[rank], rule or "no threshold is passed", "; ".join(borders))
