"""Hold the package's answers for one random study against the oracle's."""

import time
import traceback
from collections import Counter
from math import hypot, sqrt
from pathlib import Path
from tempfile import TemporaryDirectory

import bayesrel as br

from .generator.case import ACCEPTED, random_case

# 300 studies make some 10,000 comparisons, of which one in 1.7 million strays this far by chance.
STANDARD_ERRORS = 5
QUADRATURE_ERROR = 1e-3  # relative, allowed on an exact figure
UNSEEN_MASS = 1e-5  # what the oracle may miss where it has no draw, and so sees no error
TESTS_TOLERANCE = 0.1
LEAST_EFFECTIVE_DRAWS = 400  # the diagnostics' floor, taken for a figure that states no error


def margin(estimate, other_error=0.0):
    return STANDARD_ERRORS * hypot(estimate.error, other_error) + UNSEEN_MASS


def binomial_error(probability, draws):
    return sqrt(max(probability * (1 - probability), 1 / draws) / draws)


def describe(claim):
    return f"{claim.quantity} below {claim.below:g} at {claim.confidence:g}"


class Comparison:
    def __init__(self, case):
        self.case, self.oracle = case, case.oracle
        self.counts = Counter({"replaced": case.replaced})
        self.faults = []

    def fault(self, kind, words):
        self.counts[f"fault: {kind}"] += 1
        self.faults.append(f"{kind}: {words}")

    def check_result(self, result):
        for claim, placement in zip(result.claims, self.case.placements, strict=True):
            self.check_claim(claim, placement)
            self.check_more_tests(claim, placement)
        for name, summary in result.quantities.items():
            if summary.exact and name in self.oracle.values:
                self.check_exact(name, summary)
        if self.case.variant_oracles:
            self.check_variants(result)
        if self.case.plan:
            self.check_plan(result.posterior, br.Claim(**self.case.plan, accept=ACCEPTED))

    def check_verdict(self, kind, subject, verdict, confidence, truth):
        wrongly_met = verdict == "met" and truth.value + margin(truth) < confidence
        wrongly_not_met = verdict == "not met" and truth.value - margin(truth) > confidence
        if wrongly_met or wrongly_not_met:
            self.fault(kind, f"{subject} is {verdict}, but the oracle's confidence is {truth}")

    def check_claim(self, claim, placement):
        truth = self.oracle.confidence(claim.quantity, claim.below)
        self.counts[f"{placement}: {claim.verdict}"] += 1
        if placement == "twice" and claim.verdict == "undecided":
            self.counts[f"twice: undecided at {claim.confidence:g}"] += 1
        self.check_verdict("wrong verdict", describe(claim), claim.verdict, claim.confidence, truth)
        if claim.exact:
            self.check_quantile(
                f"the bound of {describe(claim)}", claim.quantity, claim.confidence, claim.upper_bound
            )
        # The interval spans three standard errors either way, and has a width even where `mcse` is 0.
        low, high = claim.achieved_interval
        error = (high - claim.achieved if truth.value > claim.achieved else claim.achieved - low) / 3
        if abs(claim.achieved - truth.value) > margin(truth, error):
            self.fault(
                "wrong exact" if claim.exact else "wrong achieved",
                f"{describe(claim)} ({claim.verdict}) achieves {claim.achieved:.6g} ± {error:.2g}, not {truth}",
            )

    def check_quantile(self, subject, quantity, level, value):
        under = self.oracle.confidence(quantity, value * (1 - QUADRATURE_ERROR) - 1e-300)
        over = self.oracle.confidence(quantity, value * (1 + QUADRATURE_ERROR) + 1e-300)
        if not under.value - margin(under) <= level <= over.value + margin(over):
            truth = self.oracle.bound(quantity, level)
            self.fault(
                "wrong exact", f"{subject} is {value:.6g}, not {truth:.6g}; the oracle puts {over} below it"
            )

    def check_exact(self, name, summary):
        self.counts["exact quantities"] += 1
        for label, level in [("p05", 0.05), ("median", 0.5), ("p95", 0.95)]:
            self.check_quantile(f"the {label} of {name}", name, level, getattr(summary, label))
        truth = self.oracle.mean(name)
        if (
            not abs(summary.mean - truth.value)
            <= STANDARD_ERRORS * truth.error + QUADRATURE_ERROR * truth.value
        ):
            self.fault("wrong exact", f"the mean of {name} is {summary.mean:.6g}, not {truth}")

    def check_more_tests(self, claim, placement):
        """A little fewer tests must not be enough, and a little more must be."""
        tests = claim.more_tests or claim.more_exposure
        if not tests or claim.quantity in self.case.untestable:
            return
        self.counts["more tests"] += 1
        is_sampled = "as a whole" in claim.explanation
        tolerance = TESTS_TOLERANCE if is_sampled else QUADRATURE_ERROR
        # A sampled plan aims higher, so that the study can tell once it is carried out.
        allowance = (
            min(12 * binomial_error(claim.confidence, 32_000), (1 - claim.confidence) * 2 / 3) * is_sampled
        )
        rounding = 1 if claim.more_tests else 0
        # Near the limit the number is a small difference, which the claim's own error moves by far over a tenth.
        error = (claim.mcse or 0.0) if placement == "near" else 0.0
        fewer, stated = (
            self.oracle.confidence_after({claim.quantity: count}, claim.quantity, claim.below)
            for count in (tests * (1 - tolerance) - rounding, tests * (1 + QUADRATURE_ERROR))
        )
        too_many = fewer.value - margin(fewer, error) > claim.confidence + allowance
        too_few = stated.value + margin(stated) < claim.confidence
        if too_many or too_few:
            self.fault(
                "wrong more tests", f"{describe(claim)} is said to need {tests:g}, which give {stated}"
            )

    def check_variants(self, result):
        table = result.tables["variants"]
        rows = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        oracles = {"as studied": self.oracle} | self.case.variant_oracles
        for variant, oracle in oracles.items():
            by_claim = {(row["quantity"], row["below"]): row for row in rows if row["variant"] == variant}
            for claim in result.claims:
                self.check_variant_row(by_claim[claim.quantity, claim.below], claim, oracle)

    def check_variant_row(self, row, claim, oracle):
        subject = f"in the variant '{row['variant']}', {describe(claim)}"
        truth = oracle.confidence(claim.quantity, claim.below)
        self.counts[f"variant: {row['verdict']}"] += 1
        if row["verdict"] == "undecided" and claim.below >= 1.99 * oracle.bound(
            claim.quantity, claim.confidence
        ):
            self.counts["variant: undecided at twice the bound or more"] += 1
        self.check_verdict("wrong variant verdict", subject, row["verdict"], claim.confidence, truth)
        if abs(row["achieved"] - truth.value) > margin(
            truth, binomial_error(truth.value, LEAST_EFFECTIVE_DRAWS)
        ):
            self.fault(
                "wrong variant achieved",
                f"{subject} ({row['verdict']}) achieves {row['achieved']:.6g}, not {truth}",
            )

    def check_plan(self, posterior, claim):
        plan = br.allocate_tests(posterior, claim)
        self.counts[f"plan: {plan.status}"] += 1
        if plan.status == "met":
            truth = self.oracle.confidence(claim.quantity, claim.below)
            self.check_verdict(
                "wrong plan", f"without tests, {describe(claim)}", "met", claim.confidence, truth
            )
        if plan.status != "planned":
            return
        truth = self.oracle.confidence_after(plan.tests, claim.quantity, claim.below)
        falls_short = truth.value + margin(truth) < claim.confidence
        if falls_short or abs(plan.achieved - truth.value) > margin(truth, plan.mcse or 0.0):
            self.fault(
                "wrong plan", f"{plan.tests} for {describe(claim)} give {truth}, not {plan.achieved:.6g}"
            )


def check_seed(seed, method=None):
    """Run one study, and give the record for the log."""
    started = time.perf_counter()
    case = random_case(seed)
    oracle_seconds = time.perf_counter() - started
    comparison = Comparison(case)
    with TemporaryDirectory() as folder:
        path = Path(folder) / "study.toml"
        path.write_text(case.text, encoding="utf-8")
        try:
            comparison.check_result(br.load_study(path).run(method=method, progress=False))
        except br.BayesrelError as error:
            comparison.fault("refusal", str(error))
        except Exception:
            comparison.fault("crash", traceback.format_exc(limit=-3))
    return {
        "seed": seed,
        "kinds": case.features,
        "seconds": round(time.perf_counter() - started, 1),
        "oracle_seconds": round(oracle_seconds, 1),
        "oracle_effective_draws": round(case.oracle.effective_draws),
        "counts": dict(comparison.counts),
        "faults": comparison.faults,
    }
