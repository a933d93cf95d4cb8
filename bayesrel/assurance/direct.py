"""What a quantity's own counts say without the study's priors: the classical and the conservative bound."""

from bayesrel.assurance.alternatives import Outcome, exact_outcome, unavailable
from bayesrel.assurance.conservative import (
    AFTER_FAILURE,
    conservative_bound,
    conservative_confidence,
    conservative_tests,
)
from bayesrel.distributions.counts import classical_distribution
from bayesrel.errors import InputError
from bayesrel.model.claims import Claim, PartialBelief, with_unit
from bayesrel.model.evidence import Batch, totals
from bayesrel.model.findings import Section, Table, percent
from bayesrel.model.graph import Model
from bayesrel.model.parameters import Scalar
from bayesrel.model.priors import Jeffreys


def direct_counts(model: Model) -> dict[str, tuple[float, float]]:
    """The weighted failures and demands or exposure of each quantity that has any, in its own unit.

    A block whose prior is another quantity is that quantity, so they share their counts.
    """
    origins: dict[str, str] = {}
    counted: dict[str, list[tuple[str, Batch]]] = {}
    for block in model.blocks.values():
        if isinstance(block, Scalar) and block.inputs:
            origins[block.name] = origins.get(source := block.inputs[0].name, source)
        for part, evidence in ({"": block.batches} if isinstance(block, Scalar) else block.counts).items():
            name = block.name_of(part)
            counted.setdefault(origins.get(name, name), []).extend((name, batch) for batch in evidence)
    found = {}
    for name in (*counted, *origins):
        failures, size, dimension = 0.0, 0.0, model.quantities[name].dimension
        for owner, batch in counted.get(origins.get(name, name), ()):
            own_failures, own_size = totals([batch])
            failures += own_failures
            size += own_size / model.quantities[owner].dimension.factor_to(dimension)
        if size:
            found[name] = failures, size
    return found


def classical(claim: Claim, counts: tuple[float, float] | None, bounded: bool) -> Outcome:
    if not counts:
        return unavailable("there are no failure counts on this quantity itself")
    return exact_outcome(classical_distribution(*counts, bounded), claim)


def jeffreys_alone(claim: Claim, counts: tuple[float, float], model: Model) -> Outcome:
    """As if nothing were known of a system but its own tests."""
    prior = Jeffreys().distribution(model.quantity(claim.quantity).dimension)
    return exact_outcome(prior.update(*counts), claim)


def conservative(
    claim: Claim, belief: PartialBelief, counts: tuple[float, float] | None, model: Model, name: str
) -> Section:
    """The worst case over all priors with this belief, in a table called `name`, with its test plan."""
    dimension = model.quantity(claim.quantity).dimension
    if dimension.kind not in ("probability", "rate"):
        raise InputError(f"a belief applies to a probability or a rate, not a {dimension}. Remove `belief`.")
    rate, (failures, size) = dimension.kind == "rate", counts or (0, 0)
    evidence, what = ({"exposure": size}, f"{dimension.unit}s") if rate else ({"demands": size}, "demands")
    achieved = conservative_confidence(belief, claim.below, failures, **evidence)
    verdict = "met" if achieved >= claim.confidence else "not met"
    said = [
        f"If all that is believed beforehand is that {claim.quantity} is at most "
        f"{with_unit(belief.below, dimension)} with probability {percent(belief.probability)}, then in the worst "
        f"case its own evidence gives the claim a confidence of {percent(achieved)}: {verdict}."
    ]
    bound = more = None
    if failures:
        said.append(f"No test can raise that: {AFTER_FAILURE}.")
    else:
        if size or belief.probability >= claim.confidence:
            bound = conservative_bound(belief, claim.confidence, **evidence)
        try:
            more = max(conservative_tests(belief, claim.below, claim.confidence, rate=rate) - size, 0)
        except InputError:
            said.append(
                "No test can raise that, as the limit is not above the value that the belief is about."
            )
        else:
            more = more if rate else -int(-more // 1)
            if more:
                said.append(
                    f"Another {more:,.{'6g' if rate else '0f'}} {what} without failure would meet it."
                )
    table = Table(
        name,
        "The conservative bound: the worst case over all priors with the stated belief",
        ["prior", "failures", what, "upper bound", "confidence", "verdict", f"more {what} needed"],
        [["worst case", failures, size, bound, achieved, verdict, more]],
        "Only the failure counts on this quantity itself are used. The belief must not rest on them.",
        sampled=False,
    )
    return Section(table.title, said, tables=[table])
