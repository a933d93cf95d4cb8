"""State reduction without subtraction (Grassmann, Taksar and Heyman), on sparse rows.

Only sums, products and quotients of positive numbers occur, so every result keeps its relative precision
however far apart the rates lie.
"""

import heapq
import math

import numpy as np
from numba import njit

type Rows = tuple[np.ndarray, list[int], list[float]]  # where each row starts, then columns and values

MOST_FILL = 50_000_000
SMALLEST_RATE = 1e-100  # a draw can underflow to 0, which would cut the chain in two


@njit(cache=True, nogil=True)
def edge_rates(rates: np.ndarray, label: np.ndarray, factor: np.ndarray) -> np.ndarray:
    result = np.empty(len(label))
    for edge in range(len(label)):
        result[edge] = max(rates[label[edge]], SMALLEST_RATE) * factor[edge]
    return result


@njit(cache=True, nogil=True, error_model="numpy")
def eliminate(
    first: np.ndarray, target: np.ndarray, rate: np.ndarray, rank: np.ndarray, count: int
) -> tuple[Rows, Rows, np.ndarray]:
    """Remove the states of rank below `count`, in order of rank. All that is returned is indexed by rank.

    Returns the onward rows: where a removed state goes next, as probabilities over higher ranks, and the
    rates among the remaining states. Then the backward rows: the rate into each state at its removal. Then
    each state's rate of leaving, which is NaN if the rows outgrew MOST_FILL.
    """
    size = len(rank)
    state = np.empty(size, np.int64)
    for i in range(size):
        state[rank[i]] = i
    onward_first, backward_first = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    onward, backward, pending = [0][:0], [0][:0], [0][:0]
    onward_value, backward_value = [0.0][:0], [0.0][:0]
    leaving, row, seen = np.full(size, np.nan), np.zeros(size), np.zeros(size, np.int64)
    kept = np.empty(size, np.int64)
    for i in range(size):
        removed, length = min(i, count), 0
        seen[i] = i + 1  # so that a loop back to the state itself is dropped
        entry, end, inflow = first[state[i]], first[state[i] + 1], -1.0
        while True:
            # The state's own edges first, then the onward row of each removed state that they lead to.
            for e in range(entry, end):
                j = rank[target[e]] if inflow < 0 else onward[e]
                if seen[j] != i + 1:
                    seen[j], row[j] = i + 1, 0.0
                    if j < removed:
                        heapq.heappush(pending, j)
                    else:
                        kept[length] = j
                        length += 1
                row[j] += rate[e] if inflow < 0 else inflow * onward_value[e]
            if not pending:
                break
            j = heapq.heappop(pending)
            entry, end, inflow = onward_first[j], onward_first[j + 1], row[j]
            backward.append(j)
            backward_value.append(inflow)
        total = 0.0
        for k in range(length):
            total += row[kept[k]]
        for k in range(length):
            onward.append(kept[k])
            onward_value.append(row[kept[k]] / total if i < count else row[kept[k]])
        onward_first[i + 1], backward_first[i + 1] = len(onward), len(backward)
        if len(onward) + len(backward) > MOST_FILL:
            break
        leaving[i] = total
    return (onward_first, onward, onward_value), (backward_first, backward, backward_value), leaving


@njit(cache=True, nogil=True, error_model="numpy")
def balance(first: np.ndarray, target: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """The stationary vector of an irreducible chain, or NaN if it is out of reach."""
    size = len(first) - 1
    # Removing the states farthest from the start first keeps the rows about as short as the search's front.
    _, (start, column, inflow), leaving = eliminate(
        first, target, rate, np.arange(size - 1, -1, -1), size - 1
    )
    result = np.full(size, np.nan)
    if math.isnan(leaving[-1]):
        return result
    # Each value has an exponent of its own: along a long queue they span more than a float does.
    value, exponent = np.zeros(size), np.zeros(size, np.int64)
    value[-1], leaving[-1], highest = 1.0, 1.0, 0
    for i in range(size - 1, -1, -1):
        value[i], shift = math.frexp(value[i] / leaving[i])
        exponent[i] += shift
        if value[i] > 0:
            highest = max(highest, exponent[i])
        for entry in range(start[i], start[i + 1]):
            j, term = column[entry], value[i] * inflow[entry]
            if term != 0 and (value[j] == 0 or exponent[i] > exponent[j]):
                value[j], exponent[j] = _scaled(value[j], exponent[j] - exponent[i]), exponent[i]
            value[j] += _scaled(term, exponent[i] - exponent[j])
    total = 0.0
    for i in range(size):
        value[i] = _scaled(value[i], exponent[i] - highest)
        total += value[i]
    for i in range(size):
        result[size - 1 - i] = value[i] / total
    return result


@njit(cache=True, nogil=True)
def _scaled(value: float, exponent: int) -> float:
    return math.ldexp(value, max(-4000, min(exponent, 4000)))
