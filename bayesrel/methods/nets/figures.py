"""The drawing of a net, and its curves over time."""

from typing import TYPE_CHECKING

import numpy as np

from bayesrel.markov.passage import Passage
from bayesrel.markov.solver import ARRAYS
from bayesrel.model.block import Values
from bayesrel.model.findings import Edge, Graph, Node, Plot, Series, figure

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior
    from bayesrel.methods.nets.block import PetriNet

MOST_NODES = 40
_DRAWS, _TIMES = 500, 48


def thinned_rates(block: "PetriNet", posterior: "Posterior") -> np.ndarray:
    """Rates at evenly spaced draws; a single row if none is uncertain."""
    step, constants = -(-posterior.size // _DRAWS), posterior.model.constants
    draws = {q.name: constants.get(q.name, posterior.draws(q)[::step]) for q in block.inputs}
    return block.rates(Values(draws))


def drawing(block: "PetriNet") -> Graph:
    net = block.analysis.net
    nodes = [
        Node(f"place {name}", name, "circle", "●" * tokens if tokens <= 3 else f"{tokens:,} ●")
        for name, tokens in sorted(net.places.items(), key=lambda place: not place[1])
    ]
    edges = []
    for name, t in net.transitions.items():
        notes = [] if t.rate is None else ["uncertain" if name in block.uncertain else figure(t.rate)]
        notes += [f"{t.stages} stages"] * (t.stages > 1) + [f"{t.servers:g} servers"] * (t.servers > 1)
        node = f"transition {name}"
        nodes.append(Node(node, name, "bar" if t.immediate else "box", ", ".join(notes)))
        edges += [Edge(f"place {p}", node, str(w) if w > 1 else "") for p, w in t.takes.items()]
        edges += [Edge(node, f"place {p}", str(w) if w > 1 else "") for p, w in t.gives.items()]
        edges += [Edge(f"place {p}", node, f"only if < {w}") for p, w in t.inhibitors.items()]
    return Graph(f"The net {block.name}", nodes, edges)


def _series(label: str, times: np.ndarray, curves: np.ndarray) -> Series:
    if len(curves) == 1:
        return Series(label, times.tolist(), curves[0].tolist())
    low, high = np.quantile(curves, [0.05, 0.95], axis=0).tolist()
    label = f"{label}: mean and 90% band of {len(curves)} draws"
    return Series(label, times.tolist(), curves.mean(axis=0).tolist(), low, high)


def time_distribution(block: "PetriNet", passage: Passage, posterior: "Posterior") -> Plot | None:
    """The side of the distribution that is small at the deadline, on a scale that shows it."""
    typical = float(passage.outcome(block.rates(posterior.points))[1][0])
    deadline = typical if block.deadline is None else float(block.times(posterior.points)[0])
    if not 0 < (typical := typical or deadline) < np.inf:
        return None
    late = block.deadline is not None and posterior.points[block.name] < 0.5
    times = np.geomspace(min(deadline / 3, typical / 10), max(1.5 * deadline, 5 * typical), _TIMES)
    reached, pending = passage.by(times, thinned_rates(block, posterior))
    curves = pending if late else reached
    shown = np.quantile(curves, 0.05, axis=0) > 0
    return Plot(
        f"Time to reach {block.target}",
        f"time ({block.unit}s)",
        "probability",
        [_series("not yet reached" if late else "reached", times[shown], curves[:, shown])],
        log_x=True,
        log_y=block.deadline is not None,
        markers={} if block.deadline is None else {"deadline": deadline},
    )


def occupancy(block: "PetriNet", posterior: "Posterior") -> Plot:
    analysis, times = block.analysis, np.linspace(0, block.times(posterior.points)[1], _TIMES)
    sets = [analysis.graph.where(condition) for condition in block.conditions.values()]
    curves = analysis.occupancy(sets, times, thinned_rates(block, posterior), ARRAYS)
    series = [_series(name, times, curve) for name, curve in zip(block.conditions, curves, strict=True)]
    return Plot("Markings over time", f"time ({block.unit}s)", "probability", series)
