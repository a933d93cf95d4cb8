"""Maps from normal scores to a variable of which only prior draws are known.

A map need not follow the prior exactly, since a weight makes up the difference. But it must reach all of it.
"""

from typing import Any, Self

import numpy as np
from scipy import special

from bayesrel.distributions.table import REACH

_STEP = 0.5
_SCORES = np.arange(-REACH, REACH + _STEP, _STEP)
_SEEN = 2.5  # the score up to which draws show the prior


class ScoreMap:
    """A rising map for each element of a variable: straight between `knots`, and beyond."""

    def __init__(self, knots: Any) -> None:
        self.shape, self._knots = knots.shape[1:], knots.reshape(len(_SCORES), -1)

    @classmethod
    def following(cls, draws: Any, rng: np.random.Generator) -> Self:
        """Past the draws its steps grow without end, to reach a rare state or a remote part of a mixture.

        A whole number is the floor of a real one, whose density is then its probability.
        """
        is_whole = draws.dtype.kind != "f"
        draws = draws + rng.random(draws.shape) if is_whole else draws
        seen = _SCORES[np.abs(_SCORES) <= _SEEN]
        knots = np.nanquantile(
            np.nan_to_num(draws, nan=np.nan, posinf=700, neginf=-700), special.ndtr(seen), 0
        )
        knots += np.multiply.outer(seen, 1e-3 * np.ptp(knots, axis=0) + 1e-200)
        slope = np.maximum(np.ptp(knots, axis=0) / (2 * _SEEN), 0.5 if is_whole else 0)
        tail = np.multiply.outer(2 * np.sinh((_SCORES[_SCORES > _SEEN] - _SEEN) / 2), slope)
        return cls(np.concatenate([knots[0] - tail[::-1], knots, knots[-1] + tail]))

    @classmethod
    def vague(cls, shape: tuple[int, ...]) -> Self:
        """For a prior without a scale."""
        return cls(np.multiply.outer(3 * np.sinh(_SCORES), np.ones(shape)))

    def at(self, scores: Any) -> tuple[Any, Any]:
        """The values, and the logarithms of the slopes."""
        flat = scores.reshape(len(scores), -1)
        cell = np.clip((flat - _SCORES[0]) // _STEP, 0, len(_SCORES) - 2).astype(int)
        start, end = (np.take_along_axis(self._knots, cell + i, axis=0) for i in (0, 1))
        slopes = (end - start) / _STEP
        values = start + slopes * (flat - _SCORES[cell])
        return values.reshape(scores.shape), np.log(slopes).reshape(scores.shape)
