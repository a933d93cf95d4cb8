"""State probabilities at given times, from sums of positive terms only, so tiny ones keep their precision."""

import math

import numpy as np
from numba import njit

from bayesrel.markov.elimination import edge_rates, eliminate

type Edges = tuple[np.ndarray, np.ndarray, np.ndarray]  # source, target and probability in one jump

_AFFORDABLE = 2e11  # multiplications
_MOST_JUMPS = 1e7  # rounding grows with the jumps; this keeps it below 1e-7
_MOST_DENSE = 4000
_MOST_BY_LOOPS = 6  # states; for more, BLAS repays the cost of calling it
_PRECISION = 1e-17
_UNDERFLOW = 1e-300  # smaller numbers soon lose their digits, and are very slow to multiply


@njit(cache=True, nogil=True, error_model="numpy")
def transient_rows(
    rates: np.ndarray,
    first: np.ndarray,
    target: np.ndarray,
    label: np.ndarray,
    factor: np.ndarray,
    tangible: np.ndarray,
    rewards: np.ndarray,
    times: np.ndarray,
) -> np.ndarray:
    """For each row of rates, the mean of each column of `rewards` at each time, the times outermost.

    A row is NaN if its chain is both too large to square and too stiff to follow jump by jump.
    """
    measures, vanishing, latest = rewards.shape[1], 0, 0.0
    rank = np.empty(len(tangible), np.int64)
    for state in range(len(tangible) - 1, -1, -1):  # state 0 is removed last, so its row is the start
        if not tangible[state]:
            rank[state] = vanishing
            vanishing += 1
    size, kept = 0, np.empty((len(tangible) - vanishing, measures))
    for state in range(len(tangible)):
        if tangible[state]:
            rank[state] = vanishing + size
            for measure in range(measures):
                kept[size, measure] = rewards[state, measure]
            size += 1
    for time in times:
        latest = max(latest, time)
    result = np.full((len(rates), len(times) * measures), np.nan)
    for row in range(len(rates)):
        start, edges, speed = _uniformise(
            first, target, edge_rates(rates[row], label, factor), rank, vanishing
        )
        jumps, count = speed * latest, len(edges[0])
        if not math.isfinite(jumps):
            continue
        stepping = (jumps + 10 * math.sqrt(jumps) + 30) * (count + size * measures + 20 * len(times))
        squaring = (
            len(times) * size * (40.0 * count + math.log2(2 + jumps) * (size * size / 10 + 2 * size + 50))
        )
        can_square = size <= _MOST_DENSE and squaring <= _AFFORDABLE
        if jumps <= _MOST_JUMPS and stepping <= (squaring if can_square else _AFFORDABLE):
            _step(start, edges, speed, times, kept, result[row])
        elif can_square:
            for moment in range(len(times)):
                matrix = _square(size, edges, speed * times[moment])
                for measure in range(measures):
                    total = 0.0
                    for i in range(size):
                        for j in range(size if start[i] > 0 else 0):
                            total += start[i] * matrix[i, j] * kept[j, measure]
                    result[row, moment * measures + measure] = total
    return result


@njit(cache=True, nogil=True, error_model="numpy")
def _uniformise(
    first: np.ndarray, target: np.ndarray, rate: np.ndarray, rank: np.ndarray, vanishing: int
) -> tuple[np.ndarray, Edges, float]:
    """The tangible chain as jumps at one common rate: the start vector, the jumps, and that rate."""
    (begin, column, value), _, leaving = eliminate(first, target, rate, rank, vanishing)
    size, speed = len(rank) - vanishing, 1e-300
    start = np.zeros(size)
    count = 0 if math.isnan(leaving[-1]) else begin[-1] - begin[vanishing] + size
    source, goal, share = np.empty(count, np.uint32), np.empty(count, np.uint32), np.empty(count)
    if count == 0:
        return start, (source, goal, share), math.nan
    if rank[0] < vanishing:
        for entry in range(begin[rank[0]], begin[rank[0] + 1]):
            start[column[entry] - vanishing] = value[entry]
    else:
        start[0] = 1.0
    for state in range(size):
        speed = max(speed, 1.05 * leaving[vanishing + state])  # the margin keeps `speed - leaving` precise
    edge = 0
    for state in range(size):
        source[edge], goal[edge], share[edge] = state, state, 1 - leaving[vanishing + state] / speed
        edge += 1
        for entry in range(begin[vanishing + state], begin[vanishing + state + 1]):
            source[edge], goal[edge], share[edge] = state, column[entry] - vanishing, value[entry] / speed
            edge += 1
    return start, (source, goal, share), speed


@njit(cache=True, nogil=True, error_model="numpy")
def _step(
    vector: np.ndarray, edges: Edges, speed: float, times: np.ndarray, rewards: np.ndarray, result: np.ndarray
) -> None:
    """Sum over the Poisson number of jumps, until the rest cannot alter even the smallest result."""
    source, target, share = edges
    measures = rewards.shape[1]
    following, reward = np.zeros(len(vector)), np.zeros(measures)
    result[:] = 0.0
    # Only the states from `low` to `high` hold any probability: in a long chain of stages, very few.
    begin, lowest, highest = _reach(len(vector), source, target)
    low, high = 0, len(vector)
    jump, going = 0, True
    while going:
        reward[:] = 0.0
        while vector[low] < _UNDERFLOW and low + 1 < high:
            vector[low], low = 0.0, low + 1
        while vector[high - 1] < _UNDERFLOW and low + 1 < high:
            vector[high - 1], high = 0.0, high - 1
        for state in range(low, high):
            for measure in range(measures):
                reward[measure] += vector[state] * rewards[state, measure]
        going, log_factorial = False, math.lgamma(jump + 1.0)
        for moment in range(len(times)):
            mean, smallest = speed * times[moment], math.inf
            weight = math.exp((jump * math.log(mean) if jump else 0.0) - mean - log_factorial)
            for measure in range(measures):
                result[moment * measures + measure] += weight * reward[measure]
                smallest = min(smallest, result[moment * measures + measure])
            going = going or jump <= mean or weight * mean / (jump + 1 - mean) > _PRECISION * smallest
        for edge in range(begin[low], begin[high]):
            following[target[edge]] += share[edge] * vector[source[edge]]
        vector[low:high] = 0.0
        vector, following, low, high = following, vector, lowest[low], highest[high - 1] + 1
        jump += 1


@njit(cache=True, nogil=True)
def _reach(size: int, source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By state: its first edge, the lowest target from it or any later state, and the highest up to it."""
    begin, lowest, highest = np.zeros(size + 1, np.int64), np.arange(size), np.arange(size)
    for edge in range(len(source)):
        state, goal = np.int64(source[edge]), np.int64(target[edge])
        begin[state + 1] = edge + 1  # edges come by state, and each has one to itself
        lowest[state], highest[state] = min(lowest[state], goal), max(highest[state], goal)
    for row in range(1, size):
        highest[row] = max(highest[row], highest[row - 1])
        lowest[size - 1 - row] = min(lowest[size - 1 - row], lowest[size - row])
    return begin, lowest, highest


@njit(cache=True, nogil=True, error_model="numpy")
def _square(size: int, edges: Edges, jumps: float) -> np.ndarray:
    """The transition matrix over a mean number of `jumps`: a series for a short time, then squarings."""
    source, target, share = edges
    squarings = max(0, math.frexp(jumps)[1] + 1)
    short = math.ldexp(jumps, -squarings)
    matrix, term, following = np.zeros((size, size)), np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        matrix[i, i] = term[i, i] = 1.0
    order, going = 0, True
    while going:
        order, going = order + 1, False
        for edge in range(len(source)):
            i, k, weight = source[edge], target[edge], share[edge] * short / order
            for j in range(size):
                following[i, j] += weight * term[k, j]
        for i in range(size):
            for j in range(size):
                term[i, j], following[i, j] = following[i, j], 0.0
                matrix[i, j] += term[i, j]
                going |= term[i, j] > _PRECISION * matrix[i, j]
    for squaring in range(squarings + 1):
        if squaring:
            _multiply(matrix, term)
            matrix, term = term, matrix
        # Rows that sum to 1 again stop each squaring from doubling the rounding error.
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += matrix[i, j]
            for j in range(size):
                matrix[i, j] /= total
    return matrix


@njit(cache=True, nogil=True)
def _multiply(matrix: np.ndarray, square: np.ndarray) -> None:
    """Put the matrix times itself in `square`."""
    size = len(matrix)
    if size > _MOST_BY_LOOPS:
        np.dot(matrix, matrix, square)
        return
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += matrix[i, k] * matrix[k, j]
            square[i, j] = total
