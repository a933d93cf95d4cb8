"""What several test modules need."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
PUBLIC_DATA = ROOT.parent / "shared" / "data"

needs_public_data = pytest.mark.skipif(
    not PUBLIC_DATA.is_dir(), reason="the public test data are not beside this clone, in ../shared/data"
)


def close(expected, rel=1e-9):
    """`pytest.approx` without its absolute tolerance, which would pass any tiny number."""
    return pytest.approx(expected, rel=rel, abs=0)
