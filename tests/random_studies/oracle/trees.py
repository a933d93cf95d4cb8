"""Basic events, common causes and trees, by enumerating the truth table.

No two trees of a random study share an event's name, so a linked tree is an independent event.
"""

from functools import lru_cache
from itertools import combinations, product
from math import comb

import numpy as np
from scipy import special


def basic_event(model, name, keys):
    rate = model.rate(keys["rate"], f"{name}.rate")
    times = {key: model.time(keys[key], f"{name}.{key}") for key in keys if key not in ("model", "rate")}
    model.define(name, unavailability(keys["model"], rate, **times))


def unavailability(kind, rate, time=None, repair_time=0.0, test_interval=None):
    if kind == "mission":
        return -np.expm1(-rate * time)
    if kind == "repairable":
        long_run = rate * repair_time / (1 + rate * repair_time)
        return long_run if time is None else long_run * -np.expm1(-(rate + 1 / repair_time) * time)
    expected = rate * test_interval
    hidden = np.where(expected < 1e-6, expected / 2, 1 - special.exprel(-expected))
    in_repair = -np.expm1(-expected) * repair_time / test_interval
    return (hidden + in_repair) / (1 + in_repair)


def shares_by_size(model, name, members):
    """For each k, the share of a member's failures in which exactly k members fail."""
    keys = model.blocks[name][1]
    if keys["model"] == "alpha":
        alphas = alpha_factors(model, name, keys)
        if keys["testing"] == "staggered":
            return list(alphas)
        weighted = [size * alpha for size, alpha in enumerate(alphas, 1)]
        return list(weighted / np.sum(weighted, axis=0))
    factors = [model.probability(given, f"{name}.{index}") for index, given in enumerate(keys["factors"])]
    if keys["model"] == "beta":
        return [1 - factors[0], *[0.0] * (members - 2), factors[0]]
    shares, reached = [], 1.0
    for factor in factors:
        shares.append(reached * (1 - factor))
        reached = reached * factor
    return [*shares, reached]


def alpha_factors(model, name, keys):
    return model.dirichlet(np.add(keys["prior"], keys["observed"]).tolist(), name)


def common_cause(model, name, keys):
    model.define(name, 1 - shares_by_size(model, name, members=2)[0])
    if keys["model"] == "alpha":
        for size, alpha in enumerate(alpha_factors(model, name, keys), 1):
            model.define(f"{name}.alpha.{size}", alpha)


def causes_of(model, name, keys):
    """The probability of each independent cause, by the events that it fails."""
    causes = {
        (event,): model.probability(given, f"{name}.{event}") for event, given in keys["events"].items()
    }
    for label, group in keys.get("groups", {}).items():
        members = group["members"]
        total = model.probability(group["probability"], f"{name}.{label}")
        for size, share in enumerate(shares_by_size(model, group["common_cause"], len(members)), 1):
            for failed in combinations(members, size):
                causes[failed] = share * total / comb(len(members) - 1, size - 1)
    return causes


@lru_cache(maxsize=64)
def truth_table(formula, causes, working=frozenset()):
    """Whether the formula holds in each state of the causes, with the events in `working` never failed."""
    code = compile(formula, "<formula>", "eval")  # the formulas are Python's too
    functions = {"atleast": lambda count, *inputs: sum(inputs) >= count}
    events = {event for cause in causes for event in cause}
    table = []
    for state in product([False, True], repeat=len(causes)):
        failed = {event for cause, occurs in zip(causes, state, strict=True) if occurs for event in cause}
        table.append(eval(code, functions, {event: event in failed - working for event in events}))
    return np.array(table, dtype=bool)


def chance_of(table, probabilities):
    """The sum over the table's true rows, factored on one cause after another."""
    known = {}

    def of_rows(rows, depth):
        if rows.all() or not rows.any():
            return float(rows[0])
        key = rows.tobytes()
        if key not in known:
            without, with_cause = (of_rows(half, depth + 1) for half in np.split(rows, 2))
            known[key] = (1 - probabilities[depth]) * without + probabilities[depth] * with_cause
        return known[key]

    return of_rows(table, 0)


def formula_probability(formula, causes):
    return chance_of(truth_table(formula, tuple(causes)), list(causes.values()))


def frequency(model, name, keys):
    """Σ wᵢ Bᵢ, for a tree without groups."""
    causes, occurrences = causes_of(model, name, keys), {}
    for event, given in keys["events"].items():
        if model.kind(given) == "rate":
            causes[event,] = 0.0
            occurrences[event,] = model.rate(given, name, keys["per"])
        elif model.kind(given) == "basic_event":
            rate = model.rate(model.blocks[given][1]["rate"], f"{given}.rate", keys["per"])
            occurrences[event,] = rate * (1 - causes[event,])
    total = 0.0
    for cause, occurrence in occurrences.items():
        failed, working = (formula_probability(keys["top"], causes | {cause: state}) for state in (1.0, 0.0))
        total = total + occurrence * np.maximum(failed - working, 0)
    return total


def fault_tree(model, name, keys):
    if "per" in keys:
        top = frequency(model, name, keys)
    else:
        top = np.minimum(formula_probability(keys["top"], causes_of(model, name, keys)), 1)
    model.define(name, top, keys.get("per"), keys.get("evidence", ()))


def event_tree(model, name, keys):
    causes, unit = causes_of(model, name, keys), keys.get("per")
    initiator = model.number(keys["initiator"], f"{name}.initiator", is_probability=unit is None)
    for sequence, formula in keys["sequences"].items():
        model.define(f"{name}.{sequence}", initiator * formula_probability(formula, causes), unit)
    for state, sequences in keys["end_states"].items():
        model.define(f"{name}.{state}", sum(model.values[f"{name}.{each}"] for each in sequences), unit)


def software_risk(model, name, keys):
    """For a tree without negation."""
    tree = model.blocks[keys["tree"]][1]
    causes = causes_of(model, keys["tree"], tree)
    software = frozenset(keys["software"])
    hardware = frozenset(event for cause in causes for event in cause) - software
    top, by_hardware, by_software = (
        truth_table(tree["top"], tuple(causes), working) for working in (frozenset(), software, hardware)
    )
    tables = {
        name: top & ~by_hardware,
        f"{name}.a": by_hardware,
        f"{name}.b": by_software & ~by_hardware,
        f"{name}.c": top & ~by_software & ~by_hardware,
    }
    for quantity, table in tables.items():
        model.define(quantity, chance_of(table, list(causes.values())))
