"""A study's quantities and likelihood as functions of normal scores."""

import numpy as np

from . import dynamics, numbers, software, trees
from .distributions import HOURS, log_likelihood, quantile

EVALUATORS = {
    "probability": numbers.probability,
    "rate": numbers.rate,
    "parameter": numbers.parameter,
    "population": numbers.population,
    "basic_event": trees.basic_event,
    "common_cause": trees.common_cause,
    "fault_tree": trees.fault_tree,
    "event_tree": trees.event_tree,
    "software_risk": trees.software_risk,
    "mission": software.mission,
    "suballocation": software.suballocation,
    "sica": software.sica,
    "orcas": software.orcas,
    "bahamas": software.bahamas,
    "growth": software.growth,
    "flowgraph": dynamics.flowgraph,
    "net": dynamics.net,
    "link": dynamics.link,
}


class Randomness:
    """Random inputs by name, so that two designs of one study can share them.

    Scores are steered by the sampler. Inputs that evidence hardly moves are drawn straight from their prior.
    """

    def __init__(self, scores, rng):
        self.scores, self.rng = scores, rng
        self.size = len(scores)
        self.columns, self.drawn = {}, {}

    def score(self, name):
        return self.scores[:, self.columns.setdefault(name, len(self.columns))]

    def draw(self, name, sampler):
        if name not in self.drawn:
            self.drawn[name] = sampler(self.rng, self.size)
        return self.drawn[name]


class Model:
    """`values` holds every quantity in its own unit; `units` has the units of rates and times."""

    def __init__(self, study, randomness):
        self.randomness = randomness
        self.blocks = {
            name: (kind, keys) for kind in EVALUATORS for name, keys in study.get(kind, {}).items()
        }
        self.values, self.units, self.evaluated = {}, {}, set()
        self.log_likelihood = np.zeros(randomness.size)
        for name in self.blocks:
            self.evaluate(name)

    def evaluate(self, name):
        if name not in self.evaluated:
            self.evaluated.add(name)
            kind, keys = self.blocks[name]
            EVALUATORS[kind](self, name, keys)

    def quantity(self, name):
        self.evaluate(name.split(".")[0])
        return self.values[name]

    def kind(self, given):
        """The kind of the block that `given` names, if it names one."""
        if isinstance(given, str) and given in self.blocks:
            return self.blocks[given][0]
        return None

    def define(self, name, value, unit=None, evidence=()):
        self.values[name] = np.broadcast_to(value, self.randomness.size)
        if unit:
            self.units[name] = unit
        self.log_likelihood += log_likelihood(value, evidence)

    def number(self, given, place, is_probability=False):
        """A number, a quantity's name or a prior, which `place` names."""
        if isinstance(given, str):
            return self.quantity(given)
        if isinstance(given, dict):
            return quantile(self.randomness.score(place), given, is_probability)
        return given

    def probability(self, given, place):
        return self.number(given, place, is_probability=True)

    def rate(self, given, place, unit="hour"):
        return self.number(given, place) / self.unit_ratio(given, unit)

    def time(self, given, place, unit="hour"):
        return self.number(given, place) * self.unit_ratio(given, unit)

    def unit_ratio(self, given, unit):
        return HOURS[self.units[given]] / HOURS[unit] if isinstance(given, str) else 1

    def dirichlet(self, weights, place):
        gammas = [
            self.number({"family": "gamma", "shape": weight, "rate": 1}, f"{place}.{index}")
            for index, weight in enumerate(weights)
        ]
        return gammas / np.sum(gammas, axis=0)
