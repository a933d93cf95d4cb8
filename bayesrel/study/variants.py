"""Variants of a study, evaluated on the draws of the study itself so that they differ by design alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from bayesrel.errors import InputError, at
from bayesrel.inference.forward import NotExactError, draw_posterior
from bayesrel.inference.posterior import Posterior, Summary
from bayesrel.inference.sampling import Settings, sample_quickly
from bayesrel.inference.verdicts import Verdict, judge
from bayesrel.inference.workers import map_tasks
from bayesrel.model.block import Block, Derived, Draws, Quantity
from bayesrel.model.claims import Claim
from bayesrel.model.findings import Cell, Interval, IntervalPlot, Section, Table, percent
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Scalar
from bayesrel.study.source import Source

BASE = "as studied"


@dataclass(frozen=True)
class Variant:
    name: str
    blocks: tuple[Block, ...]
    touched: frozenset[str]  # the study's blocks whose tables it changes

    @classmethod
    def of(cls, source: Source, name: str, changes: Mapping[str, Any]) -> "Variant":
        if not changes:
            raise InputError("it changes nothing. Add a key, as in parameter.NAME.value = 2160.")
        blocks = source.blocks(changes)
        return cls(name, blocks, frozenset(block for entries in changes.values() for block in entries))


@dataclass(frozen=True)
class Baseline:
    """What a variant needs of the study's posterior, small enough to send to a worker."""

    blocks: dict[str, Block]
    draws: dict[str, Draws]
    statistics: Mapping[str, Any]
    settings: Settings
    chains: int
    coupled: set[str]

    @classmethod
    def of(cls, posterior: Posterior, settings: Settings) -> "Baseline":
        model = posterior.model
        draws = {
            name: posterior.values[name]
            for name, quantity in model.quantities.items()
            if name not in model.constants and not isinstance(quantity.block, Derived)
        }
        same_size = Settings(
            settings.method, posterior.size, settings.seed, posterior.size, settings.target_accept
        )
        return cls(model.blocks, draws, posterior.statistics, same_size, posterior.chains, model.coupled)

    def under(self, variant: Variant) -> tuple[Posterior, bool]:
        """The variant's posterior, and whether it had to be fitted anew."""
        model, settings = Model(variant.blocks), self.settings
        changed = {name for name, block in model.blocks.items() if self._differs(block, variant)}
        affected = model.descendants(*changed)
        lost = [
            block for name, block in self.blocks.items() if name not in model.blocks and block.has_evidence
        ]
        relearn = affected & (self.coupled | model.coupled)
        if not lost and all(self._is_design(model.blocks[name]) for name in relearn):
            kept = (
                name for name, quantity in model.quantities.items() if quantity.block.name not in affected
            )
            given = {name: self.draws[name] for name in kept if name in self.draws}
            try:
                values = draw_posterior(model, settings.draws, settings.seed, given)
                return Posterior(
                    model, values, settings.seed, settings.method, self.chains, self.statistics
                ), False
            except NotExactError:
                pass
        return sample_quickly(model, settings), True

    def _differs(self, block: Block, variant: Variant) -> bool:
        before = self.blocks.get(block.name)
        if type(before) is not type(block):
            return True
        if isinstance(block, Scalar) and isinstance(before, Scalar):
            return _definition(block) != _definition(before)
        return block.name.partition(".")[0] in variant.touched

    def _is_design(self, block: Block) -> bool:
        """Whether the block is logic alone, with the evidence that it had: nothing to learn anew."""
        before = self.blocks.get(block.name)
        return isinstance(block, Derived) and _counts(block) == (_counts(before) if before else {})


def _definition(block: Scalar) -> tuple[object, ...]:
    return (
        block.prior.name if isinstance(block.prior, Quantity) else block.prior,
        block.batches,
        block.dimension,
    )


def _counts(block: Block) -> dict[str, tuple[object, ...]]:
    return {part: tuple(evidence) for part, evidence in block.counts.items() if evidence}


@dataclass(frozen=True)
class Outcome:
    summaries: dict[str, Summary]
    verdicts: list[Verdict]
    refitted: bool


def _outcome(
    posterior: Posterior, quantities: Sequence[str], claims: Sequence[Claim], refitted: bool
) -> Outcome:
    summaries = {name: posterior.summary(name) for name in quantities}
    return Outcome(summaries, [judge(claim, posterior) for claim in claims], refitted)


def evaluate(
    baseline: Baseline, quantities: Sequence[str], claims: Sequence[Claim], variant: Variant
) -> Outcome:
    with at(f"variant {variant.name!r}"):
        posterior, refitted = baseline.under(variant)
        return _outcome(posterior, quantities, claims, refitted)


def reading_of_evidence(model: Model, refitted: Sequence[str]) -> list[str]:
    """Which design the system tests are taken to have been made on."""
    said = []
    if model.informers:
        said.append("Evidence on the whole system is taken as gathered on the design as studied.")
    if refitted:
        said.append(
            f"These change what the evidence bears on, so they are fitted anew, on other draws and with all "
            f"evidence taken as their own: {', '.join(refitted)}."
        )
    return said


def compare(
    posterior: Posterior, settings: Settings, variants: Sequence[Variant], claims: Sequence[Claim]
) -> Section:
    """One table and a plot of the claimed quantities, or without claims of the study's last results."""
    model = posterior.model
    used = {parent.name for block in model.blocks.values() for parent in block.parents}
    last = [name for name, quantity in model.quantities.items() if quantity.block.name not in used]
    quantities = list(dict.fromkeys(claim.quantity for claim in claims)) or last[:10]
    found = map_tasks(partial(evaluate, Baseline.of(posterior, settings), quantities, claims), variants)
    outcomes = [(BASE, _outcome(posterior, quantities, claims, False))]
    outcomes += zip((variant.name for variant in variants), found, strict=True)
    rows: list[list[Cell]] = []
    findings, plots = [], []
    for quantity in quantities:
        own = [i for i, claim in enumerate(claims) if claim.quantity == quantity]
        for name, outcome in outcomes:
            s = outcome.summaries[quantity]
            verdicts: list[list[Cell]] = [
                [(v := outcome.verdicts[i]).below, v.achieved, v.verdict] for i in own
            ]
            rows += [
                [name, quantity, s.point, s.mean, s.p05, s.median, s.p95, *v]
                for v in verdicts or [[None] * 3]
            ]
        for i in own:
            met = [name for name, outcome in outcomes if outcome.verdicts[i].verdict == "met"]
            findings.append(
                f"The claim on {quantity} at {percent(claims[i].confidence)} is met by: {', '.join(met) or 'none'}."
            )
            if open_ := [name for name, outcome in outcomes if outcome.verdicts[i].verdict == "undecided"]:
                findings[-1] += f" It is undecided on these draws for: {', '.join(open_)}."
        intervals = [Interval(n, (s := o.summaries[quantity]).p05, s.median, s.p95) for n, o in outcomes]
        markers = {"limit": claims[own[0]].below} if own else {}
        axis = str(model.quantities[quantity].dimension)
        plots.append(IntervalPlot(f"{quantity}: median and 90% interval", axis, intervals, markers=markers))
    columns = ["variant", "quantity", "point", "mean", "p05", "median", "p95", "below", "achieved", "verdict"]
    note = " ".join(reading_of_evidence(model, [name for name, outcome in outcomes if outcome.refitted]))
    return Section(
        "Variants",
        findings,
        tables=[Table("variants", "Variants on common draws", columns, rows, note)],
        figures=plots,
    )
