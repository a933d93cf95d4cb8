"""The graph that NUTS needs of a PyMC model: log density, gradient and record, from one unconstrained vector."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import prod

import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.maker import FunctionMaker
from pytensor.compile.mode import NUMBA
from pytensor.graph import (
    Apply,
    Constant,
    FunctionGraph,
    Variable,
    clone_replace,
    node_rewriter,
    rewrite_graph,
)
from pytensor.graph.rewriting.basic import dfs_rewriter
from pytensor.graph.traversal import graph_inputs
from pytensor.tensor.basic import Split

from bayesrel.inference.compiling.keys import graph_key

# Unfused, a graph consists of common operations that are in the cache already, and small arrays are as fast.
# Fused loops are new to each model and slow to compile, which only long vectors repay.
_LEAST_SIZE_TO_FUSE = 200
_BEFORE_SPECIALISING = 1.9  # a position among PyTensor's passes
# It takes a reversed slice of one element for the first element. The gradient of a fault tree can hold such a slice.
_WRONG_REWRITE = "local_dimshuffle_subtensor"


@dataclass(frozen=True)
class Density:
    """A model's graphs before any rewriting. Transforms and custom distributions are written out in them."""

    logp: Variable
    record: Variable
    shapes: Mapping[Variable, tuple[int, ...]]  # of the unconstrained variables, in the order of the vector
    lengths: Mapping[SharedVariable, Variable]  # of named dimensions, as constants
    shared: list[SharedVariable]  # all others
    check_bounds: bool

    @classmethod
    def of(cls, model: pm.Model, record: str, shapes: Mapping[Variable, tuple[int, ...]]) -> "Density":
        logp, (recorded,) = model.logp(), model.replace_rvs_by_values([model[record]])
        found = [x for x in graph_inputs([logp, recorded]) if isinstance(x, SharedVariable)]
        dimensions = set(model.dim_lengths.values())
        lengths = {x: pt.constant(x.get_value()) for x in found if x in dimensions}
        return cls(
            logp, recorded, shapes, lengths, [x for x in found if x not in lengths], model.check_bounds
        )

    @property
    def size(self) -> int:
        return sum(map(prod, self.shapes.values()))

    def key(self) -> str | None:
        shared = [*self.lengths, *self.shared]
        values = [x.get_value() for x in shared if isinstance(x, pt.TensorVariable)]
        settings = list(self.shapes.values()), len(self.lengths), values, self.check_bounds
        return graph_key([*self.shapes, *shared], [self.logp, self.record], *settings)

    def rewritten(self) -> FunctionGraph:
        """From the vector and the shared variables to the log density, gradient, record and record's size."""
        checks = (
            "local_check_parameter_to_ninf_switch" if self.check_bounds else "local_remove_check_parameter"
        )
        point = pt.tensor("point", dtype="float64", shape=(self.size,))
        stand_ins = {x: x.type() for x in self.shared}
        # The gradient is taken of the stabilised graph, or it would lose what that gains in the tails.
        stabilise = ["canonicalize", "stabilize", *([] if self.check_bounds else [checks])]
        logp = rewrite_graph(self.logp, include=stabilise)
        gradient = pt.concatenate([_flat(slope) for slope in pt.grad(logp, list(self.shapes))])
        record = _flat(self.record)
        pieces, start = {}, 0
        for variable, shape in self.shapes.items():
            pieces[variable] = point[start : start + prod(shape)].reshape(shape).astype(variable.dtype)
            start += prod(shape)
        outputs = [logp.astype("float64"), gradient, record, record.shape[0]]
        outputs = clone_replace(outputs, {**pieces, **self.lengths, **stand_ins})
        # Without operations in place, any order of the nodes that respects their inputs is valid.
        mode = NUMBA.including(checks).excluding("inplace", _WRONG_REWRITE)
        mode = mode.register((dfs_rewriter(_split_as_slices), _BEFORE_SPECIALISING))
        return FunctionMaker(
            [pytensor.In(x) for x in (point, *stand_ins.values())],
            [pytensor.Out(y, borrow=True) for y in outputs],
            mode=mode if self.size >= _LEAST_SIZE_TO_FUSE else mode.excluding("fusion"),
            on_unused_input="ignore",
        ).fgraph


@node_rewriter([Split])
def _split_as_slices(graph: FunctionGraph, node: Apply) -> list[Variable] | None:
    """The gradient of a concatenation is a Split, whose error messages take Numba seconds to compile."""
    whole, sizes = node.inputs
    if not isinstance(sizes, Constant) or whole.type.shape != (sizes.data.sum(),):
        return None
    return [whole[start:stop] for start, stop in pairwise([0, *accumulate(sizes.data.tolist())])]


def _flat(x: Variable) -> Variable:
    return pt.as_tensor(x, allow_xtensor_conversion=True).ravel().astype("float64")
