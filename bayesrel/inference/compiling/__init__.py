"""Compile a PyMC model for nutpie, repeating nothing that an earlier run has done.

The cache has three kinds of entry, each of use when the one before is missing:

1. for a model's whole graph, numbers included: its `Program`, which saves differentiating and rewriting;
2. for a rewritten graph without its numbers: its machine code;
3. for one operation and the types of its inputs: its machine code.
"""

import gc
import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike, NDArray
from nutpie.compile_pymc import CompiledPyMCModel
from pymc.initial_point import make_initial_point_fn
from pytensor import config
from pytensor.graph.basic import Constant

from bayesrel.inference.compiling import native, store
from bayesrel.inference.compiling.density import Density
from bayesrel.inference.compiling.program import Program, translate

_LOCK = threading.RLock()  # PyTensor's settings and functions are not safe across threads
_addresses: dict[str | None, int] = {}  # of the machine code in this process, by key


@dataclass(frozen=True, kw_only=True)
class Compiled(CompiledPyMCModel):
    """What `nutpie.sample` takes. `shared_var_keys` maps the shared variables in use to their offsets."""

    address: int
    numbers: NDArray[np.uint8]
    user_data: NDArray[np.intp]  # the header that the callbacks read

    def with_data(self, **updates: ArrayLike) -> Self:
        """The same code with other values, of the same shapes, in shared variables."""
        numbers = self.numbers.copy()
        for name, given in updates.items():
            (variable,) = (x for x in self.shared_var_keys if x.name == name)
            value, shape = np.asarray(given, variable.dtype), self.shared_data[variable].shape
            if value.shape != shape:
                raise ValueError(f"{name} was compiled with the shape {shape}, not {value.shape}")
            offset = self.shared_var_keys[variable]
            numbers[offset : offset + value.nbytes] = np.frombuffer(value.tobytes(), np.uint8)
        header = native.header(self.address, numbers, self.n_dim, self.n_expanded)
        return replace(self, numbers=numbers, user_data=header)


def compile_for_nuts(model: pm.Model, record: str) -> Compiled:
    """Compile `model` for `nutpie.sample`, whose trace then holds only the Deterministic `record`, as a vector.

    A seed gives the same draws whatever the cache holds.
    """
    with _LOCK, _collecting_seldom(), config.change_flags(numba__fastmath=False):
        start = make_initial_point_fn(model=model, jitter_rvs=set(model.free_RVs))
        variables = [model.rvs_to_values[variable] for variable in model.free_RVs]
        shapes = {x: value.shape for x, value in zip(variables, start(0).values(), strict=True)}

        def initial_point(seed: int) -> NDArray[np.float64]:
            with _LOCK:
                return np.concatenate([np.ravel(x) for x in start(seed).values()], dtype=np.float64)

        density = Density.of(model, record, shapes)
        key = density.key()
        program, address = _stored(key) or _compile(density, key, initial_point)
        logp, expand = native.callbacks()
    numbers = np.frombuffer(program.numbers, np.uint8).copy()
    offsets = {density.shared[place]: offset for place, offset in program.offsets.items()}
    record_shape = (program.record_size,)
    return Compiled(
        address=address,
        numbers=numbers,
        user_data=native.header(address, numbers, density.size, program.record_size),
        compiled_logp_func=logp,
        compiled_expand_func=expand,
        initial_point_func=initial_point,
        shared_var_keys=offsets,
        shared_data={variable: variable.get_value() for variable in offsets},
        n_expanded=program.record_size,
        shape_info=([record], [slice(*record_shape)], [record_shape]),
        _n_dim=density.size,
        _shapes={record: record_shape},
        _coords={},
        dims={},
        logp_func=None,
        expand_func=None,
    )


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """Compiling makes millions of small objects; by default the garbage collector takes a quarter of its time."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000, 50, 50)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _stored(key: str | None) -> tuple[Program, int] | None:
    content = store.read(key) if key else None
    if content is None:
        return None
    program = pickle.loads(content)
    address = _addresses.get(program.code) or native.stored_address(program.code)
    if address is None:
        return None
    _addresses[program.code] = address
    return program, address


def _compile(
    density: Density, key: str | None, initial_point: Callable[[int], NDArray[np.float64]]
) -> tuple[Program, int]:
    graph, shared = density.rewritten(), [x.get_value() for x in density.shared]
    size = graph.outputs[-1]
    if isinstance(size, Constant):
        record_size = int(size.data)
    else:
        values = dict(zip(graph.inputs, [initial_point(0), *shared], strict=True))
        record_size = int(size.eval(values, mode="FAST_COMPILE", on_unused_input="ignore"))

    def machine_code() -> tuple[Program, int]:
        program, evaluate = translate(graph, density.size, record_size, shared)
        return program, _addresses.get(program.code) or native.compiled_address(evaluate, program.code)

    try:
        program, address = machine_code()
    except Exception:
        # PyTensor keeps the parts of composite operations in a cache of its own, which raises anything at all
        # if it is damaged or read-only. An error with another cause comes again.
        with config.change_flags(numba__cache=False):
            program, address = machine_code()
    if program.code:
        _addresses[program.code] = address
        if key:
            store.write(key, pickle.dumps(program))
    store.trim()
    return program, address
