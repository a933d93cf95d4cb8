"""`[flowgraph.NAME]`."""

from typing import Literal

from bayesrel.errors import at
from bayesrel.formats.decision_table import read_decision_table
from bayesrel.methods.flowgraphs.block import Flowgraph
from bayesrel.methods.flowgraphs.nodes import ConditionNode, ProcessNode
from bayesrel.study.spec import Context, Count, Entry, Spec, TableSpec, ValueSpec


class ConditionTable(Spec):
    """A node with random `states`, the first of which is normal."""

    states: list[str]
    probabilities: dict[str, ValueSpec] | None = None
    dirichlet: dict[str, float] | None = None
    counts: dict[str, Count] | None = None
    timing: Literal["constant", "persistent", "transient"] = "constant"
    software: bool = False

    def node(self, context: Context) -> ConditionNode:
        given = self.probabilities
        values = None if given is None else {state: context.value(p) for state, p in given.items()}
        return ConditionNode(probabilities=values, **self.model_dump(exclude={"probabilities"}))


class ProcessTable(Spec):
    """A node that follows by a decision `table` from inputs now (`transfer`) or a step ago (`transition`)."""

    states: list[str]
    table: list[list[str]] | TableSpec
    transfer: list[str] | None = None
    transition: list[str] | None = None
    initial: str | None = None

    def node(self, name: str, context: Context) -> ProcessNode:
        box = self.model_dump(exclude={"table"}, exclude_none=True)
        if isinstance(self.table, list):
            return ProcessNode(table=self.table, **box)
        ProcessNode(table=(), **box).check()
        source, inputs = context.table(self.table), self.transfer or self.transition or ()
        rows, places = read_decision_table(source, inputs, name)
        return ProcessNode(table=rows, places=places, **box)


class FlowgraphEntry(Entry):
    """A dynamic flowgraph of `conditions` and `processes` over the steps 0 to `steps`, with its `top` event."""

    top: str | dict[str, str]
    conditions: dict[str, ConditionTable]
    processes: dict[str, ProcessTable] | None = None
    steps: Count = 0
    scenarios: dict[str, list[str]] | None = None

    def build(self, name: str, context: Context) -> Flowgraph:
        conditions, processes = {}, {}
        for node, condition in self.conditions.items():
            with at(f"conditions.{node}"):
                conditions[node] = condition.node(context)
        for node, process in (self.processes or {}).items():
            with at(f"processes.{node}"):
                processes[node] = process.node(node, context)
        fixed = self.model_dump(include={"steps", "scenarios"}, exclude_none=True)
        return Flowgraph(name, self.top, conditions=conditions, processes=processes, **fixed)
