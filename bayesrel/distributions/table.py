"""A distribution's quantiles, tabulated against normal scores: the map from a standard normal to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np

from bayesrel.distributions.arrays import in_pieces

REACH = 30.0  # the largest normal score in a table
_SPAN = float(np.arcsinh(REACH / 2))
CELLS = 256


def knot_scores(cells: int = CELLS) -> Any:
    """2 sinh(t) for even steps of t: close where the mass is, yet far enough out for surprising evidence."""
    return 2 * np.sinh(np.linspace(-_SPAN, _SPAN, cells + 1))


@dataclass(frozen=True, eq=False)
class QuantileTable:
    """A rising cubic spline through the logits, or the logarithms, of the quantiles at `knot_scores`.

    Several tables can be stacked, and then serve a vector with a score for each.
    """

    cubics: Any  # a row for each cell: its polynomial in the share of the cell passed, lowest power first
    cells: int
    first_rows: Any = 0  # for each element of a vector, the row at which its table starts

    @classmethod
    def through(cls, knots: Any) -> "QuantileTable":
        knots = np.maximum.accumulate(np.clip(knots, -690, 690))
        rises, slopes = np.diff(knots), np.gradient(knots, edge_order=2)
        slopes[2:-2] = (8 * (knots[3:-1] - knots[1:-3]) - (knots[4:] - knots[:-4])) / 12
        # Fritsch and Carlson's limit, which keeps the spline from turning back.
        slopes = np.clip(slopes, 0, 3 * np.minimum(np.append(rises, np.inf), np.append(np.inf, rises)))
        left, right = slopes[:-1], slopes[1:]
        cubics = [knots[:-1], left, 3 * rises - 2 * left - right, left + right - 2 * rises]
        return cls(np.column_stack(cubics), len(rises))

    @classmethod
    def stacked(cls, tables: Sequence["QuantileTable"]) -> "QuantileTable":
        """Of tables with equally many cells. One that occurs twice is stored once."""
        cells = tables[0].cells
        first_rows = {table: place * cells for place, table in enumerate(dict.fromkeys(tables))}
        cubics = np.concatenate([table.cubics for table in first_rows])
        return cls(cubics, cells, np.array([first_rows[table] for table in tables]))

    def _located(self, scores: Any, xp: ModuleType) -> tuple[list[Any], Any]:
        """The coefficients of each score's cell, and the share of that cell passed."""
        steps = (xp.arcsinh(scores / 2) + _SPAN) * (self.cells / (2 * _SPAN))
        position = xp.clip(steps, 0, self.cells - 1e-9)
        cell = xp.floor(position)
        rows = (
            xp.clip(cell.astype("int64"), 0, self.cells - 1) + self.first_rows
        )  # also for a score that is NaN
        return [xp.take(column, rows) for column in self.cubics.T], position - cell

    def at(self, scores: Any, xp: ModuleType = np) -> Any:
        """The logit or logarithm of the quantile at each score. `xp` is numpy or pytensor.tensor."""
        if isinstance(scores, np.ndarray) and scores.ndim > np.ndim(self.first_rows):
            return in_pieces(self._at, scores)
        return self._at(scores, xp)

    def _at(self, scores: Any, xp: ModuleType = np) -> Any:
        (a, b, c, d), share = self._located(scores, xp)
        return a + share * (b + share * (c + share * d))

    def log_slope(self, scores: Any, xp: ModuleType = np) -> Any:
        """The logarithm of the derivative of `at`."""
        (_, b, c, d), share = self._located(scores, xp)
        per_cell = xp.maximum(b + share * (2 * c + 3 * share * d), 1e-300)
        return xp.log(per_cell * (self.cells / (2 * _SPAN))) - xp.log(4 + scores**2) / 2

    def scores_of(self, reals: Any, xp: ModuleType = np) -> Any:
        """The inverse of `at`, taken as linear within each cell: good for a sampler's starting points."""
        rows = np.add.outer(self.first_rows, np.arange(self.cells))
        starts, rises = self.cubics[rows, 0], self.cubics[rows, 1:].sum(axis=-1)
        cells_passed = xp.clip((reals[..., None] - starts) / np.maximum(rises, 1e-12), 0, 1).sum(axis=-1)
        return 2 * xp.sinh(cells_passed * (2 * _SPAN / self.cells) - _SPAN)
