"""Markings packed into 64-bit words, and the breadth-first search over them."""

from typing import NamedTuple

import numpy as np
from numba import njit

from bayesrel.markov.net import MOST_TOKENS, Net
from bayesrel.markov.programs import program, run

DONE, FULL, OVERFLOW, BAD_RATE, SEVERAL_SERVERS = range(5)
# Columns of Rules.transitions.
_NUMBER, _PRIORITY, _SERVERS, _STAGES, _CLOCK, _TESTS, _CHANGES, _GUARD, _RATE = range(9)


class Layout(NamedTuple):
    """Where each field lies. The fields are the places, then one clock for each transition with stages."""

    word: np.ndarray
    shift: np.ndarray
    mask: np.ndarray

    @classmethod
    def holding(cls, most: np.ndarray) -> "Layout":
        """The fewest words that hold `most` in each field, with the spare bits shared out."""
        bits = [max(1, int(tokens).bit_length()) for tokens in most]
        layout = cls._of(bits)
        for spare in (1, 2, 3, 4):
            wider = cls._of([min(31, width + spare) for width in bits])
            if wider.words > layout.words:
                break
            layout = wider
        return layout

    @classmethod
    def _of(cls, bits: list[int]) -> "Layout":
        fields, word, shift = [], 0, 0
        for width in bits:
            if shift + width > 63:  # the sign bit stays clear, so that a firing is a plain addition
                word, shift = word + 1, 0
            fields.append((word, shift, (1 << width) - 1))
            shift += width
        return cls(*np.array(fields, dtype=np.int64).T.copy())

    @property
    def words(self) -> int:
        return int(self.word[-1]) + 1

    def field(self, keys: np.ndarray, index: int) -> np.ndarray:
        return (keys[:, self.word[index]] >> self.shift[index]) & self.mask[index]

    def unpack(self, keys: np.ndarray) -> np.ndarray:
        return (keys[..., self.word] >> self.shift) & self.mask

    def pack(self, fields: np.ndarray) -> np.ndarray:
        """The keys of rows of fields."""
        return np.add.reduceat(fields << self.shift, np.flatnonzero(self.shift == 0), axis=1)


class Rules(NamedTuple):
    """A net's firing rules as arrays, highest priority first. A last row closes the ranges of the others."""

    transitions: np.ndarray
    tests: np.ndarray  # place, least tokens, most tokens
    changes: np.ndarray  # place, tokens added
    clocked: np.ndarray  # the rows of the transitions with stages
    programs: np.ndarray  # the steps of each guard, and then of its rate

    @classmethod
    def of(cls, net: Net) -> "Rules":
        index = {place: number for number, place in enumerate(net.places)}
        rows: list[tuple[int, ...]] = []
        tests: list[tuple[int, int, int]] = []
        changes: list[tuple[int, int]] = []
        clocked: list[int] = []
        steps: list[tuple[int, float]] = []
        for number, t in sorted(enumerate(net.transitions.values()), key=lambda pair: -pair[1].priority):
            if t.rate == 0:
                continue
            clock, servers = len(index) + len(clocked), int(min(t.servers, MOST_TOKENS))
            if t.stages > 1:
                clocked.append(len(rows))
            guard = program(t.guard, index)
            starts = (len(tests), len(changes), len(steps), len(steps) + len(guard))
            rows.append((number, t.priority, servers, t.stages, clock, *starts))
            steps += guard + program(t.by_marking, index)
            tests += [(index[place], weight, MOST_TOKENS) for place, weight in t.takes.items()]
            tests += [(index[place], 0, weight - 1) for place, weight in t.inhibitors.items()]
            changes += [(index[place], tokens) for place, tokens in t.changes.items()]
        rows.append((0, 0, 0, 0, 0, len(tests), len(changes), len(steps), len(steps)))
        return cls(
            np.array(rows, dtype=np.int64),
            np.array(tests, dtype=np.int64).reshape(-1, 3),
            np.array(changes, dtype=np.int64).reshape(-1, 2),
            np.array(clocked, dtype=np.int64),
            np.array(steps, dtype=np.float64).reshape(-1, 2),
        )


@njit(cache=True, nogil=True, inline="always")
def _slot(table: np.ndarray, keys: np.ndarray, state: int) -> int:
    """The slot of the hash table that holds the key of `state`, or the empty one where it belongs."""
    mixed = np.uint64(0)
    for word in range(keys.shape[1]):
        mixed = (mixed ^ np.uint64(keys[state, word])) * np.uint64(0x9E3779B97F4A7C15)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
        mixed ^= mixed >> np.uint64(32)
    slot = int(np.int64(mixed)) & (len(table) - 1)
    while table[slot] >= 0:
        word = 0
        while word < keys.shape[1] and keys[table[slot], word] == keys[state, word]:
            word += 1
        if word == keys.shape[1]:
            break
        slot = (slot + 1) & (len(table) - 1)
    return slot


@njit(cache=True, nogil=True)
def index_states(table: np.ndarray, keys: np.ndarray, count: int) -> None:
    for state in range(count):
        table[_slot(table, keys, state)] = state


@njit(cache=True, nogil=True, inline="always")
def _enabled(transitions: np.ndarray, tests: np.ndarray, row: int, marking: np.ndarray) -> bool:
    test, end = transitions[row, _TESTS], transitions[row + 1, _TESTS]
    while test < end and tests[test, 1] <= marking[tests[test, 0]] <= tests[test, 2]:
        test += 1
    return test == end


@njit(cache=True, nogil=True)
def search(
    rules: Rules,
    layout: Layout,
    stage_label: int,
    table: np.ndarray,
    states: tuple[np.ndarray, np.ndarray, np.ndarray],
    edges: tuple[np.ndarray, np.ndarray, np.ndarray],
    most: np.ndarray,
    state: int,
    count: int,
) -> tuple[int, int, int]:
    """Expand from `state` on, of `count` known, until done or out of room. Returns why, and both anew.

    An edge's label is its transition's number, plus `stage_label` if it only advances that one's clock.
    `most` follows the greatest value of each field. An interrupted state is simply expanded again.
    A formula that cannot be used leaves its transition and value in the state's first edge.
    """
    transitions, tests, changes, clocked, programs = rules
    word, shift, mask = layout
    keys, parent, first = states
    target, label, factor = edges
    rows = len(transitions) - 1
    marking = np.empty(len(word), np.int64)
    stack = np.empty(len(programs))
    while state < count:
        edge = first[state]
        if count + rows >= len(keys) or edge + rows > len(target):
            return FULL, state, count
        for field in range(len(word)):
            marking[field] = (keys[state, word[field]] >> shift[field]) & mask[field]
        priority = 0
        for row in range(rows):
            if transitions[row, _PRIORITY] < priority:
                break
            if not _enabled(transitions, tests, row, marking):
                continue
            guard, rate, end = transitions[row, _GUARD], transitions[row, _RATE], transitions[row + 1, _GUARD]
            scale = 1.0
            if guard < end:
                allowed = run(programs[guard:rate], marking, stack) if guard < rate else 1.0
                if allowed == 0 or np.isnan(allowed):
                    scale = allowed
                elif rate < end:
                    scale = run(programs[rate:end], marking, stack)
                if scale == 0:
                    continue
                if not 1e-100 <= scale <= 1e100:
                    label[first[state]], factor[first[state]] = transitions[row, _NUMBER], scale
                    return BAD_RATE, state, count
            priority = transitions[row, _PRIORITY]
            stages, clock, busy = (
                transitions[row, _STAGES],
                transitions[row, _CLOCK],
                transitions[row, _SERVERS],
            )
            if busy > 1:
                for test in range(transitions[row, _TESTS], transitions[row + 1, _TESTS]):
                    if tests[test, 1] > 0:
                        busy = min(busy, marking[tests[test, 0]] // tests[test, 1])
                if busy > 1 and rate < end:
                    label[first[state]], factor[first[state]] = transitions[row, _NUMBER], scale
                    return SEVERAL_SERVERS, state, count
            label[edge], factor[edge] = transitions[row, _NUMBER], busy * stages * scale
            for part in range(keys.shape[1]):
                keys[count, part] = keys[state, part]
            if stages > 1 and marking[clock] < stages - 1:
                keys[count, word[clock]] += 1 << shift[clock]
                label[edge] += stage_label
            else:
                for change in range(transitions[row, _CHANGES], transitions[row + 1, _CHANGES]):
                    place = changes[change, 0]
                    marking[place] += changes[change, 1]
                    if marking[place] > most[place]:
                        most[place] = marking[place]
                        if marking[place] > mask[place]:
                            return OVERFLOW, state, count
                    keys[count, word[place]] += changes[change, 1] << shift[place]
                for other in clocked:
                    if other == row or not _enabled(transitions, tests, other, marking):
                        clock = transitions[other, _CLOCK]
                        keys[count, word[clock]] -= marking[clock] << shift[clock]
                for change in range(transitions[row, _CHANGES], transitions[row + 1, _CHANGES]):
                    marking[changes[change, 0]] -= changes[change, 1]
            slot = _slot(table, keys, count)
            if table[slot] < 0:
                table[slot], parent[count] = count, state
                count += 1
            target[edge] = table[slot]
            edge += 1
        state += 1
        first[state] = edge
    return DONE, state, count
