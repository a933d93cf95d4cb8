"""`bayesrel init`."""

from pathlib import Path
from typing import Annotated

import typer

from bayesrel.cli.common import Json, print_json, write_new
from bayesrel.errors import InputError


def init(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The case study to start from, such as aercam.")
    ],
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to put it; NAME unless given.")
    ] = None,
    json: Json = False,
) -> None:
    """Copy a case study, to edit as a study of your own."""
    from bayesrel.study.study import case_study_folder

    source, folder = case_study_folder(name), folder or Path(name)
    originals = [
        path for path in sorted(source.rglob("*")) if path.is_file() and path.name != "published.toml"
    ]
    copies = {folder / path.relative_to(source): path for path in originals}
    try:
        if taken := next((path for path in copies if path.exists()), None):
            raise InputError(f"{taken} exists already, and is not replaced. Choose another folder.")
        for copy, original in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_new(copy, original.read_bytes())
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another folder.") from None
    if json:
        print_json({"study": str(folder / "study.toml"), "files": [str(path) for path in copies]})
    else:
        print(f"Edit {folder / 'study.toml'}, then: bayesrel run {folder / 'study.toml'}")
