"""`bayesrel net`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesrel.cli.common import Json, print_json, tell
from bayesrel.errors import InputError, at


def net(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A PNML or GreatSPN PNPRO file.")],
    parameters: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=X", help="Give or change a parameter of the file."),
    ] = None,
    name: Annotated[str | None, typer.Option("--net", metavar="NAME", help="The net, of several.")] = None,
    hazard: Annotated[
        str | None, typer.Option(metavar="CONDITION", help="Ask whether such a marking can be reached.")
    ] = None,
    json: Json = False,
) -> None:
    """A Petri net's markings and deadlocks; if timed, its steady state or its time to deadlock."""
    if file.suffix.lower() == ".toml":
        raise InputError(f"{file} is a study. Use `bayesrel run` for the nets in it.")
    from bayesrel.formats.nets import read_net
    from bayesrel.markov.overview import overview

    model = read_net(file, parameters=dict(map(_parameter, parameters or ())), net=name)
    with at(file):
        found = overview(model, hazard)
    for note in found["notes"]:
        tell(note)
    if json:
        print_json(found)
        return
    from bayesrel.model.findings import Table
    from bayesrel.report.terminal import cell_text, print_pairs, print_table

    print_pairs({label: cell_text(value) for label, value in _lines(found)})
    for title, columns, rows in _tables(found):
        print_table(Table(title, title, columns, rows), most_rows=None)


def _parameter(text: str) -> tuple[str, float]:
    name, _, value = text.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise InputError(f"--set is {text!r}; write NAME=X, such as N=3.") from None


def _lines(found: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in found.items():
        if key in ("never_fire", "not_live") and value:
            yield key.replace("_", " ").capitalize(), ", ".join(value)
        elif key == "hazard":
            how = f"by firing {', '.join(value['sequence'])}" if value["sequence"] else "at the start"
            yield "Hazard", f"reached {how}" if value["reachable"] else "cannot be reached"
        elif not isinstance(value, list | dict):
            yield key.replace("_", " ").capitalize(), "infinite" if value is None else value


def _tables(found: Mapping[str, Any]) -> Iterator[tuple[str, list[str], list[Any]]]:
    from bayesrel.markov.structure import describe

    if dead := found["dead_markings"]:
        rows = [[describe(witness["marking"]), ", ".join(witness["sequence"])] for witness in dead]
        title = f"Dead markings: the nearest {len(dead)} of {found['deadlocks']:,}"
        yield title, ["marking", "a shortest firing sequence"], rows
    if ends := found.get("endings"):
        rows = [[describe(ending["marking"]), ending["dead"], ending["probability"]] for ending in ends]
        title = f"Where the net ends: the likeliest {len(ends)} of {found['closed_classes']:,}"
        yield title, ["marking", "dead", "probability"], rows
    if "throughput" in found:
        yield "Transitions in the steady state", ["transition", "throughput"], [*found["throughput"].items()]
        rows = [[place, tokens, found["delay"].get(place)] for place, tokens in found["mean_tokens"].items()]
        yield "Places in the steady state", ["place", "mean tokens", "delay"], rows
