"""Write a rewritten graph as the source of one Numba function, which calls PyTensor's code for each operation.

The graph's numbers are not in the source but in a buffer beside it, so models that differ only in their numbers
share their machine code.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numpy.typing import NDArray
from pytensor.graph import Apply, FunctionGraph, Variable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import toposort
from pytensor.link.numba.dispatch.basic import (
    cache_key_for_constant,
    numba_funcify_and_cache_key,
    numba_typify,
)
from pytensor.scalar import ScalarType
from pytensor.tensor import TensorType

from bayesrel.errors import InputError
from bayesrel.inference.compiling import native
from bayesrel.inference.compiling.keys import code_key, is_known

_ALIGNMENT = 16  # bytes
_MOST_FORWARDED = 1000  # Numba's limit on the length of *arguments

_operations: dict[str, Dispatcher] = {}  # by key, so that each is loaded once


@dataclass(frozen=True)
class Program:
    """What a model's machine code needs in order to run."""

    code: str | None  # its key in the cache
    numbers: bytes
    offsets: dict[int, int]  # from a shared variable's place among them all to its place in `numbers`
    record_size: int


def translate(
    graph: FunctionGraph, size: int, record_size: int, shared: Sequence[object]
) -> tuple[Program, Callable[..., None]]:
    """The program and its `evaluate`, given the values of the graph's `shared` variables."""
    (point, *stand_ins), (logp, gradient, record, _) = graph.inputs, graph.outputs
    writer = _Writer()
    writer.assign([point], f"carray(pointer(point), {size}, np.float64)")
    offsets = {}
    for place, (variable, value) in enumerate(zip(stand_ins, shared, strict=True)):
        if graph.clients[variable]:
            if not isinstance(variable.type, TensorType):
                raise InputError(
                    "the model's density draws random numbers, so NUTS cannot sample it. "
                    "Give each random variable a name in the PyMC model."
                )
            offsets[place] = writer.load(variable, np.asarray(value))
    writer.compute([logp, gradient])
    writer.lines += [
        "if record == 0:",
        f"    carray(pointer(logp), 1, np.float64)[0] = {writer.names[logp]}[()]",
        f"    return copy_out({writer.names[gradient]}, gradient, {size})",
    ]
    writer.compute([record])
    writer.lines.append(f"return copy_out({writer.names[record]}, record, {record_size})")
    source = "\n    ".join(["def evaluate(point, numbers, logp, gradient, record):", *writer.lines])
    exec(source, writer.scope)
    code = None if None in writer.keys else code_key(source, writer.keys, native.VERSION)
    return Program(code, bytes(writer.numbers), offsets, record_size), writer.scope["evaluate"]


class _Writer:
    def __init__(self) -> None:
        self.lines: list[str] = []
        self.names: dict[Variable, str] = {}
        self.numbers = bytearray()
        self.keys: list[str | None] = []  # of what `refer` has added to the scope
        self.scope: dict[str, Any] = {
            "__name__": __name__,  # Numba imports a function's module when it loads its code
            "np": np,
            "carray": numba.carray,
            "pointer": native.pointer,
            "copy_out": native.copy_out,
        }

    def assign(self, variables: Sequence[Variable], expression: str) -> None:
        for variable in variables:
            self.names[variable] = f"v{len(self.names)}"
        self.lines.append(f"{', '.join(self.names[x] for x in variables)} = {expression}")

    def refer(self, value: object, key: str | None) -> str:
        self.keys.append(key)
        self.scope[name := f"g{len(self.keys)}"] = value
        return name

    def load(self, variable: Variable, value: NDArray[np.generic]) -> int:
        """Put a value in the buffer, and return its offset."""
        offset = len(self.numbers)
        self.numbers += value.tobytes() + bytes(-value.nbytes % _ALIGNMENT)
        array = f"carray(pointer(numbers + {offset}), {value.shape}, np.{value.dtype.name})"
        self.assign([variable], f"{array}[()]" if isinstance(variable.type, ScalarType) else array)
        return offset

    def compute(self, outputs: Sequence[Variable]) -> None:
        for node in list(toposort(outputs, blockers=list(self.names))):
            self._load_constants(node.inputs)
            arguments = ", ".join(self.names[x] for x in node.inputs)
            self.assign(node.outputs, f"{self.refer(*_operation(node))}({arguments})")
        self._load_constants(outputs)

    def _load_constants(self, variables: Sequence[Variable]) -> None:
        for x in variables:
            if isinstance(x, Constant) and x not in self.names:
                if type(x.type) in (TensorType, ScalarType):
                    self.load(x, np.asarray(x.data, x.type.dtype))
                else:
                    self.assign([x], self.refer(numba_typify(x.data), cache_key_for_constant(x.data)))


def _operation(node: Apply) -> tuple[Callable[..., object], str | None]:
    function, key = numba_funcify_and_cache_key(node.op, node=node)
    if key is None or not is_known(node.op):
        return function, None
    # PyTensor's key leaves out the number and kinds of the inputs and outputs, which shape the function too.
    key = code_key(key, [_kind(x) for x in node.inputs], [_kind(y) for y in node.outputs], native.VERSION)
    if len(node.inputs) > _MOST_FORWARDED:
        return function, key
    if key not in _operations:
        _operations[key] = native.jit(lambda *arguments: function(*arguments), key)
    return _operations[key], key


def _kind(x: Variable) -> object:
    """Its type, but for the lengths of its axes."""
    return (x.type.dtype, x.type.broadcastable) if isinstance(x.type, TensorType) else str(x.type)
