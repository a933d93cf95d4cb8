"""A random study from a seed, with claims placed by the oracle. All its data are simulated."""

import tomllib
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..oracle.posterior import LEAST_EFFECTIVE_DRAWS, Posterior
from . import parts, systems
from .draft import Draft, rounded
from .toml_text import toml_text
from .variants import add_variants

LEAF_KINDS = [
    "probability",
    "rate",
    "parameter",
    "population",
    "common_cause",
    "sica",
    "orcas",
    "bahamas",
    "growth",
]
# The oracle knows only the study as written, so its claims set every doubt aside.
DOUBTS = (
    "prior trend fit schedule dependence common_cause frequency concentration class_prior curve stages matrix"
)
ACCEPTED = dict.fromkeys(DOUBTS.split(), "The data are simulated.")


@dataclass
class Case:
    text: str
    features: list
    claims: list
    placements: list  # of each claim's limit beside the true bound: "twice", "half" or "near"
    plan: dict | None  # the arguments of a claim with costs, which is not in the file
    oracle: Posterior
    variant_oracles: dict
    untestable: set  # new units of a population
    replaced: int  # drafts set aside because the oracle was too imprecise


def add_systems(draft, seed):
    """Give the quantities of the systems, and a component that they share."""
    featured = parts.FEATURED[seed % len(parts.FEATURED)](draft, draft.between(1e-3, 2e-2))
    if seed % 6 == 5:
        draft.features |= {"conflict", "system tests"}
        observed, score = draft.between(0.01, 0.05), draft.rng.uniform(5, 7.5)
        # Half the difference of the squared scores is about the log odds of the two explanations.
        scores = [np.sqrt(score**2 + draft.rng.uniform(0, 7)) for _ in range(draft.pick([2, 2, 3]))]
        suspects = [parts.suspect(draft, observed, each) for each in scores]
        exposed = systems.series_with_failures(draft, suspects, observed)
        return [exposed, draft.pick(systems.SYSTEMS)(draft, [suspects[0], featured])], suspects[0]
    plain = [draft.pick(parts.PLAIN)(draft, draft.between(1e-3, 2e-2)) for _ in range(draft.pick([1, 1, 2]))]
    shared, *others = draft.shuffled([featured, *plain])
    quantities = [draft.pick(systems.SYSTEMS)(draft, [shared, *others])]
    if draft.chance(0.6):
        quantities.append(draft.pick(systems.SYSTEMS)(draft, [shared, *others[1:]]))
    return quantities, shared


def add_system_tests(draft, quantities):
    """Simulate them at one draw of the model. A system that takes no evidence is the prior of a block that does."""
    before = Posterior(draft.study, draws=5000)
    truth = draft.rng.choice(len(before.weights), p=before.weights)
    trees = draft.study.get("fault_tree", {})
    candidates = draft.shuffled([*trees, *(name for name in quantities if name not in trees)])
    for name in candidates[: draft.pick([1, 1, 2])]:
        unit = before.units.get(name)
        evidence = draft.evidence(before.values[name][truth], before.bound(name, 0.7), unit is None)
        if name in trees:
            trees[name]["evidence"] = evidence
        else:
            draft.add("rate" if unit else "probability", "tested", prior=name, unit=unit, evidence=evidence)
    draft.features.add("system tests")


def is_small_and_plain(draft):
    """Two tested parts are left out: the study could not say whether they are tested together."""

    tested = [keys for _, _, keys in draft.blocks("basic_event") if keys["model"] == "tested"]
    return len(draft.blocks(*LEAF_KINDS)) <= 5 and len(tested) <= 1


def choose_confidence(draft, oracle, quantity, placement):
    """A high one only where the oracle knows the tail beyond its bound to a tenth."""
    confidence = draft.rng.choice([0.95, 0.99, 0.9999], p=[0.78, 0.18, 0.04]).item()
    if placement == "near":  # at 99.99% it takes a million draws, and minutes
        confidence = min(confidence, 0.99)
    error = oracle.confidence(quantity, oracle.bound(quantity, confidence)).error
    return confidence if error < (1 - confidence) / 10 else 0.95


def add_claims(draft, oracle, quantities):
    claims, placements = [], []
    for quantity in quantities:
        for placement in ["twice", draft.pick(["half", "near"])]:
            confidence = choose_confidence(draft, oracle, quantity, placement)
            factor = {"twice": 2, "half": 0.5, "near": draft.between(0.9, 1.1)}[placement]
            below = rounded(factor * oracle.bound(quantity, confidence), 4)
            if below < 1 or quantity in oracle.units:
                claims.append({"quantity": quantity, "below": below, "confidence": confidence})
                placements.append(placement)
    draft.study["claim"] = [claim | {"accept": ACCEPTED} for claim in claims]
    return placements


def choose_plan(draft, oracle, quantity, untestable):
    """Offer the tests that bear most on the claim, so that most plans are possible."""
    below = rounded(draft.between(0.5, 0.75) * oracle.bound(quantity, 0.95))
    exceeds = oracle.values[quantity] > below

    def bearing(name):
        return np.average(oracle.values[name], weights=oracle.weights * exceeds) / oracle.mean(name).value

    components = [name for _, name, _ in draft.blocks("probability", "rate") if name not in untestable]
    options = [name for name in sorted(components, key=bearing, reverse=True)[:2] if bearing(name) > 1.2]
    if not options or draft.chance(0.35):
        options = [quantity, *options]
    # A test's cost follows the failures that it expects, so that no option is a thousand times cheaper.
    costs = {
        name: rounded(draft.between(30, 300) * oracle.mean(name).value)
        for name in options[: draft.whole(1, 2)]
    }
    draft.features.add("plan")
    return {"quantity": quantity, "below": below, "confidence": 0.95, "costs": costs}


def random_case(seed):
    has_tests, has_variants, has_plan = np.random.default_rng(seed).random(3) < [0.8, 1 / 3, 1 / 4]
    replaced = 0
    for attempt in count(1):
        draft = Draft(np.random.default_rng([seed, attempt]))
        draft.study["title"] = f"Random study {seed} (simulated data)"
        quantities, shared = add_systems(draft, seed)
        if not is_small_and_plain(draft):
            continue
        if has_tests and "conflict" not in draft.features:
            add_system_tests(draft, quantities)
        if has_variants:
            add_variants(draft)
        study = tomllib.loads(toml_text(draft.study))  # the oracle reads what the package will
        oracle = Posterior(study)
        variants = {name: Posterior(study, variant=name) for name in study.get("variant", {})}
        if min(each.effective_draws for each in [oracle, *variants.values()]) >= LEAST_EFFECTIVE_DRAWS:
            break
        replaced += 1
    populations = list(study.get("population", {}))
    units = [name for _, name, keys in draft.blocks("probability", "rate") if keys["prior"] in populations]
    untestable = {*populations, *units}
    placements = add_claims(draft, oracle, [*quantities, shared])
    plan = choose_plan(draft, oracle, draft.pick(quantities), untestable) if has_plan else None
    features, claims = sorted(draft.features), draft.study["claim"]
    return Case(
        toml_text(draft.study), features, claims, placements, plan, oracle, variants, untestable, replaced
    )
