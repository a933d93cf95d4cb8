"""The result of a study: to read, and to save as a folder."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from bayesrel.formats import strict_json
from bayesrel.formats.tables import write_csv
from bayesrel.inference.diagnostics import Diagnostics
from bayesrel.inference.posterior import Posterior, Summary
from bayesrel.inference.verdicts import Verdict
from bayesrel.model.findings import Table
from bayesrel.report.record import Record
from bayesrel.study import folder as on_disk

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

        from bayesrel.report.words import acceptances

        said = [
            f"<b>{claim.verdict.capitalize()}.</b> {escape(' '.join([claim.explanation, *acceptances(claim)]))}"
            for claim in self.claims
        ]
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
        from bayesrel.report.tables import by_file

        (folder / RECORD).write_text(strict_json.dumps(self.record) + "\n", encoding="utf-8", newline="\n")
        (folder / REPORT).write_text(render(self.record, self.posterior), encoding="utf-8", newline="\n")
        write_netcdf(self.posterior.data, folder / DRAWS)
        for name, content in self._inputs.items():
            (folder / "inputs" / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / "inputs" / name).write_bytes(content)
        (folder / "tables").mkdir()
        for name, table in by_file(self.record).items():
            write_csv(folder / name, table.columns, table.rows)
