"""Mean rewards of a chain for many rows of rates at once."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np

from bayesrel.errors import LimitError
from bayesrel.limits import exceeded, limit
from bayesrel.markov.chain import Chain
from bayesrel.markov.stationary import eliminates, stationary, stationary_rows
from bayesrel.markov.transient import transient_rows

_BATCH = 200_000  # edges times rows between two chances for Ctrl-C


class Solver(Protocol):
    """Takes a matrix of rates, a row a draw, and rewards, a row a state. Gives a row of means a draw."""

    def stationary(self, chain: Chain, rates: Any, rewards: np.ndarray) -> Any: ...

    def transient(self, chain: Chain, rates: Any, rewards: np.ndarray, times: np.ndarray) -> Any: ...


class ArraySolver:
    """The solver for NumPy arrays. It shares the rows among the cores."""

    def stationary(self, chain: Chain, rates: np.ndarray, rewards: np.ndarray) -> np.ndarray:
        if eliminates(chain):
            return by_rows(lambda rows: stationary_rows(rows, *chain.arrays, rewards), rates, chain)
        return by_rows(
            lambda rows: np.array([stationary(chain, row) @ rewards for row in rows]), rates, chain
        )

    def transient(
        self, chain: Chain, rates: np.ndarray, rewards: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        arrays = (*chain.arrays, chain.tangible, rewards, times)
        return by_rows(lambda rows: transient_rows(rows, *arrays), rates, chain)


ARRAYS = ArraySolver()


def by_rows(solve: Callable[[np.ndarray], np.ndarray], rates: np.ndarray, chain: Chain) -> np.ndarray:
    """`solve` over batches of rows, refusing where it gives NaN."""
    if len(rates) * chain.size > limit("values"):
        raise exceeded("values", f"{len(rates):,} draws through {chain.size:,} states are asked for")

    def checked(rows: np.ndarray) -> np.ndarray:
        result = solve(np.array(rows, dtype=float, order="C"))
        if not np.isfinite(result).all():
            raise LimitError(
                f"the chain of {chain.size:,} states is too large for rates and times that lie so far apart. "
                "Use fewer tokens or stages, make the fastest transitions immediate, or narrow the priors."
            )
        return result

    step = max(1, _BATCH // (len(chain.target) + 100))
    if len(rates) <= step:
        return checked(rates)
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, 8))
    try:
        return np.concatenate(list(pool.map(checked, np.split(rates, range(step, len(rates), step)))))
    finally:
        pool.shutdown(cancel_futures=True)


def reward_matrix(states: int, measures: int) -> np.ndarray:
    if states * measures > limit("values"):
        raise exceeded("values", f"{measures:,} measures over {states:,} states are asked for")
    return np.zeros((states, measures))
