"""The allocation of further tests among the parts of a system."""

from bayesrel.assurance.allocation.plan import Allocation
from bayesrel.assurance.allocation.planner import allocate_tests

__all__ = ["Allocation", "allocate_tests"]
