"""A study: blocks, claims and variants, loaded from a file or put together in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from bayesrel import checks
from bayesrel.errors import InputError, at, unknown
from bayesrel.formats.tables import collecting_notes
from bayesrel.inference.sampling import Settings
from bayesrel.limits import DEFAULTS, limit, size_limits
from bayesrel.model.block import Block
from bayesrel.model.claims import Claim
from bayesrel.model.graph import Model
from bayesrel.model.library import shipped
from bayesrel.study.source import Source
from bayesrel.study.variants import Variant

if TYPE_CHECKING:
    from bayesrel.study.result import Result


@dataclass(frozen=True, eq=False)
class Study:
    """Blocks and the claims about them. `load_study` reads one from a file."""

    title: str
    blocks: Sequence[Block]
    claims: Sequence[Claim] = ()
    _: KW_ONLY
    description: str = ""
    settings: Settings = field(default_factory=Settings, repr=False)
    variants: Mapping[str, Variant] = field(default_factory=dict, repr=False)
    limits: Mapping[str, int] = field(default_factory=dict, repr=False)
    notes: Sequence[str] = field(default=(), repr=False)  # what the readers assumed
    source: Source | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        for i, claim in enumerate(self.claims):
            with at(
                f"{self.source.place('claim', index=i)}: claim[{i + 1}]" if self.source else f"claim {i + 1}"
            ):
                claim.check(self.model)

    @cached_property
    def model(self) -> Model:
        with at(self.source.path if self.source else self.title):
            return Model(self.blocks)

    def with_settings(self, **changes: str | int | None) -> Settings:
        return replace(self.settings, **{key: x for key, x in changes.items() if x is not None})  # type: ignore[arg-type]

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

        settings = self.with_settings(method=method, draws=draws, seed=seed)
        with size_limits(**self.limits), at(self.source.path if self.source else self.title):
            return assess(self, settings, progress)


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
    with size_limits(**limits), collecting_notes(notes):
        blocks = source.blocks()
        for name, changes in header.variant.items():
            with at(f"{source.place('variant', name)}: [variant.{name}]"):
                variants[name] = Variant.of(source, name, changes)
                for claim in claims:
                    claim.check(Model(variants[name].blocks))
    study = Study(
        header.title or source.path.stem,
        blocks,
        claims,
        description=header.description,
        settings=settings,
        variants=variants,
        limits=limits,
        notes=tuple(dict.fromkeys(notes)),
        source=source,
    )
    study.model  # noqa: B018  # clashing names are refused on loading
    return study
