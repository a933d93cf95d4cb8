"""`bayesrel sweep`."""

from typing import Annotated

import typer

from bayesrel.cli.common import Draws, Json, Scheduler, Seed, StudyPath, Workers, on_cluster, print_json


def sweep(
    study: StudyPath,
    vary: Annotated[
        str, typer.Option(metavar="KEY", help="A parameter's name, or a key such as sensor.prior.mean.")
    ],
    start: Annotated[float, typer.Option("--from", help="The lowest value.")],
    stop: Annotated[float, typer.Option("--to", help="The highest value.")],
    steps: Annotated[
        int, typer.Option(help="Values to show: evenly on a log scale, or on a linear one from 0.")
    ] = 9,
    claim: Annotated[int, typer.Option(help="Which claim, counted from 1.")] = 1,
    draws: Draws = None,
    seed: Seed = None,
    scheduler: Scheduler = None,
    workers: Workers = None,
    json: Json = False,
) -> None:
    """Vary one number of a study, and find the value at which a claim becomes met."""
    from bayesrel.model.findings import Table
    from bayesrel.report.terminal import print_table, say
    from bayesrel.study.study import load_study
    from bayesrel.study.sweep import sweep as sweep_study

    loaded = load_study(study)
    with on_cluster(scheduler, workers):
        found = sweep_study(
            loaded, vary, start, stop, steps, claim, loaded.with_settings(draws=draws, seed=seed)
        )
    if json:
        print_json(found)
        return
    say(*found.findings)
    columns = [vary, "point", "mean", "upper bound", "achieved", "verdict"]
    print_table(Table("sweep", "", columns, [list(vars(point).values()) for point in found.points]), None)
