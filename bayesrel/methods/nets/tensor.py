"""The Markov kernels as a differentiable PyTensor operation that nutpie can compile."""

import hashlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayesrel import markov
from bayesrel.markov.chain import Chain
from bayesrel.markov.slotted import queue_rows
from bayesrel.markov.stationary import stationary_rows
from bayesrel.markov.transient import transient_rows

_KERNELS = {"stationary": stationary_rows, "transient": transient_rows, "queue": queue_rows}
_STEP = 1e-5  # in the logarithm of a rate


class Rows(Op):
    """A kernel's row of results for each row of rates. `free` lists the columns that can vary.

    The gradient is a central difference in the logarithm of each rate. The kernels keep their relative
    precision, so it is good to about 1e-9; and NUTS samples the exact posterior whatever its error.
    """

    __props__ = ("kernel", "free")

    def __init__(self, kernel: str, free: tuple[int, ...]) -> None:
        self.kernel, self.free = kernel, free

    def make_node(self, rates: Any, *arrays: Any) -> Apply:
        rates = pt.as_tensor(rates).astype("float64")
        result = pt.tensor(dtype="float64", shape=(rates.type.shape[0], None))
        return Apply(self, [rates, *map(pt.as_tensor, arrays)], [result])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Sequence[list[Any]]) -> None:
        outputs[0][0] = _KERNELS[self.kernel](*(np.array(array, order="C") for array in inputs))

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[index == 0] for index in range(len(node.inputs))]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Sequence[Any]) -> list[Any]:
        """For a single row of rates."""
        rates, *arrays = inputs
        gradient = rates.zeros_like()
        if self.free:
            moved = np.eye(rates.type.shape[1])[list(self.free)]
            signs = np.concatenate([moved, -moved])
            results = (self(rates * np.exp(_STEP * signs), *arrays) * cotangents[0]).sum(
                axis=1, keepdims=True
            )
            gradient = (results * (signs / (2 * _STEP))).sum(axis=0, keepdims=True) / (rates + 1e-300)
        return [gradient, *(disconnected_type() for _ in arrays)]


def _source_version() -> int:
    """PyTensor's cache of compiled code does not notice that a kernel has changed."""
    files = [Path(__file__), *sorted(Path(markov.__file__).parent.glob("*.py"))]
    return int.from_bytes(hashlib.blake2b(b"".join(map(Path.read_bytes, files)), digest_size=6).digest())


@register_funcify_default_op_cache_key(Rows)
def _compile(op: Rows, **_: Any) -> tuple[Any, int]:
    kernel = _KERNELS[op.kernel]

    # Constants arrive read-only. Copies have the types that the kernel is already compiled for.
    def five(rates: Any, a: Any, b: Any, c: Any, d: Any, e: Any) -> Any:
        return kernel(rates.copy(), a.copy(), b.copy(), c.copy(), d.copy(), e.copy())

    def six(rates: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any) -> Any:
        return kernel(rates.copy(), a.copy(), b.copy(), c.copy(), d.copy(), e.copy(), f.copy())

    def seven(rates: Any, a: Any, b: Any, c: Any, d: Any, e: Any, f: Any, g: Any) -> Any:
        return kernel(rates.copy(), a.copy(), b.copy(), c.copy(), d.copy(), e.copy(), f.copy(), g.copy())

    return numba_njit({"stationary": five, "queue": six, "transient": seven}[op.kernel]), _source_version()


def row_of(columns: Sequence[Any]) -> Any:
    """Numbers and scalar tensors as a matrix of one row."""
    return pt.stack([pt.as_tensor(np.float64(x) if isinstance(x, float) else x) for x in columns])[None, :]


@dataclass(frozen=True)
class TensorSolver:
    """The solver for one row of rates in a PyMC model. `uncertain` holds the labels whose rates can vary."""

    uncertain: Collection[int]

    def _free(self, chain: Chain) -> tuple[int, ...]:
        return tuple(label for label in np.unique(chain.label).tolist() if label in self.uncertain)

    def stationary(self, chain: Chain, rates: Any, rewards: np.ndarray) -> Any:
        return Rows("stationary", self._free(chain))(rates, *chain.arrays, rewards)

    def transient(self, chain: Chain, rates: Any, rewards: np.ndarray, times: np.ndarray) -> Any:
        return Rows("transient", self._free(chain))(rates, *chain.arrays, chain.tangible, rewards, times)
