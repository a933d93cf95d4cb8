"""`bayesrel verify`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesrel.cli.common import Json, print_json


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")], json: Json = False
) -> None:
    """Check a result folder from its own content: hashes, figures and verdicts. Exit 1 on a difference."""
    from bayesrel.report.terminal import say
    from bayesrel.study.verify import verify as verify_folder

    found = verify_folder(folder)
    if json:
        print_json(found)
    elif found.verified:
        say(f"VERIFIED: {folder}. What was checked:")
        say(*found.checked, indent="  - ")
    else:
        is_corrected = all(difference.correction for difference in found.differences)
        say(f"CORRECTED SINCE: {folder}. Run its study again." if is_corrected else f"FAILED: {folder}")
        for d in found.differences[:50]:
            say(
                f"{d.item} {d.problem}{f'. Correction: {d.correction}' if d.correction else ''}",
                indent="  - ",
            )
        if len(found.differences) > 50:
            say(f"... and {len(found.differences) - 50:,} more differences, which --json lists.")
    if not found.verified:
        raise typer.Exit(1)
