"""What an expression tells a reviewer."""

from bayesrel.model.findings import percent


def clipping_warning(name: str, share: float) -> str:
    return f"{percent(share)} of the draws of {name!r} fell outside 0 to 1, and were set to the nearer end."
