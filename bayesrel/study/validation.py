"""Check a table of the study file against its schema, and word the one error that matters."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from bayesrel.errors import InputError, unknown

_TYPES = {
    "float_type": "a number",
    "int_type": "a number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


def validated[T: BaseModel](schema: type[T], table: Any) -> T:
    try:
        return schema.model_validate(table)
    except ValidationError as error:
        raise _worded(table, error.errors(include_url=False)) from None


def _worded(table: Any, errors: list[Any]) -> InputError:
    """A value with several forms fails once for each. The form that got furthest is the one meant."""
    placed = [(_place(table, error), error) for error in errors]
    place, error = max(
        placed, key=lambda e: (len(e[0]), e[1]["type"] not in _TYPES, e[1].get("ctx", {}).get("matched", 0))
    )
    where = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place).lstrip(".")
    prefix, value, kind = f"{where}: " if where else "", _short(error["input"]), error["type"]
    if kind == "unknown_key":
        return InputError(prefix + error["msg"])
    if kind == "missing":
        return InputError(f"`{where}` is missing. Add it.")
    if kind == "literal_error":
        options = [text.strip("'") for text in error["ctx"]["expected"].replace(" or ", ", ").split(", ")]
        return InputError(prefix + str(unknown("value", error["input"], options)))
    if kind in _TYPES:
        forms = dict.fromkeys(_TYPES[e["type"]] for p, e in placed if p == place and e["type"] in _TYPES)
        return InputError(f"{where or 'it'} is {value}; give {' or '.join(forms)}.")
    rule = error["msg"].removeprefix("Value error, ").replace("Input should be", "give")
    return InputError(f"{where or 'it'} is {value}; {rule[0].lower()}{rule[1:].rstrip('.')}.")


def _place(table: Any, error: Mapping[str, Any]) -> list[str | int]:
    """The error's location, without the names of the forms that pydantic tried on the way."""
    place: list[str | int] = []
    for step in error["loc"]:
        if (isinstance(table, dict) and step in table) or (isinstance(table, list) and isinstance(step, int)):
            place.append(step)
            table = table[step]
    return [*place, error["loc"][-1]] if error["type"] == "missing" else place


def _short(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
