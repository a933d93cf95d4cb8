"""What a flowgraph reports: its prime implicants, its traced scenarios and its picture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from bayesrel.errors import LimitError
from bayesrel.logic.formula import Formula, holds, names_in
from bayesrel.methods.fault_trees.cut_sets import leading_cut_sets
from bayesrel.methods.fault_trees.tree import Tree
from bayesrel.methods.flowgraphs.implicants import Implicants
from bayesrel.methods.flowgraphs.network import Network, Unrolled
from bayesrel.model.block import Block
from bayesrel.model.findings import Cell, Edge, Graph, Node, Section, Table, figure

if TYPE_CHECKING:
    from bayesrel.inference.posterior import Posterior

_LISTED = 20
_MOST_NODES_DRAWN = 40


@dataclass(frozen=True, kw_only=True)
class Description:
    """A flowgraph's nodes and logic, with its `chances` at the point values and its scenarios traced."""

    block: Block
    network: Network
    tops: Mapping[str, Formula]
    unrolled: Unrolled
    tree: Tree
    chances: Mapping[str, list[float]]
    traces: Mapping[str, Mapping[str, Sequence[str]]]


def section(flowgraph: Description, posterior: "Posterior") -> Section:
    findings, warnings, tables = [], [], []
    for part in flowgraph.tops:
        name = flowgraph.block.name_of(part)
        try:
            implicants = Implicants(flowgraph.network, flowgraph.unrolled, part)
        except LimitError as error:
            warnings.append(f"The probability of {name} is exact, but only its cut sets are listed: {error}")
            tables.append(_cut_sets(flowgraph, part, posterior))
            continue
        orders = implicants.count_by_order()
        if not orders or 0 in orders:
            outcome = "occurs whatever the conditions are" if orders else "cannot occur within its steps"
            warnings.append(f"The top event of {name} {outcome}. Check it, the tables and `steps`.")
            continue
        total, point = sum(orders.values()), posterior.points[name]
        listed = list(islice(implicants.by_probability(flowgraph.chances), _LISTED))
        counted = "1 prime implicant" if total == 1 else f"{total:,} prime implicants"
        shortest = "1 state" if min(orders) == 1 else f"{min(orders)} states"
        findings.append(
            f"{name} has {counted}, of which the shortest names {shortest}. The most probable is "
            f"{' and '.join(listed[0].states)}, at {figure(listed[0].probability)}."
        )
        rows = [
            [" and ".join(one.states), one.type, one.probability, one.probability / point if point else None]
            for one in listed
        ]
        note = (
            f"The {len(listed)} most probable of {total:,}, at point values. Implicants overlap, so shares can "
            "sum to more than 1. Type A has no software failure, B software alone, and C both kinds."
        )
        columns = ["implicant", "type", "point", "share"]
        tables.append(Table(f"{name}.prime_implicants", f"Prime implicants of {name}", columns, rows, note))
    for label, history in flowgraph.traces.items():
        occurring = [
            flowgraph.block.name_of(part) for part in flowgraph.tops if _occurs(flowgraph, part, history)
        ]
        findings.append(f"The scenario {label} leads to {' and '.join(occurring) or 'no top event'}.")
        tables.append(
            Table(
                flowgraph.block.name_of(f"trace.{label}"),
                f"The scenario {label}, step by step",
                ["node", *(f"step {step}" for step in range(flowgraph.network.steps + 1))],
                [[node, *states] for node, states in history.items()],
                sampled=False,
            )
        )
    small = len(flowgraph.network.states) <= _MOST_NODES_DRAWN
    return Section(
        flowgraph.block.name, findings, warnings, tables, [_graph(flowgraph.network)] if small else []
    )


def _cut_sets(flowgraph: Description, part: str, posterior: "Posterior") -> Table:
    leading, name = (
        leading_cut_sets(flowgraph.tree, part, posterior.points, _LISTED),
        flowgraph.block.name_of(part),
    )
    rows: list[list[Cell]] = [
        [" and ".join(event.removeprefix(f"{flowgraph.block.name}.") for event in events), probability]
        for events, probability in leading.sets
    ]
    note = (
        f"The {len(rows)} most probable of {leading.count:,} smallest sets of failures that cause the top event "
        "when nothing else fails. A persistent failure is named by the step at which it starts."
    )
    return Table(f"{name}.cut_sets", f"Cut sets of {name}", ["cut set", "point"], rows, note)


def _occurs(flowgraph: Description, part: str, history: Mapping[str, Sequence[str]]) -> bool:
    def true(text: str) -> bool:
        node, state, step = flowgraph.network.literal(text)
        return history[node][-1 if step is None else step] == flowgraph.network.states[node][state]

    return holds(flowgraph.tops[part], set(filter(true, names_in(flowgraph.tops[part]))))


def _graph(network: Network) -> Graph:
    nodes = [
        Node(name, name, "box", f"software, {condition.timing}" if condition.software else condition.timing)
        for name, condition in network.conditions.items()
    ]
    nodes += [Node(name, name, "round") for name in network.processes]
    edges = [
        Edge(source, name, "next step" if process.transition else "")
        for name, process in network.processes.items()
        for source in process.inputs
    ]
    edges += [
        Edge(source, name, "step 0")
        for name, process in network.processes.items()
        if (source := network.initial_condition(process))
    ]
    return Graph("Conditions (boxes) and processes (rounded)", nodes, edges)
