"""`bayesrel matrix`."""

import io
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesrel.cli.common import Json, count_option, print_json, tell, write_new
from bayesrel.errors import InputError, at

if TYPE_CHECKING:
    from bayesrel.assurance.matrix import Range

_PARTITION, _RANGE = "NAME=A,B,C", "NAME=LOW:HIGH[:log]"


def matrix(
    tests: Annotated[int, count_option("How many tests; rounded up to cover the partitions equally.")],
    partitions: Annotated[
        list[str] | None, typer.Option("--partition", metavar=_PARTITION, help="Classes to cover equally.")
    ] = None,
    ranges: Annotated[
        list[str] | None, typer.Option("--range", metavar=_RANGE, help="A continuous input to spread over.")
    ] = None,
    after: Annotated[int, count_option("Go on from this many tests of the same design.")] = 0,
    seed: Annotated[int, typer.Option(help="The same seed repeats the design.")] = 1,
    out: Annotated[Path | None, typer.Option(help="The new CSV file; else standard output.")] = None,
    json: Json = False,
) -> None:
    """Write a scenario's test matrix as CSV. With pass or fail filled in, it is evidence."""
    from bayesrel.assurance.matrix import Matrix, design_matrix
    from bayesrel.formats.matrix import matrix_text
    from bayesrel.inference.progress import stage

    classes = {
        name: [one.strip() for one in text.split(",")]
        for name, text in _named("--partition", partitions, _PARTITION).items()
    }
    spans = {name: _range(name, text) for name, text in _named("--range", ranges, _RANGE).items()}
    matrix_text(Matrix([*classes, *spans], [], []))  # refuses a name before the work is done
    design = design_matrix(tests, classes, spans, seed=seed, after=after)
    with stage("Writing", shown=sys.stderr.isatty()):
        text = matrix_text(design)
    if out:
        write_new(out, text.encode("utf-8-sig"))
    if json:
        print_json({"columns": ["test", *design.inputs], "rows": design.rows, "notes": design.notes})
    elif not out:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # it is a file, whose names no code page may change
        print(text, end="")
    for note in design.notes:
        tell(note)


def _named(flag: str, given: list[str] | None, form: str) -> dict[str, str]:
    named: dict[str, str] = {}
    for item in given or ():
        name, _, text = (part.strip() for part in item.partition("="))
        if not name or not text or name in named:
            raise InputError(f"{flag} is {item!r}; write {form}, with each name once.")
        named[name] = text
    return named


def _range(name: str, text: str) -> "Range":
    from bayesrel.assurance.matrix import Range

    with at(f"--range {name}"):
        try:
            low, high = map(float, text.removesuffix(":log").split(":"))
        except ValueError:
            raise InputError(f"it is {text!r}; write LOW:HIGH, as in 0.5:2, or LOW:HIGH:log.") from None
        return Range(low, high, text.endswith(":log"))
