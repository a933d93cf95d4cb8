"""`bayesrel run`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesrel.cli.common import Draws, Json, Scheduler, Seed, StudyPath, Workers, on_cluster, print_json, tell


def run(
    study: StudyPath,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result folder; NAME-result unless given.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(metavar="pymc|exact", help="`exact` draws without PyMC.")
    ] = None,
    draws: Draws = None,
    seed: Seed = None,
    check: Annotated[bool, typer.Option("--check", help="Exit 1 unless every claim is met.")] = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
    json: Json = False,
) -> None:
    """Fit a study, judge its claims and write the result folder."""
    from bayesrel.errors import InputError
    from bayesrel.report.summary import print_summary
    from bayesrel.study.folder import check_writable
    from bayesrel.study.result import DRAWS, RECORD, REPORT
    from bayesrel.study.study import load_study

    loaded = load_study(study)
    if check and not loaded.claims:
        raise InputError(f"--check is given, but {study} has no claim to check. Add a [[claim]].")
    assert loaded.source
    path = loaded.source.path.resolve()
    folder = out or Path(f"{path.parent.name if path.stem == 'study' else path.stem}-result")
    check_writable(folder, (RECORD, DRAWS, REPORT, *(f"inputs/{name}" for name in loaded.source.inputs)))
    if loaded.with_settings(method=method, draws=draws, seed=seed).method == "pymc" and loaded.model.sampled:
        tell("Compiling the model, then sampling...")
    with on_cluster(scheduler, workers):
        result = loaded.run(method=method, draws=draws, seed=seed)
    result.save(folder)
    if json:
        print_json(result.record)
    else:
        print_summary(result.record)
    for warning in result.warnings:
        tell(f"warning: {warning}")
    tell(f"The full report is {folder / REPORT}")
    if check and any(claim.verdict != "met" for claim in result.claims):
        raise typer.Exit(1)
