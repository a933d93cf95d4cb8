"""What a BAHAMAS block tells a reviewer: its assumptions, and which stages leave the defects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayesrel.methods.orcas.findings import FIGURES, figures, mode_plot, mode_table
from bayesrel.methods.orcas.modes import SplitByMode
from bayesrel.methods.orcas.vocabulary import CLASSES
from bayesrel.model.findings import Cell, Section, Table, figure

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior


@dataclass(frozen=True)
class Stage:
    """A stage of the life cycle, with the prior mean probabilities of an error and that reviews miss it."""

    name: str
    tasks: int
    error: float
    missed: float

    @property
    def defect_left(self) -> float:
        return self.error * self.missed


def assumptions(block: SplitByMode) -> list[str]:
    said = [
        "Errors in different tasks are independent, each lognormal by its error mode and truncated at 1.",
        "A stage's reviews miss an error with the probability exp(-4 × mean reviews × mean trigger "
        "coverage), as in BAHAMAS; the result is very sensitive to this factor, which is taken as known.",
        "Every defect that remains causes a failure on a demand. The classes are added as rare events, "
        "and a sum above 1 is taken as 1.",
        "Where the prior is challenged, a lognormal with the same mean and spread stands for it.",
    ]
    if block.has_evidence:
        said.append("Demands are independent and represent real use. The point values leave them out.")
    for i, batch in enumerate(block.counts[""], 1):
        if batch.weight != 1:
            said.append(f"Batch {i} ({batch}) is discounted to {batch.weight:g}.")
    return said + block.modes.assumptions(CLASSES)


def section(
    block: SplitByMode, stages: Sequence[Stage], prior_mean: float, posterior: "Posterior"
) -> Section:
    leading = max(stages, key=lambda stage: stage.defect_left)
    findings = [f"Before any tests the mean is {figure(prior_mean)}; the {leading.name} stage adds the most."]
    warnings = [doubt.reason for doubt in block.doubts()]
    classes = [[name, *figures(block, name, posterior)] for name in CLASSES]
    tables = [
        mode_table(block, posterior),
        _stage_table(block.name_of("stages"), stages),
        Table(
            block.name_of("classes"), "Classes of defect, over all four modes", ["class", *FIGURES], classes
        ),
        block.modes.table(block.name_of("matrix"), CLASSES),
    ]
    return Section(f"{block.name}: BAHAMAS", findings, warnings, tables, [mode_plot(block, posterior)])


def _stage_table(name: str, stages: Sequence[Stage]) -> Table:
    total = sum(stage.defect_left for stage in stages)
    rows: list[list[Cell]] = [
        [stage.name, stage.tasks, stage.error, stage.missed, stage.defect_left, stage.defect_left / total]
        for stage in stages
    ]
    columns = ["stage", "tasks", "error", "missed by reviews", "defect left", "share"]
    return Table(name, "Prior mean probabilities by stage", columns, rows, sampled=False)
