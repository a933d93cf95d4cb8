"""Read a table as a user would: take what it says, or try each option that its refusal offers."""

import math
import re
import tomllib

import bayesrel as br
from bayesrel.formats.defects import read_defects
from bayesrel.formats.readings import collecting_readings
from bayesrel.model.units import HOURS, PROBABILITY, rate_per

READERS = {
    "probability": lambda source: br.read_batches(source, PROBABILITY),
    "rate": lambda source: br.read_batches(source, rate_per("hour")),
    "population": br.read_units,
    "history": br.read_history,
    "defects": lambda source: read_defects(source, "hour"),
}
FIGURES = ("failures", "demands", "hours", "units", "defects")


def with_hours(totals):
    hours = totals.get("exposure", math.nan) * HOURS.get(totals.get("unit", "hour"), math.nan)
    return {**totals, "hours": hours}


def totals_of(source, use):
    with collecting_readings(readings := []):
        READERS[use](source)
    return with_hours(readings[0].totals)


def agree(totals, right):
    wanted = (key for key in FIGURES if right.get(key) is not None)
    return all(math.isclose(totals.get(key, math.nan), right[key], rel_tol=1e-5) for key in wanted)


def offers(refusal):
    """The tables with options that a message gives."""
    found = re.findall(r"give (\{ file.*? \})\.(?= If| A further|$)", str(refusal))
    return [tomllib.loads(f"table = {text}")["table"] for text in found]


def outcome(source, use, right, depth=3):
    """One of "right", "misread", "asked" if some offer leads to the right totals, and else "refused"."""
    try:
        return "right" if agree(totals_of(source, use), right) else "misread"
    except br.InputError as refusal:
        sources = (br.TableSource(table.pop("file"), **table) for table in offers(refusal) if depth)
        is_answered = any(outcome(one, use, right, depth - 1) in ("right", "asked") for one in sources)
        return "asked" if is_answered else "refused"
