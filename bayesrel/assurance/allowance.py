"""How far a sampled plan must clear its confidence, so that the study can tell once the tests are added to it."""

import math
from collections.abc import Iterable

from bayesrel.inference.settings import Settings
from bayesrel.model.claims import Claim
from bayesrel.model.graph import Model

_TO_DECIDE = 3  # standard errors, as in a verdict
_TO_BE_SURE = (
    2.3  # of the plan's error and the later run's together: at most one plan in 100 then falls short
)
_MOST_OF_TAIL = 2 / 3  # a confidence so high that this binds may need more draws to decide
_WORTH_WHEN_WEIGHED = 0.7  # of a draw, in independent ones


def allowance(model: Model, settings: Settings, claim: Claim, tested: Iterable[str], error: float) -> float:
    """In confidence. `error` is the plan's own standard error, and `tested` names the quantities that it tests."""
    weighed = bool(model.weighed) or any(not model.quantities[name].block.number for name in tested)
    draws = settings.most_to_decide(model, [claim], weighed) * (_WORTH_WHEN_WEIGHED if weighed else 1)
    later = math.sqrt(claim.confidence * (1 - claim.confidence) / draws)
    wanted = _TO_DECIDE * later + _TO_BE_SURE * math.hypot(later, error)
    return min(wanted, _MOST_OF_TAIL * (1 - claim.confidence))
