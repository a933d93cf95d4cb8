"""Adaptive importance sampling of scores whose prior is N(0, I).

The proposal is a mixture of Student's t fitted to the previous round, and of two defensive parts that send a few
coordinates at a time far out. A mode that the fit has missed then shows as a large weight, and so as a large
standard error. The last round is drawn afresh from a fixed proposal, so its standard errors are the usual ones.
"""

import numpy as np
from scipy import linalg, special

FREEDOM = 8
COMPONENTS = 5
ROUND_DRAWS = 12_000
MOST_ROUNDS = 8
FAR_MEAN, FAR_DEVIATION = 2.0, 4.0


def normal_density(points, mean=0.0, deviation=1.0):
    return np.exp(-0.5 * ((points - mean) / deviation) ** 2) / (deviation * np.sqrt(2 * np.pi))


class Explorer:
    """Each coordinate on its own is near `mean`, or now and then from the prior, or far out."""

    def __init__(self, mean, deviation):
        self.mean, self.deviation = mean, deviation
        self.chance = min(0.3, 1.2 / len(mean))

    def draw(self, rng, count):
        normal = rng.standard_normal((count, len(self.mean)))
        choice = rng.random(normal.shape)
        near = np.where(choice < 2 * self.chance, normal, self.mean + self.deviation * normal)
        return np.where(choice < self.chance, FAR_MEAN + FAR_DEVIATION * normal, near)

    def log_density(self, points):
        near = normal_density(points, self.mean, self.deviation)
        away = normal_density(points) + normal_density(points, FAR_MEAN, FAR_DEVIATION)
        return np.log((1 - 2 * self.chance) * near + self.chance * away).sum(axis=1)


class Student:
    def __init__(self, mean, covariance):
        self.mean = mean
        self.root = np.linalg.cholesky(covariance)

    def draw(self, rng, count):
        normal = rng.standard_normal((count, len(self.mean))) @ self.root.T
        return self.mean + normal / np.sqrt(rng.chisquare(FREEDOM, (count, 1)) / FREEDOM)

    def log_density(self, points):
        size = len(self.mean)
        white = (points - self.mean) @ linalg.inv(self.root).T
        distance = np.einsum("ij,ij->i", white, white)
        constant = special.gammaln((FREEDOM + size) / 2) - special.gammaln(FREEDOM / 2)
        constant -= size / 2 * np.log(FREEDOM * np.pi) + np.log(np.diag(self.root)).sum()
        return constant - (FREEDOM + size) / 2 * np.log1p(distance / FREEDOM)


def normalised(log_weights):
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_size(weights):
    return 1 / (weights @ weights)


def spread_centres(rng, points, weights):
    """As k-means++, so that a light mode far from the others gets a component."""
    centres = [points[rng.choice(len(points), p=weights)]]
    for _ in range(COMPONENTS - 1):
        distance = np.min([((points - centre) ** 2).sum(axis=1) for centre in centres], axis=0)
        chances = weights * distance**2
        centres.append(points[rng.choice(len(points), p=chances / chances.sum())])
    return centres


def fit_proposal(rng, points, log_weights):
    """Pairs of a share and a component, by EM. Weights that rest on few draws are flattened first."""
    while effective_size(normalised(log_weights)) < 150:
        log_weights = 0.8 * log_weights
    kept, counts = np.unique(rng.choice(len(points), 3000, p=normalised(log_weights)), return_counts=True)
    points, weights = points[kept], counts / counts.sum()
    identity = np.eye(points.shape[1])
    parts = [(1.0, Student(centre, identity)) for centre in spread_centres(rng, points, weights)]
    for _ in range(6):
        belonging = special.softmax(
            [np.log(share) + part.log_density(points) for share, part in parts], axis=0
        )
        parts = []
        for mass in belonging * weights:
            share = mass.sum()
            mean = mass @ points / share
            covariance = (mass * (points - mean).T) @ (points - mean) / share
            shrinkage = 3 / (3 + effective_size(mass / share))
            parts.append((share, Student(mean, (1 - shrinkage) * covariance + shrinkage * identity)))
    mean = weights @ points
    deviation = np.sqrt(weights @ (points - mean) ** 2)
    fitted = [(0.7 * share + 0.1 / COMPONENTS, part) for share, part in parts]
    return [*fitted, (0.1, Explorer(mean, deviation)), (0.1, prior_explorer(len(mean)))]


def prior_explorer(size):
    return Explorer(np.zeros(size), np.ones(size))


def propose(rng, proposal, count):
    """Scores, and the logarithm of their prior density over that of the proposal."""
    counts = rng.multinomial(count, [share for share, _ in proposal])
    points = np.concatenate([part.draw(rng, n) for (_, part), n in zip(proposal, counts, strict=True)])
    density = sum(share * np.exp(part.log_density(points)) for share, part in proposal)
    log_prior = -0.5 * np.einsum("ij,ij->i", points, points) - points.shape[1] / 2 * np.log(2 * np.pi)
    return points, log_prior - np.log(density)


def sample(evaluate, size, draws, rng):
    """Values and weights, where `evaluate(scores)` gives the values and their log-likelihood."""

    def weigh(proposal, count):
        points, log_ratio = propose(rng, proposal, count)
        values, log_likelihood = evaluate(points)
        log_weights = log_ratio + log_likelihood
        overflowed = np.isnan(log_weights)
        if normalised(log_ratio)[overflowed].sum() > 1e-7:
            raise FloatingPointError("The likelihood is undefined where the prior has mass.")
        return points, values, np.where(overflowed, -np.inf, log_weights)

    proposal = [(1.0, prior_explorer(size))]
    for finished in range(MOST_ROUNDS):
        points, _, log_weights = weigh(proposal, ROUND_DRAWS)
        proposal = fit_proposal(rng, points, log_weights)
        if finished >= 1 and effective_size(normalised(log_weights)) > ROUND_DRAWS / 5:
            break
    _, values, log_weights = weigh(proposal, draws)
    return values, normalised(log_weights)
