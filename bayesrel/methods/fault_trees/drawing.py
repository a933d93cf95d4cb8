"""Trees as small graphs for the report."""

from collections import deque
from collections.abc import Mapping, Sequence

from bayesrel.logic.formula import Formula, Gate, names_in
from bayesrel.logic.parser import format_formula
from bayesrel.methods.fault_trees.structure import Structure
from bayesrel.methods.fault_trees.tree import Tree
from bayesrel.model.block import Quantity
from bayesrel.model.findings import Edge, Graph, Node, figure
from bayesrel.model.parameters import Value

MOST_NODES = 24
MOST_SEQUENCES = 32


def draw_fault_tree(tree: Tree, part: str) -> Graph:
    """The logic as written, level by level, until it has `MOST_NODES` nodes."""
    structure, name = tree.structure, tree.name_of(part)
    top = structure.tops[part]
    ids = {_identity(top): "0"}
    waiting = deque([top])
    nodes, edges, complete = [], [], True
    while waiting:
        formula = waiting.popleft()
        own, body = ids[_identity(formula)], _opened(formula, structure)
        label = formula if isinstance(formula, str) else name if own == "0" else ""
        if not isinstance(body, Gate):
            nodes.append(_leaf(own, label, body, structure))
            continue
        new = {_identity(x): x for x in body.arguments if _identity(x) not in ids}
        note = _connective(body)
        complete = complete and len(ids) + len(new) <= MOST_NODES
        if complete or (own == "0" and new):
            shown = list(new.items())[: MOST_NODES - len(ids)]
            for key, argument in shown:
                ids[key] = str(len(ids))
                waiting.append(argument)
            edges += [
                Edge(own, ids[key]) for key in dict.fromkeys(map(_identity, body.arguments)) if key in ids
            ]
        if not complete:
            note += " …"
        hint = "" if complete else ", ".join(names_in(body)[:2])
        nodes.append(Node(own, label, "box", note) if label else Node(own, note, "round", hint))
    return Graph(f"The fault tree {name}" if complete else f"The top levels of {name}", nodes, edges)


def _identity(formula: Formula) -> object:
    """Hashing a gate would walk all that lies under it."""
    return (id(formula),) if isinstance(formula, Gate) else formula


def _opened(formula: Formula, structure: Structure) -> Formula:
    while isinstance(formula, str) and formula in structure.gates:
        formula = structure.gates[formula]
    return formula


def _leaf(own: str, label: str, body: str | bool, structure: Structure) -> Node:
    if not isinstance(body, str):
        return Node(own, label or format_formula(body), "round", f"house event, {format_formula(body)}")
    value = structure.events[body]
    note = value.name if isinstance(value, Quantity) else figure(value)
    if any(body in group.members for group in structure.groups.values()):
        note += ", common cause"
    return Node(own, label, "circle", note)


def _connective(gate: Gate) -> str:
    if gate.connective == "atleast":
        return f"at least {gate.minimum} of {len(gate.arguments)}"
    if gate.connective == "cardinality":
        return f"{gate.minimum} to {gate.maximum} of {len(gate.arguments)}"
    return gate.connective.upper()


def draw_event_tree(
    tree_name: str,
    initiator: Value,
    sequences: Mapping[str, Formula],
    end_states: Mapping[str, Sequence[str]],
) -> list[Graph]:
    """The branches, where every sequence is a path: headings that fail or succeed, joined by `and`."""
    paths = {name: _path(formula) for name, formula in sequences.items()}
    if len(paths) > MOST_SEQUENCES or not all(paths.values()):
        return []
    start = initiator.name if isinstance(initiator, Quantity) else "initiating event"
    nodes, edges = [Node("start", start, "round")], []
    forks: dict[tuple[str, str, str], str] = {}
    for name, path in paths.items():
        before, branch = "start", ""
        for heading, fails in path:
            if (key := (before, branch, heading)) not in forks:
                forks[key] = str(len(forks))
                nodes.append(Node(forks[key], heading))
                edges.append(Edge(before, forks[key], branch))
            before, branch = forks[key], "fails" if fails else "succeeds"
        states = ", ".join(state for state, names in end_states.items() if name in names)
        nodes.append(Node(f"sequence {name}", name, "round", states))
        edges.append(Edge(before, f"sequence {name}", branch))
    return [Graph(f"The event tree {tree_name}", nodes, edges, "right")]


def _path(formula: Formula) -> list[tuple[str, bool]]:
    """Each heading, and whether it fails; empty if the formula is no plain path."""
    steps = formula.arguments if isinstance(formula, Gate) and formula.connective == "and" else (formula,)
    path = []
    for step in steps:
        succeeds = isinstance(step, Gate) and step.connective == "not"
        heading = step.arguments[0] if isinstance(step, Gate) and succeeds else step
        if not isinstance(heading, str):
            return []
        path.append((heading, not succeeds))
    return path
