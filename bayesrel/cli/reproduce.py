"""`bayesrel reproduce`."""

from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

from bayesrel.cli.common import Json, print_json, tell

if TYPE_CHECKING:
    from bayesrel.validation.reproduce import Row


def reproduce(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A case study; all unless given.")
    ] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the tables as a Markdown page.")
    ] = False,
    json: Json = False,
) -> None:
    """Compute the case studies' published figures, side by side. Exit 1 on an unexplained difference."""
    from bayesrel.study.study import case_studies
    from bayesrel.validation import reproduce as library

    rows = []
    for study in [name] if name else case_studies():
        rows += library.reproduce(study)
        tell(f"Computed {study}.")
    if json:
        print_json({"rows": rows})
    elif markdown:
        print(library.markdown(rows))
    else:
        _print(rows)
    if not all(row.expected for row in rows):
        raise typer.Exit(1)


def _print(rows: "list[Row]") -> None:
    from bayesrel.model.findings import Table
    from bayesrel.report.terminal import print_table, say

    for study, group in groupby(rows, key=lambda row: row.study):
        own = list(group)
        cells = [
            [r.figure, r.published, r.computed, r.status + ("" if r.expected else ", UNEXPLAINED")]
            for r in own
        ]
        print_table(Table(study, study, ["figure", "published", "computed", "status"], cells), None)
        say(*(f"{row.figure}: {row.note}" for row in own if row.note), indent="  - ")
    statuses = [row.status for row in rows]
    print()
    say(", ".join(f"{status}: {statuses.count(status)}" for status in ("reproduced", "misprint", "differs")))
