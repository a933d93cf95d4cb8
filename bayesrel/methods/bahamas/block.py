"""The BAHAMAS block."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from statistics import fmean
from types import ModuleType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from bayesrel.distributions.families import Distribution, Fixed, LognormalDistribution, log_kernel
from bayesrel.errors import InputError, at
from bayesrel.methods.bahamas import findings
from bayesrel.methods.bahamas.tasks import LifeCycleTask, class_shapes, error_modes, stage_named
from bayesrel.methods.orcas.dirichlet import dirichlet_variable, draw_dirichlet
from bayesrel.methods.orcas.modes import SplitByMode
from bayesrel.methods.orcas.vocabulary import CLASSES
from bayesrel.model import library
from bayesrel.model.block import Values
from bayesrel.model.evidence import Batch, Evidence, batches, totals
from bayesrel.model.findings import Section, figure
from bayesrel.model.priors import Prior
from bayesrel.model.units import PROBABILITY, Dimension

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior

_LARGEST_MEAN = 0.2  # the classes are added as rare events
_LEAST_ACCEPTED = 0.01  # below this, drawing from the prior and rejecting is slower than NUTS


@dataclass(frozen=True)
class LifeCycle(Prior):
    """The prior of the total, as the prior challenge sees it: a lognormal with its mean and its spread."""

    mean: float
    sigma: float

    def __str__(self) -> str:
        return f"BAHAMAS, from the life cycle: mean {figure(self.mean)}"

    def distribution(self, dimension: Dimension) -> Distribution:
        return LognormalDistribution(math.log(self.mean) - self.sigma**2 / 2, self.sigma, bounded=True)


@dataclass(frozen=True, eq=False)
class Bahamas(SplitByMode):
    """The probability of failure per demand from defects that the life cycle's reviews let through.

    The main quantity is the total over the applicable modes, which `evidence` updates. Its parts are the
    modes, as `uca_a` or `uif_a`, and the classes, as `checking`.

    >>> Bahamas("logic", [LifeCycleTask("design", "D1OC", reviews=2, trigger_coverage=0.9)])
    """

    tasks: Sequence[LifeCycleTask] = field(compare=False)
    evidence: Evidence = None
    _: KW_ONLY
    _total: Prior | None = field(default=None, repr=False)  # in place of the life cycle's, in a challenge

    def __post_init__(self) -> None:
        super().__post_init__()
        with at(f"block {self.name!r}"):
            self._set(tasks=tuple(self.tasks), evidence=batches(self.evidence, PROBABILITY))
            if not self.tasks or not all(isinstance(task, LifeCycleTask) for task in self.tasks):
                raise InputError("it needs the tasks of the life cycle. Give at least one LifeCycleTask.")
            if (mean := self._at_means(stated=False)[0].sum()) > _LARGEST_MEAN:
                raise InputError(
                    f"these tasks and reviews leave a defect with probability {figure(mean, 2)}, but BAHAMAS "
                    f"adds defects as rare events, which holds only below {_LARGEST_MEAN}. Check the "
                    "reviews, or use a `probability` with a vague prior."
                )

    @cached_property
    def stages(self) -> dict[str, list[LifeCycleTask]]:
        found = {stage: [task for task in self.tasks if task.stage == stage] for stage in stage_named.terms}
        return {stage: tasks for stage, tasks in found.items() if tasks}

    @cached_property
    def parts(self) -> Mapping[str, Dimension]:
        return dict.fromkeys(["", *self.modes.parts, *CLASSES], PROBABILITY)

    @property
    def arrays(self) -> Mapping[str, Mapping[str, str]]:
        return {"classes": {name: name for name in CLASSES}}

    @property
    def counts(self) -> Mapping[str, Sequence[Batch]]:
        assert isinstance(self.evidence, tuple)
        return {"": self.evidence}

    @cached_property
    def _escapes(self) -> Any:
        """For each stage, the probability that its reviews miss an error."""
        reviews = np.array([fmean(task.reviews for task in tasks) for tasks in self.stages.values()])
        coverage = np.array(
            [fmean(task.trigger_coverage for task in tasks) for tasks in self.stages.values()]
        )
        return np.exp(-4 * reviews * coverage)

    @cached_property
    def _shapes(self) -> Any:
        return np.array([class_shapes(stage) for stage in self.stages])

    def _by_class(self, errors: Any, shares: Any, xp: ModuleType) -> Any:
        """From each stage's probability of an error, and each class's share of that stage."""
        return -xp.expm1(xp.log1p(-shares * (errors * self._escapes)[..., None]).sum(axis=-2))

    def _errors(self, each: Any) -> Any:
        """For each stage, the probability of any error, given a function for that of one task."""
        logs = [
            sum(np.log1p(-each(error_modes()[t.error_mode])) for t in tasks) for tasks in self.stages.values()
        ]
        return -np.expm1(np.stack(logs, axis=-1))

    def _at_means(self, stated: bool) -> tuple[Any, Any]:
        """The classes and the stages' errors. All factors are independent, so these are also their means."""
        errors = self._errors(lambda error: error.point if stated else error.mean)
        return self._by_class(errors, self._shapes[..., 0] / self._shapes.sum(axis=-1), np), errors

    @cached_property
    def prior_mean(self) -> float:
        return float(self.modes.of(self._at_means(stated=False)[0], self.modes.means(CLASSES)).sum())

    def _quantities(self, by_class: Any, matrix: Any, total: Any, xp: ModuleType) -> dict[str, Any]:
        by_mode = self.modes.of(by_class, matrix)
        summed = by_mode.sum(axis=-1)
        total = xp.minimum(summed, 1) if total is None else total
        scale = xp.expand_dims(total / summed, -1)
        by_mode, by_class = by_mode * scale, xp.minimum(by_class * scale, 1)
        found = {"": total} | {part: by_mode[..., i] for i, part in enumerate(self.modes.parts)}
        if xp is not np:
            return found | {"classes": by_class}
        return found | {name: by_class[..., i] for i, name in enumerate(CLASSES)}

    def build(self, values: Values) -> Mapping[str, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        modes = [error_modes()[task.error_mode] for task in self.tasks]
        mu, sigma = np.array([(mode.mu, mode.sigma) for mode in modes]).T
        logs = pm.TruncatedNormal(self.variable("log_task_errors"), mu, sigma, upper=0)
        membership = np.array([[task.stage == stage for task in self.tasks] for stage in self.stages], float)
        errors = -pt.expm1((membership * pt.log1mexp(logs)).sum(axis=-1))
        shares = dirichlet_variable(self.variable("share_gammas"), self._shapes)[..., 0]
        matrix = dirichlet_variable(self.variable("matrix_gammas"), self.modes.weights(CLASSES))
        total = self._total and self._total.distribution(PROBABILITY).variable(self.variable())
        return self._quantities(self._by_class(errors, shares, pt), matrix, total, pt)

    def _draw(self, total: Distribution | None, size: int, rng: np.random.Generator) -> dict[str, Any]:
        errors = self._errors(lambda error: error.draw(size, rng))
        shares = rng.beta(self._shapes[..., 0], self._shapes[..., 1], (size, *self._shapes.shape[:2]))
        matrix = draw_dirichlet(self.modes.weights(CLASSES), size, rng)
        return self._quantities(
            self._by_class(errors, shares, np), matrix, total and total.draw(size, rng), np
        )

    def draw_prior(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any]:
        return self._draw(self._total.distribution(PROBABILITY) if self._total else None, size, rng)

    def draw(self, values: Values, size: int, rng: np.random.Generator) -> Mapping[str, Any] | None:
        """Prior draws, each kept with the probability of its likelihood, are exact posterior draws."""
        failures, demands = totals(self.counts[""])
        if self._total or not demands:
            return self._draw(self.exact({}).get(""), size, rng)
        best = log_kernel(failures / demands, failures, demands, True)
        rounds: list[dict[str, Any]] = []
        while (held := sum(len(kept[""]) for kept in rounds)) < size:
            if len(rounds) == 1 and held < _LEAST_ACCEPTED * 10_000:
                return None
            drawn = self._draw(None, 10_000, rng)
            keep = log_kernel(drawn[""], failures, demands, True) - best > -rng.exponential(size=10_000)
            rounds.append({part: x[keep] for part, x in drawn.items()})
        return {part: np.concatenate([kept[part] for kept in rounds])[:size] for part in self.parts}

    def exact(self, known: Mapping[str, Distribution]) -> Mapping[str, Distribution]:
        pairs = zip(self.modes.parts, self.modes.applies, strict=True)
        found: dict[str, Distribution] = {part: Fixed(0.0, True) for part, applies in pairs if not applies}
        if self._total:
            found[""] = self._total.distribution(PROBABILITY).update(*totals(self.counts[""]))
        return found

    def point(self, values: Values) -> Mapping[str, float]:
        """The method's own estimate, before any tests."""
        return self._quantities(self._at_means(stated=True)[0], self.modes.means(CLASSES), None, np)

    @cached_property
    def priors(self) -> Mapping[str, Prior]:
        if self._total:
            return {"": self._total}
        sigma = float(np.log(self._draw(None, 4000, np.random.default_rng(0))[""]).std())
        return {
            "": LifeCycle(self.prior_mean, sigma, source=library.tables()["bahamas-error-modes"]["source"])
        }

    def with_priors(self, priors: Mapping[str, Prior]) -> Self | None:
        return self if priors[""] == self.priors[""] else replace(self, _total=priors[""])

    def assumptions(self) -> Sequence[str]:
        return findings.assumptions(self)

    def explain(self, posterior: "Posterior") -> Section:
        errors = self._at_means(stated=False)[1]
        stages = [
            findings.Stage(stage, len(tasks), float(errors[i]), float(self._escapes[i]))
            for i, (stage, tasks) in enumerate(self.stages.items())
        ]
        return findings.section(self, stages, self.prior_mean, posterior)
