"""`bayesrel calibrate`."""

from typing import Annotated

import typer

from bayesrel.cli.common import Json, Scheduler, Workers, count_option, on_cluster, print_json, tell
from bayesrel.limits import exceeded, limit


def calibrate(
    kinds: Annotated[
        list[str] | None,
        typer.Argument(metavar="[KIND]...", help="Kinds of block, such as fault-tree; all unless given."),
    ] = None,
    runs: Annotated[int, count_option("Simulated studies of each kind.")] = 200,
    seed: Annotated[int, typer.Option(help="The same seed repeats the result.")] = 1,
    scheduler: Scheduler = None,
    workers: Workers = None,
    json: Json = False,
) -> None:
    """Check by simulation that sampled 95% bounds cover the truth 95% of the time. Exit 1 if not."""
    if runs > limit("fits"):
        raise exceeded("fits", f"--runs asks for {runs:,} studies of each kind")
    from bayesrel.report.terminal import print_table
    from bayesrel.validation.calibration import run

    with on_cluster(scheduler, workers):
        results = run.calibrate(kinds or list(run.KINDS), runs, seed, _report)
    if json:
        print_json({"seed": seed, "confidence": run.CONFIDENCE, "kinds": results})
    else:
        for table in run.tables(results):
            print_table(table, None)
    if not all(result.calibrated for result in results):
        raise typer.Exit(1)


def _report(what: str) -> None:
    tell(f"Fitted {what}.")
