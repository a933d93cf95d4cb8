"""Checks of single numbers, worded the same everywhere."""

import math
from numbers import Real
from typing import Any

from bayesrel.errors import InputError

LARGEST = 1e100  # so that products and quotients of inputs stay within floating point
LARGEST_COUNT = 2**53  # past this, floating point cannot tell one count from the next


def finite(what: str, value: Any) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < math.inf):
        raise InputError(f"{what} is {value!r}; give a finite number.")
    if abs(value) >= LARGEST:
        raise InputError(f"{what} is beyond {LARGEST:g}; give a smaller number, in another unit if need be.")
    return float(value)


def positive(what: str, value: object) -> float:
    if (number := finite(what, value)) <= 0:
        raise InputError(f"{what} is {value}; give a number above 0.")
    if number < 1 / LARGEST:
        raise InputError(f"{what} is {value}; give at least {1 / LARGEST:g}, in another unit if need be.")
    return number


def non_negative(what: str, value: object) -> float:
    if (number := finite(what, value)) < 0:
        raise InputError(f"{what} is {value}; give a number of 0 or more.")
    return number


def count(what: str, value: object, least: int = 0) -> int:
    number = finite(what, value)
    if number < least or number != math.floor(number):
        raise InputError(f"{what} is {value}; give a whole number of {least} or more.")
    if number > LARGEST_COUNT:
        raise InputError(f"{what} is {value}; give a count of at most {LARGEST_COUNT:.0e}.")
    return int(number)


def probability(what: str, value: object) -> float:
    if not 0 <= (number := finite(what, value)) <= 1:
        raise InputError(f"{what} is {value}; a probability lies from 0 to 1. Give one in that range.")
    return number


def level(what: str, value: object) -> float:
    """A confidence or other probability that excludes its ends."""
    if not 0 < (number := finite(what, value)) < 1:
        hint = f", such as {number / 100:g} for {number:g}%" if 1 < number < 100 else ""
        raise InputError(f"{what} is {value}; give a number strictly between 0 and 1{hint}.")
    return number
