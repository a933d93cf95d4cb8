"""How many more failure-free tests of its own quantity would meet a claim that is not met."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bayesrel.assurance.plans import UnreachableError, least_tests, rounded_up
from bayesrel.distributions.families import Fixed, log_kernel
from bayesrel.distributions.roots import boundary
from bayesrel.distributions.variates import stream
from bayesrel.errors import BayesrelError
from bayesrel.inference.forward import values_per_draw
from bayesrel.inference.posterior import Posterior
from bayesrel.inference.verdicts import Verdict
from bayesrel.inference.weighted import WeightedSample
from bayesrel.inference.what_if import Change, WhatIf
from bayesrel.model.block import Values
from bayesrel.model.findings import figure
from bayesrel.model.units import PROBABILITY

_SCORES = np.linspace(-8, 8, 16_001)
_LEAST_EFFECTIVE_DRAWS = 200
_IN_TAIL = 1500  # draws wanted beyond the bound, which place the number of tests within some 3%
_LEAST_IN_TAIL = 10
_MOST_SEARCHES, _SETTLED = 4, 0.05
_MOST_DRAWS, _MOST_VALUES = 2**18, 2**23
_MOST_EXPECTED = 256  # failures that a system at the limit would show in the longest plan tried


def with_remedy(verdict: Verdict, posterior: Posterior) -> Verdict:
    """A verdict of `not met` that also says how many more failure-free tests would meet the claim."""
    name = verdict.quantity
    dimension, exact = posterior.model.quantity(name).dimension, posterior.distribution(name)
    if verdict.verdict != "not met" or dimension.kind not in ("probability", "rate"):
        return verdict
    if isinstance(exact, Fixed):
        return replace(
            verdict, explanation=f"{verdict.explanation} It has no uncertainty, so no test can change it."
        )
    bounded, precise = dimension == PROBABILITY, exact is not None and exact.updates
    try:
        if exact and precise:
            size = least_tests(exact, verdict.below, verdict.confidence)
        else:
            size = _least_by_weighing(verdict, posterior, bounded)
            size = math.ceil(size) if bounded else size
    except BayesrelError:
        said = "It is too far from the limit to say how many more tests would meet the claim."
        return replace(verdict, explanation=f"{verdict.explanation} {said}")
    shown = size if precise and bounded else rounded_up(size, 4 if precise else 2)
    amount = (
        f"{int(shown):,} more failure-free tests"
        if bounded
        else f"{figure(shown)} more failure-free {dimension.unit}s"
    )
    said = (
        f"{amount} would meet the claim."
        if precise
        else f"About {amount} of {name} as a whole would meet the claim."
    )
    size = size if precise else shown
    return replace(
        verdict,
        explanation=f"{verdict.explanation} {said}",
        more_tests=int(size) if bounded else None,
        more_exposure=None if bounded else size,
    )


def _least_by_weighing(verdict: Verdict, posterior: Posterior, bounded: bool) -> float:
    name, model = verdict.quantity, posterior.model
    bearing = model.bearing_on(model.quantities[name].block.name) - model.certain
    if exact := posterior.distribution(name):
        draws, log_weights = exact.at_normal_score(_SCORES), -(_SCORES**2) / 2
    elif any(model.blocks[block].is_costly for block in bearing):
        draws, log_weights = posterior.draws(name), np.zeros(posterior.size)
    else:
        return _least_on_fresh_draws(verdict, posterior, _MOST_VALUES // values_per_draw(model, bearing))

    def after(tests: float) -> WeightedSample:
        return WeightedSample(Values({name: draws}), log_weights + log_kernel(draws, 0, tests, bounded))

    size = _least_enough(verdict, after)
    if not exact and after(size).kish_size * (1 - verdict.confidence) < _LEAST_IN_TAIL:
        raise UnreachableError
    return size


def _least_on_fresh_draws(verdict: Verdict, posterior: Posterior, most_draws: int) -> float:
    name, tail = verdict.quantity, 1 - verdict.confidence
    draws = max(min(round(_IN_TAIL / tail), _MOST_DRAWS, most_draws), 4000)
    if draws * tail < _LEAST_IN_TAIL:
        raise UnreachableError
    what_if = WhatIf(
        posterior.model, [name], draws, int(stream(posterior.seed, "remedy").integers(2**63)), tested=[name]
    )
    if not np.any(posterior.draws(name) <= verdict.below) and _floor(what_if, name) > verdict.below:
        raise UnreachableError
    size = 0.0
    for _ in range(_MOST_SEARCHES):
        previous, size = (
            size,
            _least_enough(verdict, lambda tests: what_if.near(Change(tests={name: tests})), size),
        )
        if not what_if.has_tempered or math.isclose(size, previous, rel_tol=_SETTLED):
            return size
        what_if.under(Change(tests={name: size}))  # the next search starts from these draws
    raise UnreachableError


def _least_enough(verdict: Verdict, after: Callable[[float], WeightedSample], guess: float = 0.0) -> float:
    """`after` gives the posterior after so many more failure-free tests."""

    def is_enough(tests: float) -> bool:
        sample = after(tests)
        return sample.mean(sample.values[verdict.quantity] > verdict.below) <= 1 - verdict.confidence

    factor, least_tried = (1.2 if guess else 2), 1e-3 / verdict.below
    low = high = guess or 1 / verdict.below
    while is_enough(low):
        low, high = low / factor, low
        if low < least_tried:  # so close that the draws cannot tell
            return high
    while not is_enough(high):
        low, high = high, high * factor
        if high > _MOST_EXPECTED / verdict.below:
            raise UnreachableError
    if after(size := boundary(is_enough, low, high, relative=2e-3)).kish_size < _LEAST_EFFECTIVE_DRAWS:
        raise UnreachableError
    return size


def _floor(what_if: WhatIf, name: str) -> float:
    """The least value that it takes where every uncertain probability and rate is all but 0."""
    model, random = what_if.model, (block for block in what_if.blocks if not block.is_function)
    names = (block.name_of(part) for block in random for part in block.parts)
    vanished = {
        n for n in names if model.quantities[n].dimension.kind in ("probability", "rate")
    } - model.constants.keys()
    return float(np.nanmin(what_if.same_draws(what_if.near(Change()), Change(vanished=vanished))[name]))
