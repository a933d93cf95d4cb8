"""The tasks of a life cycle, and the published tables of their errors and defects."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from bayesrel import checks
from bayesrel.distributions.families import LognormalDistribution
from bayesrel.errors import InputError, unknown
from bayesrel.methods.orcas.vocabulary import CLASSES, Vocabulary
from bayesrel.model import library

stage_named = Vocabulary(
    "stage",
    {
        "concept": (),
        "requirements": (),
        "design": (),
        "implementation": ("coding",),
        "testing": ("test",),
        "installation": ("install", "maintenance", "install and maintenance", "installation and maintenance"),
    },
    fillers=("and", "stage", "phase"),
)


@cache
def error_modes() -> dict[str, LognormalDistribution]:
    rows = library.tables()["bahamas-error-modes"]["rows"]
    return {mode: LognormalDistribution(mu, sigma, bounded=True) for mode, _, mu, sigma in rows}


@cache
def class_shapes(stage: str) -> Any:
    """For each class, the two shapes of its share of the stage's defects."""
    table = library.tables()["bahamas-defect-counts"]
    by_class = {row[0]: row[table["columns"].index(stage)] for row in table["rows"]}
    counts = np.array([by_class[name] for name in CLASSES])
    return np.column_stack([counts, counts.sum() - counts]) + 0.5


@dataclass(frozen=True)
class LifeCycleTask:
    """A task of one stage, the way it may go wrong, and how often and how widely it was reviewed."""

    stage: str
    error_mode: str
    reviews: float
    trigger_coverage: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "stage", stage_named(self.stage))
        if (mode := "".join(filter(str.isalnum, str(self.error_mode))).upper()) not in error_modes():
            raise unknown("error mode", self.error_mode, error_modes())
        object.__setattr__(self, "error_mode", mode)
        if checks.non_negative("reviews", self.reviews) > 50:
            raise InputError(f"reviews is {self.reviews}; give the reviews of this one task, at most 50.")
        checks.probability("trigger_coverage", self.trigger_coverage)
