"""Single numbers and populations."""

import numpy as np
from scipy import special

from .distributions import beta_quantile, gamma_quantile, quantile


def with_own_evidence(model, name, keys, unit):
    is_probability = unit is None
    prior, evidence = keys.get("prior", "jeffreys"), keys.get("evidence", [])
    if isinstance(prior, dict) or prior in ("jeffreys", "uniform"):
        model.define(name, quantile(model.randomness.score(name), prior, is_probability, evidence), unit)
    elif model.kind(prior) == "population":
        model.define(name, population_unit(model, prior, name, evidence), unit)
    else:
        value = model.probability(prior, name) if is_probability else model.rate(prior, name, unit)
        model.define(name, value, unit, evidence)


def probability(model, name, keys):
    with_own_evidence(model, name, keys, unit=None)


def rate(model, name, keys):
    with_own_evidence(model, name, keys, keys.get("unit", "hour"))


def parameter(model, name, keys):
    model.define(name, model.number(keys["value"], name), keys.get("unit"))


def is_by_demand(keys):
    return "demands" in next(iter(keys["units"].values()))


def population_parameters(model, name):
    keys = model.blocks[name][1]
    alpha = model.number(keys["alpha"], f"{name}.alpha")
    mean = model.number(keys["mean"], f"{name}.mean", is_by_demand(keys))
    return alpha, mean, alpha * (1 - mean) / mean if is_by_demand(keys) else alpha / mean


def observe_unit(model, name, batches):
    """Add a unit's marginal likelihood, and give the parameters of its conjugate posterior."""
    alpha, _, beta = population_parameters(model, name)
    failures = sum(batch["failures"] for batch in batches)
    effort = sum(batch.get("demands") or batch["exposure"] for batch in batches)
    rising = special.gammaln(alpha + failures) - special.gammaln(alpha)
    if is_by_demand(model.blocks[name][1]):
        passes = effort - failures
        model.log_likelihood += special.betaln(alpha + failures, beta + passes) - special.betaln(alpha, beta)
        return alpha + failures, beta + passes
    model.log_likelihood += rising - alpha * np.log1p(effort / beta) - failures * np.log(beta + effort)
    return alpha + failures, beta + effort


def population_unit(model, name, unit_name, batches):
    alpha, beta = observe_unit(model, name, batches)
    family = beta_quantile if is_by_demand(model.blocks[name][1]) else gamma_quantile
    return family(model.randomness.score(unit_name), alpha, beta)


def population(model, name, keys):
    unit = None if is_by_demand(keys) else "hour"

    def define_unit(quantity, batches):
        alpha, beta = (np.clip(value, 1e-300, 1e300) for value in observe_unit(model, name, batches))
        if unit is None:
            value = model.randomness.draw(quantity, lambda rng, size: rng.beta(alpha, beta, size))
        else:
            value = model.randomness.draw(quantity, lambda rng, size: rng.gamma(alpha, 1 / beta, size))
        model.define(quantity, value, unit)

    alpha, mean, _ = population_parameters(model, name)
    model.define(f"{name}.alpha", alpha)
    model.define(f"{name}.mean", mean, unit)
    define_unit(name, [])
    for label, batch in keys["units"].items():
        define_unit(f"{name}.unit.{label}", [batch])
