"""A finite queue in slotted time, with Poisson arrivals, served over a channel whose state is a Markov chain.

Q' = min(K, max(0, Q - service[H]) + A), and the channel H moves independently of the queue.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from bayesrel.errors import InputError, LimitError
from bayesrel.markov.chain import Chain
from bayesrel.markov.elimination import MOST_FILL, SMALLEST_RATE, balance

_SMALLEST_PROBABILITY = 1e-250  # one that underflowed to 0 would cut the chain in two


def slotted_queue(
    capacity: int, service: Sequence[int], channel: np.ndarray
) -> tuple[Chain, tuple[np.ndarray, ...]]:
    """The chain on its closed class, and the arrays that `queue_rows` takes.

    An edge's factor is the channel's probability. Its label is a for exactly a arrivals, and K + 1 + a for a
    or more, which fill the queue.
    """
    levels = len(service)
    edges = (
        int(np.count_nonzero(channel)) * (capacity + 1) * (min(max(service), capacity) + capacity // 2 + 2)
    )
    if edges > MOST_FILL // 4:
        raise LimitError(
            f"a queue of {capacity:,} packets over {levels} channel states has about {edges:,} moves, and "
            f"at most {MOST_FILL // 4:,} can be solved. Use a smaller capacity or fewer channel states."
        )
    queue, level = np.divmod(np.arange((capacity + 1) * levels), levels)
    left = np.maximum(0, queue - np.asarray(service)[level])
    targets, labels, factors = [], [], []
    for stay, now in zip(left, level, strict=True):
        following, arrivals = np.flatnonzero(channel[now]), np.arange(capacity - stay + 1)
        targets.append(((stay + arrivals)[:, None] * levels + following).ravel())
        factors.append(np.tile(channel[now, following], len(arrivals)))
        arrivals[-1] += capacity + 1
        labels.append(np.repeat(arrivals, len(following)))
    first = np.cumsum([0, *map(len, targets)])
    target, label = np.concatenate(targets).astype(np.int32), np.concatenate(labels).astype(np.int32)
    whole = Chain(first, target, label, np.concatenate(factors), np.ones(len(queue), dtype=bool))
    if whole.closed_classes > 1:
        raise InputError(
            "the channel has states that never lead to one another, so the link has no single steady state. "
            "Give a way between them."
        )
    closed = whole.closed_class >= 0
    if (left == queue)[closed].all():
        raise InputError("the channel ends in states that send nothing. Give one of them a service above 0.")
    chain = whole.within(closed)
    return chain, (*chain.arrays, queue[closed], left[closed])


@njit(cache=True, nogil=True, error_model="numpy")
def queue_rows(
    arrivals: np.ndarray,
    first: np.ndarray,
    target: np.ndarray,
    label: np.ndarray,
    factor: np.ndarray,
    queue: np.ndarray,
    left: np.ndarray,
) -> np.ndarray:
    """For each mean number of arrivals a slot: the share lost, the packets sent a slot, the mean queue."""
    capacity = queue[-1]
    result, probability = np.zeros((len(arrivals), 3)), np.empty(len(label))
    for row in range(len(arrivals)):
        mean = max(arrivals[row, 0], SMALLEST_RATE)
        chances, excess = _poisson(mean, capacity)
        for edge in range(len(label)):
            probability[edge] = max(chances[label[edge]] * factor[edge], _SMALLEST_PROBABILITY)
        vector = balance(first, target, probability)
        for state in range(len(vector)):
            result[row, 0] += vector[state] * excess[capacity - left[state]] / mean
            result[row, 1] += vector[state] * (queue[state] - left[state])
            result[row, 2] += vector[state] * queue[state]
        result[row, 0] /= result[row, 0] + result[row, 1] / mean  # 1 but for rounding: lost or sent
    return result


@njit(cache=True, nogil=True, error_model="numpy")
def _poisson(mean: float, most: int) -> tuple[np.ndarray, np.ndarray]:
    """P(A = a) then P(A >= a), and E[max(0, A - a)], for a up to `most`; each summed from its small end."""
    chances, excess = np.zeros(2 * most + 2), np.zeros(most + 1)
    tail = over = 0.0
    for a in range(most + int(10 * math.sqrt(most)) + 40, -1, -1):
        exactly = math.exp(a * math.log(mean) - mean - math.lgamma(a + 1.0))
        over += tail
        tail += exactly
        if a <= most:
            chances[a], chances[most + 1 + a], excess[a] = exactly, tail, over
    if mean > most:  # the upper tail is then the large part
        head = short = 0.0
        for a in range(most + 1):
            short += head
            chances[most + 1 + a], excess[a] = 1 - head, mean - a + short
            head += chances[a]
    return chances, excess
