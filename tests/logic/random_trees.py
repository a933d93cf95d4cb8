"""Seeded random gate graphs, and their truth tables as the independent answer."""

import random

import numpy as np

from bayesrel.logic.formula import CONNECTIVES, Gate


def random_gates(seed, *, coherent=False, events=9, size=12):
    """Gates g0, g1, ..., each over events and earlier gates. Unused arguments come first, for modules."""
    rng = random.Random(seed)
    pool = [f"e{i}" for i in range(events)]
    fresh, gates, sharing = pool.copy(), {}, rng.choice([0.1, 0.4, 0.9])

    def pick():
        if rng.random() < 0.02:
            return rng.random() < 0.5
        if fresh and rng.random() > sharing:
            return fresh.pop(rng.randrange(len(fresh)))
        return rng.choice(pool)

    def formula(nested):
        connective = rng.choice(("and", "or") * 3 + (("atleast",) if coherent else CONNECTIVES))
        count = {"not": 1, "xor": 2, "iff": 2, "imply": 2}.get(connective) or rng.randint(2, 4)
        arguments = [formula(False) if nested and rng.random() < 0.15 else pick() for _ in range(count)]
        low = rng.randint(connective == "atleast", count) if connective in ("atleast", "cardinality") else 0
        return Gate(connective, arguments, low, rng.randint(low, count) if connective == "cardinality" else 0)

    for index in range(rng.randint(1, size)):
        gates[f"g{index}"] = formula(True)
        pool.append(f"g{index}")
        fresh.append(f"g{index}")
    gates["top"] = Gate(rng.choice(["and", "or", "or"]), fresh)
    return [f"e{i}" for i in range(events)], gates


def truth_tables(events, gates):
    """Each name's truth in all 2**n states; bit i of the state is event i."""
    states = np.arange(2 ** len(events))
    tables = {event: (states >> i) & 1 == 1 for i, event in enumerate(events)}

    def table(formula):
        if not isinstance(formula, Gate):
            return tables[formula] if isinstance(formula, str) else np.full(len(states), formula)
        parts = np.array([table(part) for part in formula.arguments])
        count = parts.sum(axis=0)
        return {
            "and": parts.all(axis=0),
            "or": parts.any(axis=0),
            "nand": ~parts.all(axis=0),
            "nor": ~parts.any(axis=0),
            "not": ~parts[0],
            "xor": parts[0] != parts[-1],
            "iff": parts[0] == parts[-1],
            "imply": ~parts[0] | parts[-1],
            "atleast": count >= formula.minimum,
            "cardinality": (count >= formula.minimum) & (count <= formula.maximum),
        }[formula.connective]

    for name, formula in gates.items():
        tables[name] = table(formula)
    return tables


def enumerated(tables, top, p, q=None):
    """The top's probability, as the sum over the states in which it holds."""
    weights = [np.where(tables[event], p[event], (q or {}).get(event, 1 - p[event])) for event in p]
    return np.prod(weights, axis=0)[tables[top]].sum()
