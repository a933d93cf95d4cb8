"""The result of a study: to read, to save as a folder, and to load again."""

import json
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import Any

from pydantic import TypeAdapter, ValidationError

from bayesrel.errors import InputError, at
from bayesrel.formats import strict_json
from bayesrel.formats.files import read_from_disk, reading_with
from bayesrel.formats.tables import write_csv
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.inference.posterior import Posterior, Summary
from bayesrel.inference.verdicts import Verdict
from bayesrel.limits import size_limits
from bayesrel.model.findings import Table
from bayesrel.report.record import FORMAT, Record
from bayesrel.study import folder as on_disk
from bayesrel.study.source import Source
from bayesrel.study.study import Study, study_from

RECORD, DRAWS, REPORT = "result.json", "posterior.nc", "report.html"


class Result:
    """What `Study.run` and `load_result` return."""

    def __init__(
        self, record: Record, inputs: Mapping[str, bytes], posterior: Callable[[], Posterior]
    ) -> None:
        self.record, self._inputs, self._posterior = record, inputs, posterior

    def __repr__(self) -> str:
        verdicts = "; ".join(f"{claim.quantity} {claim.verdict}" for claim in self.claims) or "no claims"
        return f"<Result of {self.record.title!r}: {verdicts}>"

    def _repr_html_(self) -> str:
        from html import escape

        said = [f"<b>{claim.verdict.capitalize()}.</b> {escape(claim.explanation)}" for claim in self.claims]
        said += [f"<b>Warning.</b> {escape(warning)}" for warning in self.warnings]
        paragraphs = "".join(f"<p>{text}</p>" for text in said)
        return f"<h3>{escape(self.record.title)}</h3>{paragraphs}{self.posterior._repr_html_()}"

    @property
    def claims(self) -> Sequence[Verdict]:
        return self.record.claims

    @property
    def quantities(self) -> Mapping[str, Summary]:
        return self.record.quantities

    @property
    def diagnostics(self) -> Diagnostics:
        return self.record.diagnostics

    @property
    def warnings(self) -> Sequence[str]:
        return self.record.warnings

    @cached_property
    def tables(self) -> Mapping[str, Table]:
        """Every table of the report, by name."""
        from bayesrel.report.tables import all_tables

        return {table.name: table for table in all_tables(self.record)}

    @cached_property
    def posterior(self) -> Posterior:
        return self._posterior()

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return strict_json.plain(self.record)

    def save(self, folder: str | Path) -> None:
        """Write the result folder. An earlier result there is replaced whole; no other file is touched."""
        on_disk.replace_content(Path(folder), self._write)

    def _write(self, folder: Path) -> None:
        from bayesrel.formats.netcdf import write_netcdf
        from bayesrel.report.html import render
        from bayesrel.report.tables import all_tables

        (folder / RECORD).write_text(strict_json.dumps(self.record) + "\n", encoding="utf-8")
        (folder / REPORT).write_text(render(self.record, self.posterior), encoding="utf-8")
        write_netcdf(self.posterior.data, folder / DRAWS)
        for name, content in self._inputs.items():
            (folder / "inputs" / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / "inputs" / name).write_bytes(content)
        (folder / "tables").mkdir()
        taken: set[str] = set()
        for table in all_tables(self.record):
            stem = re.sub(r"[^\w.-]+", "_", table.name).strip("._-")[:60] or "table"
            stem += f"-{len(taken)}" if stem.casefold() in taken else ""
            taken.add(stem.casefold())
            write_csv(folder / "tables" / f"{stem}.csv", table.columns, table.rows)


def read_record(folder: Path) -> Record:
    path = folder / RECORD
    if not path.is_file():
        raise InputError(f"{folder} has no {RECORD}. Give a folder that `bayesrel run` wrote.")
    with at(path):
        try:
            data = json.loads(path.read_bytes())
            if data["format"] != FORMAT:
                raise InputError(
                    f"format is {data['format']!r}, but this release reads {FORMAT}. Upgrade bayesrel."
                )
            return TypeAdapter(Record).validate_python(data)
        except ValidationError as error:
            damage = ".".join(map(str, error.errors()[0]["loc"]))
        except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
            damage = str(error)
        raise InputError(f"it is damaged ({damage}). Restore it, or run the study again.")


def read_inputs(folder: Path, record: Record) -> dict[str, bytes]:
    for file in record.provenance.inputs:
        if not on_disk.stays_inside(file.path):
            raise InputError(
                f"{folder / RECORD} names the input {file.path!r}, outside the folder. Restore it."
            )
    with size_limits(**record.provenance.limits):
        return {file.path: read_from_disk(folder / "inputs" / file.path) for file in record.provenance.inputs}


def stored_study(record: Record, inputs: Mapping[str, bytes]) -> Study:
    """The study of a result, from its stored inputs and no other file."""
    if record.provenance.study is None:
        raise InputError(
            "this result was put together in Python, with no study file. Open posterior.nc with ArviZ."
        )

    def read(path: Path) -> bytes:
        # A path that the study gave in full ends with the path under which its file is stored.
        parts = PurePosixPath(os.path.normpath(path.as_posix())).parts
        for start in range(len(parts)):
            if (name := "/".join(parts[start:])) in inputs:
                return inputs[name]
        raise InputError(f"{path} is not among the stored inputs. Restore the folder.")

    with reading_with(read), size_limits(**record.provenance.limits):
        return study_from(Source.read(Path(record.provenance.study)))


def _stored_posterior(folder: Path, record: Record, inputs: Mapping[str, bytes]) -> Posterior:
    from bayesrel.formats.netcdf import read_netcdf
    from bayesrel.inference.datatree import from_datatree

    model, path = stored_study(record, inputs).model, folder / DRAWS
    try:
        return from_datatree(read_netcdf(path), model)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it, or run the study again.") from None


def load_result(folder: str | Path) -> Result:
    """A stored result, without sampling again. `bayesrel verify` checks that it is unchanged."""
    on_disk.settle(Path(folder))
    record = read_record(Path(folder))
    inputs = read_inputs(Path(folder), record)
    return Result(record, inputs, partial(_stored_posterior, Path(folder), record, inputs))
