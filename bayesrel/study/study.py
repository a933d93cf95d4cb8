"""A study: blocks, claims and variants, loaded from a file or put together in Python."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bayesrel import checks
from bayesrel.errors import InputError, at, unknown
from bayesrel.formats.readings import collecting_notes, collecting_readings
from bayesrel.inference.settings import Settings
from bayesrel.limits import DEFAULTS, limit, size_limits
from bayesrel.model.library import shipped
from bayesrel.model.readings import FileReading
from bayesrel.study.contents import Contents
from bayesrel.study.source import Source
from bayesrel.study.variants import Variant

if TYPE_CHECKING:
    from bayesrel.study.result import Result


@dataclass(frozen=True, eq=False)
class Study(Contents):
    """Blocks and the claims about them. `load_study` reads one from a file.

    `variants` gives, by name, blocks that take the place of the study's blocks of the same names.

    >>> Study("Trip", [tree], [Claim("trip", below=1e-3)], variants={"diverse": [diverse_tree]}).run()
    """

    def run(
        self,
        *,
        method: str | None = None,
        draws: int | None = None,
        seed: int | None = None,
        progress: bool = True,
    ) -> "Result":
        """Fit the model, judge the claims and challenge them. Nothing is written until `Result.save`."""
        from bayesrel.study.assessment import assess
        from bayesrel.study.result import Result

        settings = self.with_settings(method=method, draws=draws, seed=seed)
        with size_limits(**self.limits), at(self.source.path if self.source else self.title):
            record, posterior = assess(self, settings, progress)
        return Result(record, self.source.inputs if self.source else {}, lambda: posterior)


def case_studies() -> list[str]:
    return sorted(path.parent.name for path in shipped("casestudies").glob("*/study.toml"))


def case_study_folder(name: str) -> Path:
    if name not in case_studies():
        raise unknown("case study", name, case_studies())
    return shipped("casestudies") / name


def _locate(path: str | Path) -> Path:
    given = Path(path)
    try:
        if given.is_file():
            return given
        if (given / "study.toml").is_file():
            return given / "study.toml"
    except OSError as error:
        raise InputError(f"cannot read {given}: {error.strerror}. Check the path.") from None
    if given.suffix or len(given.parts) != 1:
        return given  # the reader says that it is missing
    with at(f"there is no file {given}"):
        return case_study_folder(str(path)) / "study.toml"


def load_study(path: str | Path) -> Study:
    """Read and check a study file, a folder that holds study.toml, or a case study by its name."""
    return study_from(Source.read(_locate(path)))


def study_from(source: Source) -> Study:
    header, claims, variants = source.header, [], {}
    notes: list[str] = []
    readings: list[FileReading] = []
    with at(f"{source.place('limits')}: [limits]"):
        limits = {name: checks.count(name, value, least=1) for name, value in header.limits.items()}
        with size_limits(**limits):  # checks the names
            pass
    limits |= {name: limit(name) for name, default in DEFAULTS.items() if limit(name) != default}
    with at(f"{source.place('sampling')}: [sampling]"):
        settings = Settings(**header.sampling.model_dump(exclude_none=True))
    for i, table in enumerate(header.claim):
        with at(f"{source.place('claim', index=i)}: claim[{i + 1}]"):
            claims.append(table.claim())
    with size_limits(**limits), collecting_notes(notes), collecting_readings(readings):
        blocks = source.blocks()
        for name, changes in header.variant.items():
            with at(f"{source.place('variant', name)}: [variant.{name}]"):
                variants[name] = Variant.of(source, name, changes)
                variants[name].check(claims)
    study = Study(
        header.title or source.path.stem,
        blocks,
        claims,
        description=header.description,
        settings=settings,
        variants=variants,
        limits=limits,
        notes=tuple(dict.fromkeys(notes)),
        readings=tuple(readings),
        source=source,
    )
    study.model  # noqa: B018  # clashing names are refused on loading
    return study
