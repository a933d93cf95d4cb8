"""The public names, arguments and flags of the installed bayesrel, as plain data."""

import dataclasses
import importlib
import inspect

import typer

import bayesrel as br
from bayesrel.cli import COMMANDS
from bayesrel.cli.common import with_limit_option


def _arguments(function):
    """Each as text: `*` marks one that is given by name only, and `=` its default."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        if not parameter.name.startswith("_"):
            default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
            found.append(("*" if parameter.kind is parameter.KEYWORD_ONLY else "") + parameter.name + default)
    return found


def python_surface():
    """The arguments of every public function, class and method; None for a field or a property."""
    found = {}
    for name in br.__all__:
        public = getattr(br, name)
        if inspect.isclass(public) and issubclass(public, Exception):
            found[name] = None
            continue
        found[name] = _arguments(public)
        if inspect.isclass(public):
            fields = (
                [field.name for field in dataclasses.fields(public)]
                if dataclasses.is_dataclass(public)
                else []
            )
            for member in sorted({*dir(public), *fields}):
                value = getattr(public, member, None)
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = _arguments(value) if inspect.isfunction(value) else None
    return found


def command_surface():
    """The arguments and flags of every command, in the same form."""
    found = {}
    for name in COMMANDS:
        app = typer.Typer(add_completion=False)
        app.command(name)(with_limit_option(getattr(importlib.import_module(f"bayesrel.cli.{name}"), name)))
        found[f"bayesrel {name}"] = [
            ("*" if flag.startswith("-") else "") + flag + ("" if option.required else f"={option.default!r}")
            for option in typer.main.get_command(app).params
            for flag in (*option.opts, *option.secondary_opts)
        ]
    return found
