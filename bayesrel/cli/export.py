"""`bayesrel export`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesrel.cli.common import Json, StudyPath, print_json, tell, write_new
from bayesrel.errors import InputError


def export(
    study: StudyPath,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new .xml, .bif or .xmlbif file.")],
    block: Annotated[str | None, typer.Option(metavar="NAME", help="Which block, of several.")] = None,
    json: Json = False,
) -> None:
    """Write a study's tree as Open-PSA (.xml), or a SICA belief network as BIF or XMLBIF."""
    from bayesrel.formats.bif import ENDINGS
    from bayesrel.study.export import export_network, export_tree
    from bayesrel.study.study import load_study

    ending = file.suffix.lower()
    if ending not in (".xml", *ENDINGS):
        raise InputError(f"{file} names no format. End it in .xml, {' or '.join(ENDINGS)}.")
    loaded = load_study(study)
    written = export_tree(loaded, block) if ending == ".xml" else export_network(loaded, ending, block)
    write_new(file, written.text)
    for sentence in written.lost:
        tell(f"warning: {sentence}")
    if json:
        print_json({"file": str(file), "block": written.name, "lost": written.lost})
    else:
        print(f"Wrote {written.name!r} to {file}.")
