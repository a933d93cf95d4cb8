"""Distributions as maps from a standard normal score to a value, so that every prior becomes N(0, 1)."""

import json
from functools import lru_cache

import numpy as np
from scipy import special

Z95 = special.ndtri(0.95)
HOURS = {"second": 1 / 3600, "hour": 1, "khour": 1000, "day": 24, "year": 8760}

# The logit of a probability, or the logarithm of a positive number. A shape far below 1 needs the left end.
GRID = np.concatenate([np.arange(-700, -40, 0.2), np.arange(-40, 25, 0.004)])


def log_likelihood(value, batches):
    """Binomial or Poisson, without constants, and raised to each batch's weight."""
    total = 0.0
    for batch in batches:
        failures = batch["failures"]
        if "demands" in batch:
            passing = special.xlog1py(batch["demands"] - failures, -value)
        else:
            passing = -batch["exposure"] * value
        total = total + batch.get("weight", 1) * (special.xlogy(failures, value) + passing)
    return total


def lognormal_parameters(prior):
    sigma = np.log(prior["error_factor"]) / Z95
    if "median" in prior:
        return np.log(prior["median"]), sigma
    return np.log(prior["mean"]) - sigma**2 / 2, sigma


def log_density(prior, is_probability):
    """The prior's density on the grid, with the Jacobian of the logit or logarithm."""
    log_value = special.log_expit(GRID) if is_probability else GRID
    log_rest = special.log_expit(-GRID) if is_probability else 0.0
    if prior in ("jeffreys", "uniform"):
        return (log_value + log_rest) * (0.5 if prior == "jeffreys" else 1)
    match prior["family"]:
        case "beta":
            alpha, beta = prior["alpha"], prior["beta"]
            return alpha * log_value + beta * log_rest - special.betaln(alpha, beta)
        case "gamma":
            shape, rate = prior["shape"], prior["rate"]
            return shape * (log_value + np.log(rate)) - rate * np.exp(log_value) - special.gammaln(shape)
        case "lognormal":
            mu, sigma = lognormal_parameters(prior)
            log_mass = special.log_ndtr(-mu / sigma) if is_probability else 0.0
            normal = -0.5 * ((log_value - mu) / sigma) ** 2 - np.log(sigma * np.sqrt(2 * np.pi))
            return normal + log_rest - log_mass
        case "mixture":
            parts = zip(prior["components"], prior["weights"], strict=True)
            terms = [np.log(weight) + log_density(part, is_probability) for part, weight in parts]
            return np.logaddexp.reduce(terms)
    raise NotImplementedError(prior)


@lru_cache(maxsize=128)
def scores_of_grid(description):
    """The normal score of each point of the grid, by the trapezoid rule from the nearer end."""
    prior, batches, is_probability = json.loads(description)
    values = special.expit(GRID) if is_probability else np.exp(GRID)
    density = log_density(prior, is_probability) + log_likelihood(values, batches)
    cells = np.logaddexp(density[:-1], density[1:]) + np.log(np.diff(GRID))
    cells -= special.logsumexp(cells)
    below = np.logaddexp.accumulate(cells)[:-1]
    above = np.logaddexp.accumulate(cells[::-1])[::-1][1:]
    return np.sign(below - above) * -special.ndtri_exp(np.minimum(np.minimum(below, above), np.log(0.5)))


def quantile(score, prior, is_probability, batches=()):
    """The value at a normal score of a fixed prior, updated by its own evidence through quadrature."""
    scores = scores_of_grid(json.dumps([prior, batches, is_probability]))
    position = np.interp(score, scores, GRID[1:-1])
    return special.expit(position) if is_probability else np.exp(position)


def beta_quantile(score, alpha, beta):
    """For parameters that differ from draw to draw."""
    return special.betaincinv(alpha, beta, special.ndtr(np.clip(score, -8, 8)))


def gamma_quantile(score, shape, rate):
    return special.gammaincinv(shape, special.ndtr(np.clip(score, -8, 8))) / rate


def truncated_lognormal_quantile(score, mu, sigma):
    """A lognormal cut off at 1."""
    cut_score = special.ndtri_exp(special.log_ndtr(score) + special.log_ndtr(-mu / sigma))
    return np.minimum(np.exp(mu + sigma * cut_score), 1)
