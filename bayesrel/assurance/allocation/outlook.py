"""The posterior after further failure-free tests, for any plan, from one set of weighted draws.

A quantity with an exact distribution of its own is moved: each draw keeps its quantile while the
distribution is updated, and what depends on it is computed again. Tests of anything else, such as a whole
system, weigh the draws. So that these weights stay even, the part of such tests that is linear in a moved
quantity moves it too, and is taken out of the weights again. No step approximates the posterior.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesrel.distributions.families import TINY, Distribution
from bayesrel.inference.forward import stream
from bayesrel.model.block import Block, Derived, Draws, Quantity, Values
from bayesrel.model.evidence import totals
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Scalar

_REACH, _STEP = 8.0, 1 / 16
_SCORES = np.arange(-_REACH, _REACH + _STEP / 2, _STEP)
_RUNG = 0.25  # between kept quantile tables, in the logarithm of the number of tests
VANISHED = 1e-60  # not 0, which would make failures already seen impossible
_PROBES = 16  # draws at which slopes are taken
_NEGLIGIBLE = 1e-3  # a share of a system's risk too small to be worth moving; the weights still hold it
_BATCHES = 50


@dataclass(frozen=True)
class Prospect:
    """Weighted draws after one plan. `log_mass` is that of the evidence, up to a constant."""

    values: Values
    risk: Draws
    weights: Draws
    log_mass: float
    correlated: bool

    @cached_property
    def effective_size(self) -> float:
        return 1 / _dot(self.weights, self.weights)

    def mean(self, x: Any) -> float:
        return _dot(self.weights, x)

    def confidence(self, below: float) -> tuple[float, float]:
        """The probability that the risk is at most `below`, and its Monte Carlo standard error."""
        within = self.risk <= below
        confidence = min(self.mean(within), 1.0)
        terms = self.weights * (within - confidence)
        variance = _dot(terms, terms)
        if self.correlated:
            variance = max(
                variance, sum(float(batch.sum()) ** 2 for batch in np.array_split(terms, _BATCHES))
            )
        return confidence, max(math.sqrt(variance), 1 / self.effective_size)

    def bound(self, level: float) -> float:
        """The quantile at `level`, averaged with its neighbours so that it varies smoothly with the plan."""
        order = np.argsort(self.risk)
        levels = level + 0.2 * min(level, 1 - level) * np.linspace(-1, 1, 21)
        quantiles = np.interp(levels, np.cumsum(self.weights[order]), self.risk[order])
        return float(np.exp(np.log(np.maximum(quantiles, TINY)).mean()))


class Setting:
    """The part of a model that bears on the quantity `risk` and on tests of `options`."""

    def __init__(self, model: Model, risk: str, options: Sequence[str]) -> None:
        self.model, self.risk, self.options = model, risk, list(options)
        needed = set().union(*(model.bearing_on(self.block_of(name)) for name in (risk, *options)))
        self.blocks = [block for name, block in model.blocks.items() if name in needed]
        self.informers = [block for block in self.blocks if block.name in model.informers]
        self.random = [block for block in self.blocks if not self.is_function(block)]
        behind_random = model.ancestry(*(parent.name for block in self.random for parent in block.parents))
        self.movable: dict[str, Distribution] = {
            block.name: own
            for block in self.random
            if isinstance(block, Scalar) and block.name not in behind_random
            if block.dimension.kind in ("probability", "rate") and block.name not in model.constants
            if (own := model.local[block.name]).proper
        }
        self.weighed = [name for name in options if name not in self.movable]

    @staticmethod
    def is_function(block: Block) -> bool:
        return isinstance(block, Derived) or (isinstance(block, Scalar) and isinstance(block.prior, Quantity))

    def block_of(self, name: str) -> str:
        return self.model.quantities[name].block.name

    def log_pass(self, name: str, x: Any) -> Any:
        """The log-likelihood of one failure-free test, or of one unit of time."""
        if self.model.quantities[name].dimension.kind == "rate":
            return -x
        return np.log1p(-np.minimum(x, 1 - 2**-53))

    def changed(self, values: Values, changes: Mapping[str, Any], size: int) -> Values:
        """`values` with `changes`, and the functions of them computed again."""
        values, stale = Values({**values, **changes}), set(changes)
        for block in self.blocks:
            if self.is_function(block) and any(quantity.name in stale for quantity in block.inputs):
                for part, x in block.draw_prior(values, size, stream(0)).items():
                    if (name := block.name_of(part)) not in self.model.constants or np.ndim(x) == 0:
                        values[name] = x
                        stale.add(name)
        return values

    def log_evidence(self, values: Values) -> Any:
        """The log-likelihood of the evidence that bears on other blocks than its own."""
        total: Any = 0.0
        for block in self.informers:
            if type(block).observations is Block.observations:
                data = ((batch, values[block.name_of(p)]) for p, own in block.counts.items() for batch in own)
                total = total + sum(batch.log_likelihood(x) for batch, x in data)
            elif seen := block.observations(values, stream(0)):
                total = total + seen.log_likelihood.sum(axis=1)
        return total

    def draw(self, size: int, seed: int, label: object) -> Values | None:
        """Independent draws given each block's own evidence alone; None if some block needs NUTS for that."""
        values = Values(self.model.constants)
        for block in self.blocks:
            if all(block.name_of(part) in values for part in block.parts):
                continue
            if (own := self.model.local.get(block.name)) and not own.proper:
                return None
            draw = block.draw_prior if block.name in self.model.informers else block.draw
            if (drawn := draw(values, size, stream(seed, block.name, "allocation", label))) is None:
                return None
            values |= {block.name_of(p): x for p, x in drawn.items() if block.name_of(p) not in values}
        return values

    def tilts(self, posterior: Values) -> tuple[dict[str, float], dict[str, dict[str, float]]]:
        """How many tests of each movable quantity the evidence is worth at least, and one weighed test."""
        passed = {
            block.name_of(part): totals(own)[1] - totals(own)[0] * (block.parts[part].kind != "rate")
            for block in self.informers
            for part, own in block.counts.items()
        }
        slopes = self._least_slopes(posterior, [*passed, *self.weighed]) if passed or self.weighed else {}
        standing = {root: sum(n * of[name] for name, n in passed.items()) for root, of in slopes.items()}
        return standing, {root: {name: of[name] for name in self.weighed} for root, of in slopes.items()}

    def _least_slopes(self, posterior: Values, targets: Sequence[str]) -> dict[str, dict[str, float]]:
        """Halve each movable quantity in turn, at some draws and at the same with all of them far smaller."""
        groups, width = len(self.movable) + 1, 2 * _PROBES
        values = Values(self.model.constants)
        for name in (block.name_of(part) for block in self.blocks for part in block.parts):
            if name not in values:
                picked = np.linspace(0, len(posterior[name]) - 1, _PROBES).astype(int)
                values[name] = np.tile(posterior[name][picked], 2 * groups)
        changes = {}
        for i, root in enumerate(self.movable, 1):
            factors = np.tile(np.repeat([1, 1e-2], _PROBES), (groups, 1))
            factors[i] /= 2
            changes[root] = values[root] * factors.ravel()
        values = self.changed(values, changes, groups * width)

        def falls(name: str) -> Any:
            logs = np.broadcast_to(self.log_pass(name, values[name]), groups * width).reshape(groups, width)
            return logs[1:] - logs[0]

        of_targets, slopes = {name: falls(name) for name in targets}, {}
        means = {name: -np.mean(self.log_pass(name, posterior[name])) for name in targets}
        for i, root in enumerate(self.movable):
            own = np.maximum(falls(root)[i], TINY)
            least = {name: max(float(np.min(fall[i] / own)), 0.0) for name, fall in of_targets.items()}
            mean = -np.mean(self.log_pass(root, posterior[root]))
            if any(least[name] * mean > _NEGLIGIBLE * means[name] for name in targets):
                slopes[root] = least
        return slopes


class Outlook:
    """One sample of a setting. `informed` says that the draws hold all the evidence, as those of NUTS do."""

    def __init__(
        self,
        setting: Setting,
        values: Values,
        tilts: tuple[dict[str, float], dict[str, dict[str, float]]],
        *,
        informed: bool,
    ) -> None:
        self.setting, self._values, self._informed = setting, values, informed
        self._standing, self._slopes = tilts
        self.size = max(np.size(x) for x in values.values())
        self._tables: dict[tuple[str, int], Draws] = {}
        self._cells: dict[str, tuple[Any, Draws]] = {}
        for root, own in setting.movable.items():
            if root in self._slopes or root in setting.options:
                drawn_from = own.update(0, self._standing.get(root, 0.0)) if informed else own
                self._cells[root] = _place(_table(drawn_from), values[root])
        self._offset = self._log_weights(values, {}, self._standing) if informed else 0.0

    def _log_weights(self, values: Values, plan: Mapping[str, float], tilts: Mapping[str, float]) -> Any:
        tests = {name: plan.get(name, 0.0) for name in self.setting.weighed} | {
            r: -n for r, n in tilts.items()
        }
        passes = sum(n * self.setting.log_pass(name, values[name]) for name, n in tests.items() if n)
        return self.setting.log_evidence(values) + passes

    def moved(self, root: str, tests: float, *, rough: bool) -> Draws:
        """Its draws after more tests. `rough` interpolates between kept tables, which is enough to search."""
        own = self.setting.movable[root]
        if rough:
            rung, above = divmod(math.log1p(tests * own.mean) / _RUNG, 1)
            table = (1 - above) * self._rung(root, int(rung)) + above * self._rung(root, int(rung) + 1)
        else:
            table = _table(own.update(0, tests))
        cell, within = self._cells[root]
        return np.exp(table.take(cell) + within * np.diff(table).take(cell))

    def _rung(self, root: str, rung: int) -> Draws:
        if (root, rung) not in self._tables:
            own = self.setting.movable[root]
            self._tables[root, rung] = _table(own.update(0, math.expm1(rung * _RUNG) / own.mean))
        return self._tables[root, rung]

    def after(
        self, tests: Iterable[float], *, rough: bool = False, vanished: Collection[str] = ()
    ) -> Prospect:
        """After these tests of each option, and with the quantities `vanished` taken to be all but 0."""
        plan = dict(zip(self.setting.options, map(float, tests), strict=True))
        tilts = {
            root: self._standing[root] + sum(slope * plan[name] for name, slope in slopes.items())
            for root, slopes in self._slopes.items()
        }
        more = {root: plan.get(root, 0.0) + tilts.get(root, 0.0) for root in self._cells}
        changes = {root: self.moved(root, n, rough=rough) for root, n in more.items()}
        changes |= {name: changes.get(name, self._values[name]) * VANISHED for name in vanished}
        values = self.setting.changed(self._values, changes, self.size)
        logs = np.broadcast_to(self._log_weights(values, plan, tilts) - self._offset, self.size)
        top = max(float(logs.max()), -1e300)
        weights = np.maximum(np.exp(logs - top), TINY)
        log_mass = top + math.log(weights.mean())
        if not rough:
            log_mass += sum(self.setting.movable[root].log_evidence(0, n) for root, n in more.items())
        risk = np.broadcast_to(values[self.setting.risk], self.size)
        return Prospect(values, risk, weights / weights.sum(), log_mass, self._informed)

    def gains(self, prospect: Prospect, below: float) -> Draws:
        """The confidence that one more test of each option adds: its log-likelihood's covariance with success."""
        within = prospect.risk <= below
        centred = prospect.weights * (within - prospect.mean(within))
        return np.array(
            [_dot(centred, self.setting.log_pass(o, prospect.values[o])) for o in self.setting.options]
        )

    def worth(self, prospect: Prospect) -> Draws:
        """About how many tests of each option the present knowledge is worth: its mean over its variance."""
        found = []
        for name in self.setting.options:
            hazard = -self.setting.log_pass(name, prospect.values[name])
            mean = max(prospect.mean(hazard), 1e-100)
            found.append(1 / mean / np.clip(prospect.mean((hazard / mean - 1) ** 2), 1e-3, 1e3))
        return np.array(found)


def _dot(a: Draws, b: Any) -> float:
    """Not by BLAS, whose threads cost more than they save here."""
    return float((a * b).sum())


def _table(distribution: Distribution) -> Draws:
    """The logarithms of its quantiles at `_SCORES`."""
    return np.log(np.maximum(distribution.at_normal_score(_SCORES), TINY))


def _place(table: Draws, draws: Draws) -> tuple[Any, Draws]:
    """Where each draw lies in a table: its cell, and how far through it."""
    position = np.interp(np.log(np.maximum(draws, TINY)), table, np.arange(len(table)))
    cell = np.minimum(position.astype(np.intp), len(table) - 2)
    return cell, position - cell
