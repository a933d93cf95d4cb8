"""The allocation of further tests among the parts of a system."""

from bayesrel.assurance.allocation.plan import Allocation
from bayesrel.assurance.allocation.request import allocate_tests, allocation

__all__ = ["Allocation", "allocate_tests", "allocation"]
