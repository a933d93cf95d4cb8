"""The keys that `[orcas.NAME]` and `[bahamas.NAME]` share."""

from typing import Literal

from pydantic import Field

from bayesrel.formats.defects import read_reports
from bayesrel.methods.orcas.modes import FailureModes
from bayesrel.study.spec import Context, Entry, TableSpec


class FailureModesEntry(Entry):
    modes: Literal["uca", "uif"] = "uca"
    not_applicable: list[str] = Field(default_factory=list)
    matrix: Literal["orcas-modes", "inl-modes"] | None = None
    reports: TableSpec | dict[str, dict[str, int]] | None = None

    def failure_modes(self, context: Context) -> FailureModes:
        given = {} if self.reports is None else self.reports
        reports = given if isinstance(given, dict) else read_reports(context.table(given))
        return FailureModes(
            kind=self.modes, not_applicable=self.not_applicable, matrix=self.matrix, reports=reports
        )
