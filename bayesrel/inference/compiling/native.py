"""Numba functions whose machine code is kept in the compile cache, and the two callbacks that nutpie calls.

A model's own code is one function of five addresses: `evaluate(point, numbers, logp, gradient, record)`. The
callbacks are the same for all models, and find that function and the sizes of its arrays in a `header`.
"""

import pickle
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.caching import NullCache
from numba.core.ccallback import CFunc
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.extending import intrinsic
from numpy.typing import NDArray

from bayesrel.inference.compiling import store
from bayesrel.inference.compiling.keys import code_key, source_version

VERSION = source_version(Path(__file__))
EVALUATE = types.none(*[types.intp] * 5)

# nutpie treats a positive status as a divergence, and stops at a negative one.
_RAISED, _BAD_GRADIENT, _BAD_DENSITY, _FATAL = 1, 3, 4, -2


class _Cache(NullCache):
    """Takes the place of Numba's cache, which has no checksum or size limit, and whose index races."""

    def __init__(self, key: str) -> None:
        self.key = key

    def load_overload(self, signature: object, context: Any) -> CompileResult | None:
        content = store.read(code_key(self.key, str(signature)))
        if content is None:
            return None
        context.refresh()
        try:
            return CompileResult._rebuild(context, *pickle.loads(content))
        except (ImportError, AttributeError):  # it names a module or a class that has moved
            return None

    def save_overload(self, signature: object, result: CompileResult) -> None:
        holds_addresses = result.library.has_dynamic_globals or not all(x.can_cache for x in result.lifted)
        if not holds_addresses:
            store.write(code_key(self.key, str(signature)), dumps(result._reduce()))


def jit(function: Callable[..., object], key: str | None) -> Dispatcher:
    """For calls from compiled code only. `key` must cover all that the function does; None stores nothing."""
    # Fast-math results depend on whether inlined code was fresh or loaded, so a seed would not repeat.
    dispatcher = numba.njit(function, fastmath=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
    if key is not None:
        dispatcher._cache = _Cache(key)
    return dispatcher


def compiled_address(function: Callable[..., None], key: str | None) -> int:
    """Compile a model's `evaluate`. Numba never unloads machine code, so the address stays valid."""
    dispatcher = jit(function, key)
    dispatcher.compile(EVALUATE)
    return _address(dispatcher.overloads[EVALUATE.args])


def stored_address(key: str) -> int | None:
    """Load a model's `evaluate`, if it is in the cache."""
    result = _Cache(key).load_overload(EVALUATE, cpu_target.target_context)
    return None if result is None else _address(result)


_in_use: list[CompileResult] = []  # they own the Python objects that machine code refers to


def _address(result: CompileResult) -> int:
    _in_use.append(result)
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)


def header(evaluate: int, numbers: NDArray[np.uint8], size: int, record_size: int) -> NDArray[np.intp]:
    return np.array([evaluate, numbers.ctypes.data, size, record_size], np.intp)


@intrinsic
def pointer(typing_context: object, address: types.Type) -> tuple[object, object]:
    def generate(context: Any, builder: Any, signature: object, arguments: Any) -> object:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(types.intp), generate


@intrinsic
def _raises(typing_context: object, function: types.Type, addresses: types.Type) -> tuple[object, object]:
    """Call the `evaluate` at an address, and tell whether it raised an exception."""

    def generate(context: Any, builder: Any, signature: object, arguments: Any) -> object:
        convention, returns = context.call_conv, EVALUATE.return_type
        callee = builder.inttoptr(
            arguments[0], convention.get_function_type(returns, EVALUATE.args).as_pointer()
        )
        values = [builder.extract_value(arguments[1], i) for i in range(len(EVALUATE.args))]
        status, _ = convention.call_function(builder, callee, returns, EVALUATE.args, values)
        return status.is_error

    return types.boolean(types.intp, types.UniTuple(types.intp, len(EVALUATE.args))), generate


def _copy_out(vector: NDArray[np.float64], address: int, size: int) -> None:
    if len(vector) != size:
        raise ValueError("the size of a result changed")
    out = numba.carray(pointer(address), size, np.float64)
    for i in range(size):  # assigning a slice takes seconds to compile
        out[i] = vector[i]


copy_out = jit(_copy_out, f"copy_out {VERSION}")


def _logp(size: int, point: int, gradient: int, logp: int, header: Any) -> int:
    if size != header[2]:
        return _FATAL
    if _raises(header[0], (point, header[1], logp, gradient, 0)):
        return _RAISED
    for slope in numba.carray(pointer(gradient), size, np.float64):
        if not np.isfinite(slope):
            return _BAD_GRADIENT
    return 0 if np.isfinite(numba.carray(pointer(logp), 1, np.float64)[0]) else _BAD_DENSITY


def _expand(size: int, record_size: int, point: int, record: int, header: Any) -> int:
    if size != header[2] or record_size != header[3] or _raises(header[0], (point, header[1], 0, 0, record)):
        return _FATAL
    return 0


@cache
def callbacks() -> tuple[CFunc, CFunc]:
    """nutpie's C functions for the log density with its gradient, and for the record of a draw."""
    signature = (*[types.intp] * 4, types.CPointer(types.intp)), types.int64
    logp, expand = (CFunc(function, signature, locals={}, options={}) for function in (_logp, _expand))
    for callback in (logp, expand):
        callback._cache = _Cache(f"{callback.__name__} {VERSION}")  # type: ignore[attr-defined]
        callback.compile()
    return logp, expand
