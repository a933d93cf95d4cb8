"""Stationary vectors: by elimination where that is cheap, otherwise by Gauss-Seidel sweeps."""

import math

import numpy as np
from numba import njit

from bayesrel.errors import LimitError
from bayesrel.markov.chain import Chain
from bayesrel.markov.elimination import SMALLEST_RATE, balance, edge_rates

TOLERANCE = 1e-9  # relative, in every state
_CHEAP, _AFFORDABLE = 2e7, 1e11  # multiplications
_NEGLIGIBLE = 1e-280
# Over-relaxation is several times quicker where it converges. A step below 1 always does.
_BOLD, _SAFE = 1.2, 0.95
_SWEEPS = 10  # between checks


def elimination_work(chain: Chain) -> float:
    """About how many multiplications elimination takes."""
    return float(_front(chain.first, chain.target)) ** 2 / chain.size + len(chain.target)


def eliminates(chain: Chain) -> bool:
    """Whether elimination is the first choice."""
    return elimination_work(chain) <= _CHEAP + 20 * len(chain.target)


def stationary(chain: Chain, rates: np.ndarray) -> np.ndarray:
    """The stationary vector of an irreducible chain, with the weights of vanishing states taken as rates."""
    work = elimination_work(chain)
    vector = None if eliminates(chain) else iterate(chain, rates, min(work, _AFFORDABLE))
    if vector is None and work <= _AFFORDABLE:
        vector = balance(chain.first, chain.target, edge_rates(rates, chain.label, chain.factor))
    if vector is None or not np.isfinite(vector).all():
        raise LimitError(
            f"the chain of {chain.size:,} states is too large or too stiff to solve to a relative "
            f"{TOLERANCE:g}. Use fewer tokens or stages, or make the fastest transitions immediate."
        )
    return vector


def iterate(chain: Chain, rates: np.ndarray, work: float) -> np.ndarray | None:
    """Gauss-Seidel from two starts at once; None if they will not agree within `work` multiplications.

    A small residual alone proves nothing in a stiff chain, where any split of probability between two
    loosely joined parts nearly balances. Runs from different starts disagree about that split.
    """
    incoming = _incoming(*chain.arrays, rates)
    checks = max(10, int(work / (_SWEEPS * len(chain.target))))
    for step in (_BOLD, _SAFE):
        vectors = np.ones((chain.size, 2))
        vectors[:, 1] = np.linspace(2, 0.01, chain.size) * np.random.default_rng(0).exponential(
            size=chain.size
        )
        errors, earlier = [], math.inf
        for check in range(checks):
            error, imbalance = _sweep(*incoming, vectors, step)
            if error <= TOLERANCE:
                return np.abs(vectors[:, 0])  # a bold step can leave a negligible value below 0
            errors.append(error)
            if _hopeless(errors, checks - check) or (step == _BOLD and not imbalance < 0.7 * earlier):
                break
            earlier = imbalance
    return None


def _hopeless(errors: list[float], checks_left: int) -> bool:
    """Whether the pace of the later half of a long run cannot reach the tolerance."""
    half = len(errors) // 2
    pace = math.log(errors[half] / errors[-1]) / half if half >= 50 and errors[-1] < math.inf else math.inf
    return not pace * checks_left > math.log(errors[-1] / TOLERANCE)


@njit(cache=True, nogil=True)
def stationary_rows(
    rates: np.ndarray,
    first: np.ndarray,
    target: np.ndarray,
    label: np.ndarray,
    factor: np.ndarray,
    rewards: np.ndarray,
) -> np.ndarray:
    """For each row of rates, the stationary vector by elimination, times `rewards` (states by measures)."""
    result = np.zeros((len(rates), rewards.shape[1]))
    for row in range(len(rates)):
        vector = balance(first, target, edge_rates(rates[row], label, factor))
        for state in range(len(vector)):
            for measure in range(rewards.shape[1]):
                result[row, measure] += vector[state] * rewards[state, measure]
    return result


@njit(cache=True, nogil=True)
def _front(first: np.ndarray, target: np.ndarray) -> int:
    """The sum over the states of how far back their earliest predecessor lies."""
    seen, total = np.zeros(len(first), np.bool_), 0
    for state in range(len(first) - 1):
        for edge in range(first[state], first[state + 1]):
            if target[edge] > state and not seen[target[edge]]:
                seen[target[edge]] = True
                total += target[edge] - state
    return total


@njit(cache=True, nogil=True)
def _incoming(
    first: np.ndarray, target: np.ndarray, label: np.ndarray, factor: np.ndarray, rates: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges into each state: where they start, their sources, and their rates over its own."""
    size = len(first) - 1
    start, leaving = np.zeros(size + 2, np.uint64), np.zeros(size)
    for state in range(size):
        for edge in range(first[state], first[state + 1]):
            if target[edge] != state:
                start[target[edge] + 2] += 1
                leaving[state] += max(rates[label[edge]], SMALLEST_RATE) * factor[edge]
    for state in range(size):
        start[state + 2] += start[state + 1]
    source, share = np.empty(first[-1], np.uint32), np.empty(first[-1])
    for state in range(size):
        for edge in range(first[state], first[state + 1]):
            if target[edge] != state:
                slot = start[target[edge] + 1]
                start[target[edge] + 1] += 1
                source[slot] = state
                share[slot] = max(rates[label[edge]], SMALLEST_RATE) * factor[edge] / leaving[target[edge]]
    return start, source, share


@njit(cache=True, nogil=True, error_model="numpy")
def _sweep(
    start: np.ndarray, source: np.ndarray, share: np.ndarray, vectors: np.ndarray, step: float
) -> tuple[float, float]:
    """Sweep and normalise both vectors.

    Returns the worst relative residual or difference between them in any state, then the summed residual.
    """
    size, flat = len(vectors), vectors.reshape(-1)
    one, two = np.uint64(1), np.uint64(2)  # unsigned indices spare the test for a negative one
    for _ in range(_SWEEPS):
        for state in range(size):
            a = b = 0.0
            for edge in range(start[state], start[state + 1]):
                a += share[edge] * flat[two * source[edge]]
                b += share[edge] * flat[two * source[edge] + one]
            vectors[state, 0] = step * a + (1 - step) * vectors[state, 0]
            vectors[state, 1] = step * b + (1 - step) * vectors[state, 1]
    a = b = worst = imbalance = 0.0
    for state in range(size):
        a += vectors[state, 0]
        b += vectors[state, 1]
    if not (math.isfinite(a + b) and a * b != 0):
        return math.inf, math.inf
    for state in range(size):
        vectors[state, 0] /= a
        vectors[state, 1] /= b
    for state in range(size):
        inflow, scale = 0.0, max(vectors[state, 0], vectors[state, 1], _NEGLIGIBLE)
        for edge in range(start[state], start[state + 1]):
            inflow += share[edge] * flat[two * source[edge]]
        residual = abs(inflow - vectors[state, 0])
        worst = max(worst, residual / scale, abs(vectors[state, 0] - vectors[state, 1]) / scale)
        imbalance += residual
    return worst, imbalance
