"""`bayesrel schema`."""

from bayesrel.cli.common import Json, print_json


def schema(json: Json = True) -> None:
    """Print the JSON Schema of the study file, for editors."""
    from bayesrel.study.schema import json_schema

    print_json(json_schema())
