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
        str | None,
        typer.Option(
            metavar="pymc|pymc-all|exact",
            help="`pymc-all` draws every quantity through PyMC, and `exact` none.",
        ),
    ] = None,
    draws: Draws = None,
    seed: Seed = None,
    check: Annotated[bool, typer.Option("--check", help="Exit 1 unless every claim is met.")] = False,
    scheduler: Scheduler = None,
    workers: Workers = None,
    json: Json = False,
) -> None:
    """Fit a study, judge its claims and write the result folder."""
    from bayesrel.errors import InputError, at
    from bayesrel.inference.progress import stage
    from bayesrel.inference.sampling import check_settings
    from bayesrel.limits import size_limits
    from bayesrel.report.summary import print_summary, print_verdicts
    from bayesrel.report.terminal import say
    from bayesrel.study.assessment import exact_verdicts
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
    with size_limits(**loaded.limits), at(loaded.source.path):
        settings = loaded.with_settings(method=method, draws=draws, seed=seed)
        check_settings(loaded.model, settings)
        verdicts = exact_verdicts(loaded, settings)
    if json:
        for verdict in verdicts:
            tell(f"{verdict.verdict.upper()}: {verdict.explanation}")
    else:
        say(loaded.title)
        print_verdicts(verdicts)
    with on_cluster(scheduler, workers):
        result = loaded.run(method=method, draws=draws, seed=seed)
    with stage("Writing the result", shown=True):
        result.save(folder)
    if json:
        print_json(result.record)
    else:
        print_summary(result.record, printed=verdicts)
    for warning in result.warnings:
        tell(f"warning: {warning}")
    tell(f"The full report is {folder / REPORT}")
    if check and any(claim.verdict != "met" for claim in result.claims):
        raise typer.Exit(1)
