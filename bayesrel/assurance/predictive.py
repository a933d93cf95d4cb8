"""Hold each block's evidence against what its prior predicts, and against what its posterior predicts."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesrel.assurance.stress import MOST_APART
from bayesrel.distributions.counts import SURPRISING, count_tails, is_pulled, is_vague
from bayesrel.distributions.families import Distribution, Fixed
from bayesrel.distributions.variates import Random, stream
from bayesrel.errors import BayesrelError
from bayesrel.inference.forward import forward, is_complete
from bayesrel.inference.posterior import Posterior
from bayesrel.model.block import Block, Drawn, Draws, Observations, Values
from bayesrel.model.evidence import totals
from bayesrel.model.findings import Section, Table, figure
from bayesrel.model.graph import Model

TOO_PESSIMISTIC = "conflict: prior too pessimistic"
_DRAWS = 4000
_FIRST_LOOK = 250  # draws that settle a check which is nowhere near the threshold
_MOST_WARNINGS = 10


@dataclass(frozen=True)
class Check:
    """`tail` is the predicted probability of data at least as extreme; None where it cannot be found."""

    name: str
    kind: str
    observed: float | None
    expected: float | None
    tail: float | None
    result: str = "consistent"
    warning: str = ""
    sampled: bool = True


def predictive_checks(posterior: Posterior) -> Section | None:
    """None where there is nothing to check: no evidence, or single batches under non-informative priors."""
    model = posterior.model
    blocks = [block for block in model.blocks.values() if block.has_evidence]
    before = Forecast(model, posterior.seed)
    checks = [
        c for block in blocks for c in (*against_prior(block, before), *against_posterior(block, posterior))
    ]
    if not checks:
        return None
    flagged = sorted((check for check in checks if check.warning), key=lambda check: check.tail or 0)
    warnings = [check.warning for check in flagged[:_MOST_WARNINGS]]
    if len(flagged) > _MOST_WARNINGS:
        warnings.append(f"{len(flagged) - _MOST_WARNINGS:,} more checks are flagged in the table 'checks'.")
    made = sum(check.tail is not None for check in checks)
    findings = [f"Predictive checks made: {made:,}. Flagged: {len(flagged):,}."]
    if flagged and made * SURPRISING > 0.2:
        findings.append(f"Among so many, chance alone would flag up to about {2 * made * SURPRISING:.1f}.")
    table = Table(
        "checks",
        "The evidence against the predictions",
        ["evidence", "check", "failures", "expected", "tail probability", "result"],
        [[c.name, c.kind, c.observed, c.expected, c.tail, c.result] for c in checks],
        f"A tail probability under {SURPRISING} is flagged. The prior check asks whether the number of failures "
        "surprises the prior; the posterior check, whether their spread over the batches, units or periods "
        "surprises the fitted model. A prediction that is simulated from the prior is its median. "
        "Passing shows no more than that these data do not refute it.",
        sampled=any(check.sampled for check in checks),
    )
    return Section("Checks of the priors and the fit", findings, warnings, [table])


class Forecast:
    """Draws that hold the evidence of blocks without uncertain inputs, and no other. Made when first needed."""

    def __init__(self, model: Model, seed: int) -> None:
        self.model, self._seed = model, seed
        self._values, self._drawn = Values(model.constants), set(model.certain)

    def before(self, block: Block) -> Values:
        """Draws of the block and its inputs that have not seen its data."""
        wanted = self.model.ancestry(block.name) - self._drawn - {block.name}
        earlier = [b for name, b in self.model.blocks.items() if name in wanted] if wanted else []
        forward(earlier, self._values, self._given_own_evidence, _DRAWS)
        self._drawn |= wanted
        variates = Random(stream(self._seed, "prior check", block.name), _DRAWS)
        values = Values({quantity.name: self._values[quantity.name] for quantity in block.inputs})
        forward([block], values, lambda b, given: b.generate(given, variates, False), _DRAWS)
        values.size = _DRAWS
        return values

    def observations(self, block: Block) -> Observations | None:
        """The block's data against those draws."""
        return block.observations(self.before(block).seen_by(block), stream(self._seed, "data", block.name))

    def _given_own_evidence(self, block: Block, values: Values) -> Drawn | None:
        variates = Random(stream(self._seed, "forecast", block.name), _DRAWS)
        informed = block.name not in self.model.informers and not block.is_function
        return block.generate(values, variates, informed) or block.generate(values, variates, False)


def against_prior(block: Block, forecast: Forecast) -> Iterator[Check]:
    model = forecast.model
    counts = {part: totals(evidence) for part, evidence in block.counts.items() if evidence}
    if counts and len(counts) <= MOST_APART and (priors := _own_priors(block, model, list(counts))):
        for part, (failures, size) in counts.items():
            if size and not is_vague(prior := priors[part]):
                tails = count_tails(prior, failures, size)
                check = _conflict(block.name_of(part), failures, prior.mean * size, *tails, sampled=False)
                if check.warning and not is_pulled(prior.update(failures, size).mean * size, failures):
                    check = replace(check, result="unexpected, but the prior gives way", warning="")
                yield check
        return
    try:
        data = forecast.observations(block)
    except BayesrelError:
        yield Check(
            block.name, "prior", None, None, None, "not available: its prior cannot be drawn from", "", False
        )
        return
    if data and not data.labels:
        yield Check(
            block.name,
            "prior",
            None,
            None,
            None,
            "not available: a potential has no data to predict",
            "",
            False,
        )
    elif data:
        observed, predicted = float(data.observed.sum()), data.replicated.sum(axis=1, dtype=float)
        # A prior that claims no knowledge is not refuted by having allowed for many failures.
        at_most = (
            _share(predicted <= observed) if _is_informative(block, model) or not data.are_counts else 1.0
        )
        yield _conflict(
            block.name,
            observed,
            float(np.median(predicted)),
            at_most,
            _share(predicted >= observed),
            counts=data.are_counts,
        )


def _own_priors(block: Block, model: Model, parts: list[str]) -> dict[str, Distribution]:
    """The exact distributions of these parts before their evidence, if all have one."""
    found: dict[str, Distribution] = {}
    for part in parts:
        if (name := block.name_of(part)) in model.constants:
            found[part] = Fixed(model.constants[name], block.parts[part].kind == "probability")
        elif part in block.priors and block.name not in model.informers:
            found[part] = block.priors[part].distribution(block.parts[part])
        else:
            return {}
    return found


def _is_informative(block: Block, model: Model) -> bool:
    """Whether its prediction rests on stated priors, none of them both vague and without evidence."""
    blocks = [model.blocks[name] for name in model.ancestry(block.name)]
    stated = [(b, part, prior) for b in blocks for part, prior in b.priors.items()]
    return bool(stated) and not any(
        is_vague(prior.distribution(b.parts[part])) and (b is block or not b.counts.get(part))
        for b, part, prior in stated
    )


def _share(hits: np.ndarray) -> float:
    """The observed data count as one more draw, so that a simulated tail is never 0."""
    return (int(hits.sum()) + 1) / (len(hits) + 1)


def _conflict(
    name: str,
    observed: float,
    expected: float,
    at_most: float,
    at_least: float,
    sampled: bool = True,
    counts: bool = True,
) -> Check:
    tail = min(at_most, at_least, 1.0)
    if tail >= SURPRISING:
        return Check(name, "prior", observed, expected, tail, sampled=sampled)
    if not counts:
        warning = (
            f"The prior of {name!r} conflicts with its evidence: it expects the data to sum to {figure(expected, 3)}, "
            f"and gives a sum as far off as {figure(observed, 3)} a probability {_in_words(tail, sampled)}."
        )
        return Check(name, "prior", observed, expected, tail, "conflict", warning, sampled)
    side, fault = ("many", "optimistic") if at_least < at_most else ("few", "pessimistic")
    warning = (
        f"The prior of {name!r} conflicts with its evidence: it expects {figure(expected, 3)} failures, "
        f"{observed:,.10g} were seen, and it gives so {side} a probability {_in_words(tail, sampled)}. "
        f"It may be too {fault}, or the evidence may not apply."
    )
    return Check(name, "prior", observed, expected, tail, f"conflict: prior too {fault}", warning, sampled)


def _in_words(tail: float, sampled: bool) -> str:
    floor = 1e-3 if sampled else 1e-6
    return f"under {figure(floor)}" if tail < floor else f"of {figure(tail, 2)}"


def against_posterior(block: Block, posterior: Posterior) -> Iterator[Check]:
    single = bool(block.counts) and all(len(evidence) <= 1 for evidence in block.counts.values())
    if single and block.name not in posterior.model.informers:
        return  # one batch, fitted by a parameter of its own, tests nothing that the prior check does not
    if not is_complete(block, posterior.state):
        return
    if not (data := _replicated(block, posterior, _FIRST_LOOK)) or not data.labels:
        return
    tail, worst = _misfit(data)
    if tail <= 10 * SURPRISING:
        tail, worst = _misfit(data := _replicated(block, posterior, _DRAWS) or data)
    observed, expected = float(data.observed.sum()), data.replicated.mean(axis=0)
    result, warning = "consistent", ""
    if tail < SURPRISING:
        result, counted = "poor fit", " failures" if data.are_counts else ""
        warning = (
            f"The model fits the evidence of {block.name!r} poorly: it gives data as far from its predictions a "
            f"probability {_in_words(tail, True)}. {data.labels[worst]} fits worst, with "
            f"{data.observed[worst]:,.10g}{counted} where {figure(expected[worst], 3)} are expected."
        )
    yield Check(block.name, "posterior", observed, float(expected.sum()), tail, result, warning)


def _replicated(block: Block, posterior: Posterior, most: int) -> Observations | None:
    thinned = posterior.state.seen_by(block, max(posterior.size // most, 1))
    return block.observations(thinned, stream(posterior.seed, "posterior check", block.name))


def _misfit(data: Observations) -> tuple[float, int]:
    """The tail probability of a chi-squared discrepancy, and the datum that adds most to it.

    Several counts are held against their shares of their own total, as the fit has already matched that.
    """
    observed, replicated = data.observed, data.replicated.astype(float)
    if len(observed) == 1:
        return min(_share(replicated <= observed), _share(replicated >= observed)), 0
    floor = 1 / len(replicated) if data.are_counts else 1e-300
    means, variances = replicated.mean(axis=0) + floor, replicated.var(axis=0) + floor

    def terms(counts: Draws) -> Draws:
        if not data.are_counts:
            return (counts - means) ** 2 / variances
        total = counts.sum(axis=-1, keepdims=True)
        return (counts - total * means / means.sum()) ** 2 / (variances * np.maximum(total, 1))

    own = terms(observed)
    return _share(terms(replicated).sum(axis=1) >= own.sum() * (1 - 1e-9)), int(own.argmax())
