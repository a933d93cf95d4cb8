"""What an ORCAS block tells a reviewer."""

from collections import defaultdict
from collections.abc import Sequence

from bayesrel.inference.posterior import Posterior
from bayesrel.methods.orcas.block import PRIOR_COUNT, Orcas
from bayesrel.methods.orcas.coverage import Coverage
from bayesrel.methods.orcas.defects import CHECKPOINTS, LEAST_DEFECTS, MOST_VARIATION
from bayesrel.methods.orcas.modes import PLACEHOLDERS, FailureModes
from bayesrel.model.block import Block
from bayesrel.model.findings import Cell, Interval, IntervalPlot, Section, Table, percent
from bayesrel.model.priors import OWN_DEFAULT

_NAMED_GAPS = 12
_SAMPLED = "The table of quantities gives the Monte Carlo errors of the sampled figures."


def assumptions(block: Orcas) -> list[str]:
    said = ["Each defect counts as one failure, of one class and one mode, in tests that represent real use."]
    if block.bounded:
        said += [
            "The bounded estimate gives no credit for fixing the defects that were found.",
            f"The {len(block.bounded)} bounded classes share one prior, and their shares of it start from "
            f"{PRIOR_COUNT} of a defect in all, {OWN_DEFAULT}, so the total does not grow with their number.",
        ]
    if any(defect.found is not None for defects in block.by_class.values() for defect in defects):
        said.append(
            f"A class takes its growth model if the predicted number of defects varies by at most "
            f"{percent(MOST_VARIATION)}, the paper's rule. By {OWN_DEFAULT} that is judged on "
            f"{len(CHECKPOINTS)} fits over the last {percent(1 - CHECKPOINTS[0])} of the effort, and the class "
            f"must have {LEAST_DEFECTS} defects and show growth in Laplace's test."
        )
    if block.period:
        said.append(
            "The effort is spread evenly over the test period; a date without a time is taken at noon."
        )
    if block.growing and block.demands:
        said.append("The classes' probabilities are added as rare events, and a sum above 1 is taken as 1.")
    if block.coverage.triggers:
        said.append("A required trigger that the study does not grade counts as incomplete.")
    return said + block.modes.assumptions(list(block.found))


def section(block: Orcas, posterior: Posterior) -> Section:
    reasons = defaultdict(list)
    for name, choice in sorted(block.choices.items(), key=lambda item: -block.found[item[0]]):
        reasons[_estimate(block, name), choice.reason].append(name)
    findings = [
        f"The {estimate} estimate is used for {', '.join(names)}: {reason}."
        for (estimate, reason), names in reasons.items()
    ]
    warnings = []
    if not any(block.found.values()) and block.prior is None:
        warnings.append(
            "No defect was found, so the figures rest on the test effort and Jeffreys' prior alone. "
            "A bahamas block gives a prior from the life cycle instead."
        )
    if weak := [name for name in PLACEHOLDERS if block.found.get(name)]:
        warnings.append(
            f"The matrix has only a placeholder for {' and '.join(weak)} defects, so their split into modes "
            "is not evidence. Add classified reports of your own."
        )
    findings[1:1] = _scores(block.coverage)
    if untested := [name for name, _, grade in block.coverage.gaps() if grade == "incomplete"]:
        more = f" and {len(untested) - _NAMED_GAPS:,} more" if len(untested) > _NAMED_GAPS else ""
        warnings.append(
            f"Not tested: {', '.join(untested[:_NAMED_GAPS])}{more}. Defects may remain there that the "
            "figures do not count."
        )
    tables = [
        mode_table(block, block.modes, posterior),
        _points(block, posterior),
        _classes(block, posterior),
        block.modes.table(block.name_of("matrix"), list(block.found)),
        *block.coverage.tables(block.name),
    ]
    return Section(
        f"{block.name}: ORCAS", findings, warnings, tables, [mode_plot(block, block.modes, posterior)]
    )


def _estimate(block: Orcas, name: str) -> str:
    return "growth" if name in block.growing else "bounded"


def _scores(coverage: Coverage) -> list[str]:
    scores = coverage.scores()
    said = [
        f"{words} {scores[key][0]:g}/{scores[key][1]:g}"
        for key, words in (("requirements", "requirement traceability"), ("triggers", "trigger coverage"))
        if key in scores
    ]
    said += [] if coverage.structural is None else [f"structural coverage {percent(coverage.structural)}"]
    return [f"The testing scores: {', '.join(said)}."] if said else []


def figures(block: Block, part: str, posterior: Posterior) -> list[Cell]:
    summary = posterior.summary(block.name_of(part))
    return [summary.point, summary.mean, summary.p05, summary.median, summary.p95]


FIGURES = ("point", "mean", "p05", "median", "p95")


def mode_table(block: Block, modes: FailureModes, posterior: Posterior) -> Table:
    rows = [[part or "total", *figures(block, part, posterior)] for part in (*modes.parts, "")]
    return Table(
        block.name_of("modes"), f"Failure modes: {block.parts['']}", ["mode", *FIGURES], rows, _SAMPLED
    )


def mode_plot(block: Block, modes: FailureModes, posterior: Posterior) -> IntervalPlot:
    parts = [part for part, applies in zip(modes.parts, modes.applies, strict=True) if applies]
    summaries = {part or "total": posterior.summary(block.name_of(part)) for part in (*parts, "")}
    intervals = [Interval(label, s.p05, s.median, s.p95) for label, s in summaries.items()]
    return IntervalPlot("Failure modes: median and 90% interval", str(block.parts[""]), intervals)


def _points(block: Orcas, posterior: Posterior) -> Table:
    seen: Sequence[str] = [name for name, count in block.found.items() if count]
    rows: list[list[Cell]] = []
    for name in seen:
        cells = posterior.points[block.name_of(name)] * block.modes.means([name])[0] * block.modes.applies
        rows.append([name, *cells.tolist(), float(cells.sum())])
    if seen:
        rows.append(["total", *(posterior.points[block.name_of(part)] for part in (*block.modes.parts, ""))])
    title = "Point values by class and mode"
    note = "The paper's plug-in estimate. Unlike the posterior, it gives nothing to a class with no defect."
    return Table(block.name_of("points"), title, ["class", *block.modes.parts, "total"], rows, note, False)


def _classes(block: Orcas, posterior: Posterior) -> Table:
    rows = [
        [name, count, _estimate(block, name), block.choices[name].reason, *figures(block, name, posterior)]
        for name, count in block.found.items()
    ]
    sampled = not all(posterior.summary(block.name_of(name)).exact for name in block.found)
    columns = ["class", "defects", "estimate", "why", *FIGURES]
    return Table(
        block.name_of("classes"), "Classes of defect, over all four modes", columns, rows, sampled=sampled
    )
