"""Sample many models that differ only in their numbers, compiling once.

Each model is built by the product's own code. The constants in which the graphs differ then become
variables of one compiled graph, and each model is sampled with its own values in them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pytensor
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorConstant

from bayesrel.inference.nuts import Nuts, recorded_model
from bayesrel.model.graph import Model


def samplers(models: Sequence[Model]) -> Iterator[tuple[int, Nuts]]:
    """The place of each model with a sampler for it, which holds until the next is asked for."""
    recorded: dict[Any, Any] = {}
    alike: dict[Any, dict[int, list[Any]]] = defaultdict(dict)
    for place, model in enumerate(models):
        pymc, layout = recorded_model(model)
        recorded.setdefault(form := (_form(pymc), layout), (pymc, layout))
        alike[form][place] = [holder[key].data for holder, key in _constants(pymc)]
    for form, members in alike.items():
        variables = _free(recorded[form][0], list(members.values()))
        nuts = Nuts(*recorded[form])
        compiled = nuts.compiled
        for place, numbers in members.items():
            for i, variable in variables.items():
                variable.set_value(numbers[i])  # for the starting point, which is computed apart
            used = {v.name: numbers[i] for i, v in variables.items() if v in compiled.shared_var_keys}
            nuts.compiled = compiled.with_data(**used)
            yield place, nuts


def _nodes(pymc: Any) -> list[Any]:
    return list(toposort([*pymc.basic_RVs, *pymc.potentials, *pymc.deterministics]))


def _constants(pymc: Any) -> list[tuple[Any, Any]]:
    """Where the constants and the observed data are: each as a container and its key."""
    places = [(node.inputs, i) for node in _nodes(pymc) for i in range(len(node.inputs))]
    places += [(pymc.rvs_to_values, variable) for variable in pymc.observed_RVs]
    return [(holder, key) for holder, key in places if isinstance(holder[key], TensorConstant)]


def _form(pymc: Any) -> tuple[Any, ...]:
    """All of a graph but the values of its constants."""
    nodes = _nodes(pymc)
    numbers = {node: number for number, node in enumerate(nodes)}
    return tuple(
        (str(node.op), *((numbers.get(x.owner), x.index, str(x.type)) for x in node.inputs)) for node in nodes
    )


def _free(pymc: Any, numbers: Sequence[Sequence[Any]]) -> dict[int, Any]:
    """Put a shared variable in place of each constant that differs among the rows of `numbers`."""
    variables = {}
    for i, (holder, key) in enumerate(_constants(pymc)):
        first = numbers[0][i]
        if not all(np.array_equal(first, row[i]) for row in numbers):
            variables[i] = holder[key] = pytensor.shared(first, name=f"datum{i}", shape=first.shape)
    return variables
