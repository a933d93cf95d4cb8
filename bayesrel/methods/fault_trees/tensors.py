"""The basic events of a tree as one PyTensor vector.

Compiling costs by the operation, so like events share each operation, however many there are.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt

from bayesrel.methods.fault_trees.structure import Chance
from bayesrel.model.block import Quantity, Values
from bayesrel.model.units import Dimension


@dataclass(frozen=True, eq=False)
class Indexed[K](Mapping[K, Any]):
    """Variables that are the elements of one vector."""

    vector: Any
    places: Mapping[K, int]

    @staticmethod
    def of[T](items: Mapping[T, Any]) -> "Indexed[T]":
        """From numbers and scalar variables. Each variable is stacked once, and the numbers come as one array."""
        if isinstance(items, Indexed):
            return items
        plain = {key: x if isinstance(x, pt.TensorVariable) else float(x) for key, x in items.items()}
        numbers = [x for x in dict.fromkeys(plain.values()) if isinstance(x, float)]
        variables = [x for x in dict.fromkeys(plain.values()) if not isinstance(x, float)]
        place = {x: i for i, x in enumerate([*variables, *numbers])}
        pieces = [*([pt.stack(variables)] if variables else []), pt.constant(np.array(numbers, float))]
        return Indexed(pt.concatenate(pieces), {key: place[x] for key, x in plain.items()})

    def take(self, keys: Sequence[K]) -> Any:
        return self.vector[np.array([self.places[key] for key in keys], int)]

    def __getitem__(self, key: K) -> Any:
        return self.vector[self.places[key]]

    def __iter__(self) -> Iterator[K]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)


def event_tensors(
    events: Mapping[str, Chance], values: Values, dimension: Dimension | None
) -> tuple[Indexed[str], Indexed[str] | None]:
    """Each event's probability, and its frequency if that has a `dimension`."""
    distinct = {chance: i for i, chance in enumerate(dict.fromkeys(events.values()))}
    places = {name: distinct[chance] for name, chance in events.items()}
    sources = [chance.value for chance in distinct]
    totals = _totals([Chance(value) for value in dict.fromkeys(sources)], values).take(sources)
    shares = Indexed.of({s: s.of(values) if s else 1.0 for s in dict.fromkeys(c.share for c in distinct)})
    share = shares.take([chance.share for chance in distinct])
    if dimension is None:
        return Indexed(totals * share, places), None
    rates = Indexed.of({value: Chance(value).rate(values, dimension) for value in dict.fromkeys(sources)})
    return Indexed(totals * share, places), Indexed(rates.take(sources) * (1 - totals) * share, places)


def _totals(chances: Sequence[Chance], values: Values) -> Indexed[float | Quantity]:
    """The probabilities before common cause. Basic-event models of one form are computed together."""
    given = Indexed.of({chance.value: chance.probability(values) for chance in chances if not chance.model})
    forms = defaultdict(list)
    for chance in chances:
        if chance.model:
            forms[chance.model.model, *chance.model.numbers(values)].append(chance.model)
    pieces, places = [given.vector], dict(given.places)
    length = len(set(places.values()))
    for (_, *keys), models in forms.items():
        numbers = [model.numbers(values) for model in models]
        rows = range(len(models))
        columns = {key: Indexed.of({i: numbers[i][key] for i in rows}).take(rows) for key in keys}
        pieces.append(models[0].formula(pt, **columns))
        places |= {model[""]: length + i for i, model in enumerate(models)}
        length += len(models)
    return Indexed(pt.concatenate(pieces), places)
