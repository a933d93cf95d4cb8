"""What a study holds, checked."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

from bayesrel.errors import at
from bayesrel.inference.settings import Settings
from bayesrel.model.block import Block
from bayesrel.model.claims import Claim
from bayesrel.model.graph import Model
from bayesrel.model.readings import FileReading
from bayesrel.study.source import Source
from bayesrel.study.variants import Variant


@dataclass(frozen=True, eq=False)
class Contents:
    """The fields of a `Study`, which adds `run`."""

    title: str
    blocks: Sequence[Block]
    claims: Sequence[Claim] = ()
    _: KW_ONLY
    description: str = ""
    settings: Settings = field(default_factory=Settings, repr=False)
    variants: Mapping[str, Variant] = field(default_factory=dict, repr=False)
    limits: Mapping[str, int] = field(default_factory=dict, repr=False)
    notes: Sequence[str] = field(default=(), repr=False)  # what the readers assumed
    readings: Sequence[FileReading] = field(default=(), repr=False)
    source: Source | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        variants = dict(self.variants)
        for name, given in variants.items():
            if not isinstance(given, Variant):
                with at(f"variant {name!r}"):
                    variants[name] = Variant.replacing(self.blocks, name, given)
                    variants[name].check(self.claims)
        object.__setattr__(self, "variants", variants)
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
