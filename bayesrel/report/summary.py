"""What `run` prints: the verdicts, the main quantities and the findings."""

from bayesrel.core.findings import Cell, Table, figure, percent
from bayesrel.core.result import Record
from bayesrel.report.terminal import print_table, say

_MOST_QUANTITIES = 20
_MOST_FINDINGS = 20


def print_summary(record: Record) -> None:
    say(record.title)
    for claim in record.claims:
        print()
        bound = ""
        if claim.upper_bound is not None:
            bound = f" The {percent(claim.confidence)} upper bound is {'' if claim.exact else 'about '}"
            bound += f"{figure(claim.upper_bound, 4 if claim.exact else 2)}."
        say(claim.explanation + bound, indent=f"{claim.verdict.upper()}: ")
    print_table(_main_quantities(record), _MOST_QUANTITIES)
    for section in record.sections:
        if section.tables and section.tables[0].name == "variants":
            print_table(section.tables[0])
    found = [(s.title, finding) for s in (*record.sections, *record.challenges) for finding in s.findings[:2]]
    for i, (title, finding) in enumerate(found[-_MOST_FINDINGS:]):
        if i == 0 or title != found[-_MOST_FINDINGS:][i - 1][0]:
            print()
            say(title)
        say(finding, indent="  - ")
    if record.diagnostics.ok:
        print()
        say(*record.diagnostics.messages)


def _main_quantities(record: Record) -> Table:
    """Claimed quantities first, then those of the last blocks, which are the results, then the rest."""
    used = {parent for block in record.blocks for parent in block.parents}
    last = {block.name for block in record.blocks} - used
    claimed = {claim.quantity for claim in record.claims}

    def rank(name: str) -> tuple[bool, bool, bool]:
        return name not in claimed, name.partition(".")[0] not in last, "." in name

    rows: list[list[Cell]] = []
    for name in sorted(record.quantities, key=rank):
        s = record.quantities[name]
        how = "exact" if s.mcse is None else f"sampled, p95 ± {figure(s.mcse['p95'], 1)}"
        unit = s.unit and (f"per {s.unit}" if s.kind == "rate" else s.unit)
        rows.append([name, unit or "", s.mean, s.p05, s.median, s.p95, s.point, how])
    columns = ["quantity", "unit", "mean", "p05", "median", "p95", "point", "figures"]
    if not any(row[1] for row in rows):
        columns, rows = [columns[0], *columns[2:]], [[row[0], *row[2:]] for row in rows]
    return Table("quantities", "", columns, rows)
