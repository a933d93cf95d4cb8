"""Keys of the compile cache. What cannot be described in full has no key, and is compiled every time."""

import hashlib
import os
import sys
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import import_module
from pathlib import Path
from types import FunctionType

import numpy as np
from numba.core.registry import cpu_target
from pytensor import config
from pytensor.graph import Op, Type, Variable
from pytensor.graph.basic import Constant
from pytensor.graph.fg import AbstractFunctionGraph
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort

_KNOWN_PACKAGES = ("bayesrel", "pymc", "pytensor")
_LIBRARIES = ("llvmlite", "numba", "numpy", "pymc", "pytensor", "scipy")
_REWRITE_FLAGS = (
    "floatX",
    "cast_policy",
    "optimizer_excluding",
    "optimizer_including",
    "optimizer_requiring",
)


class _UnknownError(Exception):
    """Something may run code that no key covers."""


def code_key(*parts: object) -> str:
    """The key of machine code: `parts`, the libraries' versions, Numba's settings and the processor."""
    return _digest((_platform(), parts))


def graph_key(inputs: Sequence[Variable], outputs: Sequence[Variable], *settings: object) -> str | None:
    """The key of a graph before rewriting: its operations, types and constants, and all of bayesrel's source."""
    try:
        described = _graph(inputs, outputs), _describe(settings)
    except _UnknownError:
        return None
    return code_key(described, [getattr(config, flag) for flag in _REWRITE_FLAGS], _PACKAGE_SOURCE)


def is_known(op: Op) -> bool:
    """Whether an operation, and all that it wraps, comes from a package whose version or source is in the keys."""
    wrapped = [getattr(op, name) for name in ("scalar_op", "core_op") if hasattr(op, name)]
    if isinstance(op, HasInnerGraph):
        wrapped += [node.op for node in op.fgraph.apply_nodes]
    return type(op).__module__.partition(".")[0] in _KNOWN_PACKAGES and all(map(is_known, wrapped))


def source_version(*paths: Path) -> int:
    """A number that changes with these files, for operations to give as the version of their kernels."""
    return int(_digest([hashlib.sha256(path.read_bytes()).digest() for path in paths]), 16)


def _digest(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()


@cache
def _platform() -> str:
    versions = [import_module(name).__version__ for name in _LIBRARIES]
    names = {name for name in os.environ if name.startswith("NUMBA_")} - {"NUMBA_CACHE_DIR"}
    settings = [(name, os.environ[name]) for name in sorted(names)]
    return _digest((sys.version, versions, settings, cpu_target.target_context.codegen().magic_tuple()))


def _graph(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> str:
    """Each variable is known by a digest of how it is computed, so names and order of creation do not matter."""
    digests = {x: _digest((place, _describe(x.type))) for place, x in enumerate(inputs)}

    def digest_of(x: Variable) -> str:
        if x not in digests:
            if not isinstance(x, Constant):
                raise _UnknownError
            digests[x] = _digest((_describe(x.type), _describe(x.data)))
        return digests[x]

    for place, node in enumerate(toposort(outputs, blockers=inputs)):
        # The place tells a node used twice from two equal nodes, whose gradients are summed in another order.
        call = _digest((place, _describe(node.op), [digest_of(x) for x in node.inputs]))
        digests |= {y: _digest((call, i, _describe(y.type))) for i, y in enumerate(node.outputs)}
    return _digest([digest_of(x) for x in (*inputs, *outputs)])


def _describe(x: object) -> object:
    """Nested lists of plain values, whose `repr` is the same in every process."""
    if isinstance(x, np.ndarray | np.generic) and not x.dtype.hasobject:
        return [x.dtype.str, x.shape, hashlib.sha256(x.tobytes()).hexdigest()]
    if x is None or isinstance(x, int | float | str | np.dtype):
        return x
    if isinstance(x, tuple | list):
        return [_describe(item) for item in x]
    if isinstance(x, slice):
        return ["slice", _describe((x.start, x.stop, x.step))]
    if isinstance(x, Mapping):
        return ["mapping", _describe(list(x.items()))]
    if isinstance(x, AbstractFunctionGraph):
        return _graph(x.inputs, x.outputs)
    if isinstance(x, type | FunctionType):
        return _name(x)
    if isinstance(x, Op | Type) and hasattr(x, "__props__") and not isinstance(x, HasInnerGraph):
        return [_name(type(x)), [_describe(getattr(x, name)) for name in x.__props__]]
    return [_name(type(x)), _describe(getattr(x, "__dict__", ...))]


def _name(definition: type | FunctionType) -> str:
    """The name of a class or function that a module defines once and for all."""
    module, name = definition.__module__, definition.__qualname__
    if module == "builtins" and issubclass(definition, Exception):  # type: ignore[arg-type]
        return name
    if (
        module.partition(".")[0] not in _KNOWN_PACKAGES
        or getattr(sys.modules[module], name, None) is not definition
    ):
        raise _UnknownError
    return f"{module}.{name}"


_PACKAGE_SOURCE = source_version(*sorted(Path(__file__).parents[2].rglob("*.py")))
