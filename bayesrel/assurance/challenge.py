"""Challenge a study: its priors against its data, and each claim against other priors."""

from collections.abc import Sequence

from bayesrel.assurance.integrity import integrity_levels
from bayesrel.core.claims import Claim
from bayesrel.core.findings import Section
from bayesrel.core.posterior import Posterior


def challenge(posterior: Posterior, claims: Sequence[Claim] = ()) -> list[Section]:
    """One section for each claim."""
    tables = (
        integrity_levels(posterior, c.quantity, f"claim{i}.integrity_levels") for i, c in enumerate(claims, 1)
    )
    return [Section(table.title, tables=[table]) for table in tables if table]
