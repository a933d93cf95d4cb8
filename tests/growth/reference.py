"""The growth models written out plainly in their usual parameters, and simulated histories."""

import numpy as np
from scipy import integrate, optimize, special

from bayesrel.methods.growth.history import FailureHistory

# The mean value function over a, for b = c and a history of length 1.
MEANS = {
    "goel-okumoto": lambda t, c, k: -np.expm1(-c * t),
    "delayed-s-shaped": lambda t, c, k: special.gammainc(2, c * t),
    "weibull": lambda t, c, k: -np.expm1(-c * t**k),
    "gamma": lambda t, c, k: special.gammainc(k, c * t),
    "musa-okumoto": lambda t, c, k: np.log1p(c * t),
    "power-law": lambda t, c, k: t**k,
    "constant": lambda t, c, k: t,
}


def simulate(model, failures, c, k, rng, end=1.0, periods=None):
    """A history with `failures` expected, by inverting the mean value function."""
    shares = np.sort(rng.random(rng.poisson(failures))) * MEANS[model](1.0, c, k)
    low, high = np.full(len(shares), 1e-14), np.ones(len(shares))
    for _ in range(50):
        middle = np.sqrt(low * high)
        short = MEANS[model](middle, c, k) < shares
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    if periods is None:
        return FailureHistory(high * end, end=end)
    edges = np.linspace(0, 1, periods + 1)
    return FailureHistory(edges[1:] * end, np.histogram(high, edges)[0])


class GoelOkumoto:
    """Its posterior by adaptive quadrature over ln b, for a (1 - exp(-b t))."""

    def __init__(self, history, later_failures=0, later_time=0.0):
        self.n, self.total, self.end = history.failures, sum(history.times), history.end
        self.k, self.t = later_failures, later_time
        self.shape = 0.5 + self.n + self.k
        self.logs = np.linspace(np.log(0.01 / self.end), np.log(100 / self.end), 41)
        self.top = max(map(self._log_height, np.exp(self.logs)))

    def _rate(self, b):
        """Of the gamma posterior of a."""
        return (1 + 1e-6) * -np.expm1(-b * self.end) + self.t * b * np.exp(-b * self.end)

    def _log_height(self, b):
        prior = 0.5 * np.log(-np.expm1(-b * self.end))
        data = (self.n + self.k) * np.log(b) - b * (self.total + self.k * self.end)
        return prior + data - self.shape * np.log(self._rate(b))

    def average(self, of):
        def integral(f):
            def height(x):
                return f(np.exp(x)) * np.exp(self._log_height(np.exp(x)) - self.top)

            return integrate.quad(height, *self.logs[[0, -1]], points=self.logs[1:-1], limit=500, epsabs=0)[0]

        return integral(of) / integral(lambda b: 1.0)

    def intensity_scale(self, b, further=0.0):
        return b * np.exp(-b * (self.end + further)) / self._rate(b)

    def remaining_scale(self, b):
        return np.exp(-b * self.end) / self._rate(b)

    def intensity_cdf(self, x, further=0.0):
        def chance(b):
            return special.gammainc(self.shape, x / max(self.intensity_scale(b, further), 1e-250))

        return self.average(chance)

    def maximum(self):
        """a, b and the log-likelihood, from the likelihood equation."""
        n, end = self.n, self.end
        b = optimize.brentq(
            lambda b: n / b - self.total - n * end / np.expm1(b * end), 1e-3 / end, 500 / end, xtol=1e-300
        )
        a = n / -np.expm1(-b * end)
        return a, b, n * np.log(a * b) - b * self.total - n
