import random
from itertools import combinations

import lxml.html
import networkx as nx
import pytest

from bayesrel.model.claims import Claim
from bayesrel.model.evidence import Demands
from bayesrel.model.findings import Graph
from bayesrel.model.parameters import Probability
from bayesrel.model.priors import Beta
from bayesrel.report.flow import evidence_flow
from bayesrel.report.graphs import graph_svg
from bayesrel.report.layout import lay_out
from tests.report.records import Mean, assessed, graph_of


def random_edges(rng, count):
    return [tuple(rng.sample(range(count), 2)) for _ in range(rng.randrange(2 * count))]


@pytest.mark.parametrize("seed", range(30))
def test_nothing_overlaps_and_only_cycles_run_backwards(seed):
    rng = random.Random(seed)
    count = rng.randrange(2, 25)
    edges = random_edges(rng, count)
    labels = [(30, 10) if seed % 2 and rng.random() < 0.3 else None for _ in edges]
    layout = lay_out([(rng.uniform(10, 150), rng.uniform(5, 60)) for _ in range(count)], edges, labels)
    slots = {*layout.nodes, *(slot for route in layout.routes for slot in route.slots)}
    for a, b in combinations(slots, 2):
        gaps = abs(a.across - b.across), abs(a.along - b.along)
        assert any(gap > (p + q) / 2 for gap, p, q in zip(gaps, a.size, b.size, strict=True))
    graph = nx.DiGraph(edges)
    for (source, target), route in zip(edges, layout.routes, strict=True):
        ends = route.slots[::-1] if route.backwards else route.slots
        assert (ends[0], ends[-1]) == (layout.nodes[source], layout.nodes[target])
        assert route.slots[0].along < route.slots[-1].along
        assert not route.backwards or nx.has_path(graph, target, source)


@pytest.mark.parametrize("seed", range(10))
def test_a_tree_has_no_crossings(seed):
    rng = random.Random(seed)
    edges = [(rng.randrange(child), child) for child in range(1, 40)]
    nodes = lay_out([(40, 20)] * 40, edges, [None] * 39).nodes
    for (a, b), (c, d) in combinations(((nodes[i], nodes[j]) for i, j in edges), 2):
        assert a.along != c.along or (a.across - c.across) * (b.across - d.across) >= 0


def test_a_cycle_starts_at_its_first_node():
    nodes = lay_out([(10, 10)] * 3, [(1, 2), (2, 0), (0, 1)], [None] * 3).nodes
    assert nodes[0].along < nodes[1].along < nodes[2].along


@pytest.mark.parametrize("direction", ["down", "right"])
@pytest.mark.parametrize("shape", ["box", "round", "circle", "bar"])
def test_loops_and_two_way_edges_are_all_drawn_inside_the_picture(direction, shape):
    pairs = [("a", "b", "go"), ("b", "a"), ("a", "a", "stay"), ("b", "c")]
    svg = lxml.html.fromstring(graph_svg(graph_of(pairs, direction, shape))[0])
    assert len({path.get("d") for path in svg.find_class("edge")}) == len(svg.find_class("head")) == 4
    assert sorted(text.text for text in svg.iter("text")) == ["a", "b", "c", "go", "stay"]
    _, _, width, height = map(float, svg.get("viewbox").split())
    assert all(
        0 <= float(e.get("x")) < width and 0 <= float(e.get("y")) < height for e in svg.iter("rect", "text")
    )


def test_a_wide_tree_is_turned_to_fit_the_page():
    svg, _ = graph_svg(graph_of([("top", f"basic event {i}") for i in range(25)]))
    assert float(lxml.html.fromstring(svg).get("viewbox").split()[2]) < 400


def test_a_huge_graph_is_cut_and_an_empty_one_is_blank():
    _, notes = graph_svg(graph_of([(str(i), str(i + 1)) for i in range(10_000)]))
    assert notes == ["Only 150 of 10,001 nodes and 149 of 10,000 edges are drawn."]
    assert len(lxml.html.fromstring(graph_svg(Graph("", [], []))[0])) == 0


def flow_of(blocks, claimed):
    record, posterior = assessed(blocks, [Claim(claimed, 0.5)], draws=400)
    graph, notes = evidence_flow(record, posterior.model)
    names = {node.id: node.label or node.note for node in graph.nodes}
    return {(names[edge.source], names[edge.target]) for edge in graph.edges}, " ".join(notes)


def test_owned_blocks_fold_into_their_owner_and_idle_ones_are_named():
    owned, shared = Probability("trip.voter", evidence=Demands(0, 350)), Probability("sensor", Beta(1, 99))
    edges, notes = flow_of([Mean("trip", (owned, shared)), Probability("spare")], "trip")
    assert edges == {("voter: 0 in 350 demands", "trip"), ("sensor", "trip"), ("trip", "Claim met")}
    assert "spare" in notes


def test_five_hundred_like_blocks_share_a_box():
    parts = tuple(Probability(f"p{i}", evidence=Demands(0, 1000)) for i in range(500))
    edges, _ = flow_of([Mean("trip", parts)], "trip")
    box = "500 Probability blocks"
    assert edges == {("500 items of evidence", box), (box, "trip"), ("trip", "Claim met")}


def test_the_far_end_of_a_long_chain_shares_a_box():
    block = Mean("m0", (Probability("a", Beta(1, 99)), Probability("b", Beta(1, 99))))
    for i in range(1, 500):
        block = Mean(f"m{i}", (block,))
    edges, _ = flow_of([block], "m499")
    assert len(edges) == 24
    assert ("479 other blocks", "m477") in edges
