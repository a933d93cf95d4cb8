"""The bayesrel command: options in, text or JSON out."""

import atexit
import gc
import importlib
import sys
from collections.abc import Sequence

import typer

from bayesrel.caches import has_temporary_folder
from bayesrel.cli.common import with_limit_option
from bayesrel.errors import BayesrelError

# Each is the function of that name in the module of that name.
COMMANDS = (
    *("run", "check", "init", "verify", "sweep"),
    *("bound", "plan", "matrix"),
    *("tree", "growth", "net"),
    *("priors", "export", "schema", "reproduce", "calibrate"),
)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bayesrel {version('bayesrel')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Bayesian reliability assessment of safety-critical software and digital control systems."""


def _tune_process() -> None:
    """Only where the process is ours."""
    gc.set_threshold(200_000, 50, 50)  # it would spend a second looking for garbage among its imports
    atexit.register(gc.freeze)  # and two more on leaving
    sys.setswitchinterval(2e-4)  # a thread of NumPy calls would wait 5 ms after each


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        _tune_process()
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    app = typer.Typer(
        callback=_root,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    # Only the command asked for is loaded, so that a quick question gets a quick answer.
    for name in [name for name in COMMANDS if name in arguments[:1]] or COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        app.command(name)(with_limit_option(getattr(module, name)))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a narrow code page must not lose the result
    try:
        app(arguments, prog_name="bayesrel")
    except BayesrelError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("error: out of memory. Take fewer draws, or lower the limits with --limit.", file=sys.stderr)
        sys.exit(2)
    except (OSError, RuntimeError, ValueError) as error:  # how the libraries fail without a cache
        if has_temporary_folder():
            raise
        print(
            f"error: {error}\nNo temporary folder can be written. Set TMPDIR to one that can.",
            file=sys.stderr,
        )
        sys.exit(2)
