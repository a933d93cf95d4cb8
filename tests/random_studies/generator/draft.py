"""A study being written, and the random numbers, priors and evidence that go into it."""

import numpy as np

from ..oracle.distributions import quantile


def rounded(value, digits=3):
    return float(f"{value:.{digits}g}")


class Draft:
    def __init__(self, rng):
        self.rng = rng
        self.study = {}
        self.features = set()
        self.count = 0

    def add(self, kind, stem, **keys):
        """Add a block without its empty keys, and give its name."""
        self.count += 1
        name = f"{stem}{self.count}"
        self.study.setdefault(kind, {})[name] = {key: value for key, value in keys.items() if value}
        self.features.add(kind)
        return name

    def blocks(self, *kinds):
        return [(kind, name, keys) for kind in kinds for name, keys in self.study.get(kind, {}).items()]

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, options):
        options = list(options)
        return options[self.rng.integers(len(options))]

    def shuffled(self, options):
        return [options[index] for index in self.rng.permutation(len(options))]

    def between(self, low, high):
        """Uniform in the logarithm."""
        return rounded(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def whole(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def lognormal(self, size, widest=10):
        centre = self.pick(["median", "mean"])
        return {"family": "lognormal", centre: rounded(size), "error_factor": self.between(1.5, widest)}

    def conjugate(self, mean, is_probability, least_shape=0.5):
        shape = self.between(least_shape, 8 * least_shape)
        if is_probability:
            return {"family": "beta", "alpha": shape, "beta": rounded(shape * (1 - mean) / mean)}
        return {"family": "gamma", "shape": shape, "rate": rounded(shape / mean)}

    def proper_prior(self, size, is_probability):
        family = self.pick(["conjugate", "conjugate", "lognormal", "lognormal", "mixture"])
        if family == "conjugate":
            return self.conjugate(size, is_probability)
        if family == "lognormal":
            return self.lognormal(size)
        self.features.add("mixture")
        return self.mixture(self.conjugate(size, is_probability), self.lognormal(2 * size, widest=5))

    def mixture(self, usual, unusual):
        weight = self.between(0.01, 0.5)
        return {
            "family": "mixture",
            "components": [usual, unusual],
            "weights": [round(1 - weight, 6), weight],
        }

    def value_from(self, prior, is_probability):
        return float(quantile(self.rng.standard_normal(), prior, is_probability))

    def batch(self, truth, size, is_probability):
        """Tests simulated at `truth`, so many that a value of `size` would fail up to a few."""
        effort = rounded(self.between(0.3, 4) / size, 2)
        if is_probability:
            demands = max(5, int(effort))
            return {"failures": int(self.rng.binomial(demands, truth)), "demands": demands}
        return {"failures": int(self.rng.poisson(truth * effort)), "exposure": effort}

    def evidence(self, truth, size, is_probability):
        batches = [self.batch(truth, size, is_probability)]
        if self.chance(0.25):
            self.features.add("discounted batch")
            discount = {"kind": "surrogate", "weight": self.between(0.1, 0.8)}
            batches.append(self.batch(truth, size / 2, is_probability) | discount)
        return batches
