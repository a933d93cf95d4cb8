import numpy as np
import pytest

import bayesrel as br
from bayesrel.markov.structure import dead
from bayesrel.model.findings import Graph
from tests.support import ROOT

# Equation 1 of the paper, M0 to M17, with the places in the study's order.
PUBLISHED = """
1000010100010 0100110100010 0100001100110 0100000010111 0100001010110 0010000010110
0100000100101 0100001100100 0100001010100 0010000100100 0100000010101 0001000011110
0001010010010 0001000101100 0010000010100 0001010100010 0001000011100 0001010010010
""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def posterior():
    return br.load_study(ROOT / "casestudies" / "sds2" / "study.toml").run(method="exact").posterior


def markings(graph, states):
    return {"".join(map(str, row)) for row in graph.layout.unpack(graph.keys[states])}


def test_the_markings_include_the_published_ones(posterior):
    graph = posterior.model.blocks["sds2"].analysis.graph
    everything = markings(graph, slice(None))
    assert (len(everything), len(graph.chain.target), dead(graph).sum()) == (19, 22, 3)
    assert len(set(PUBLISHED)) == 17
    assert set(PUBLISHED) <= everything
    assert markings(graph, graph.where("pLCh and pfavc")) == {PUBLISHED[9]}


def test_the_time_to_open_the_valves(posterior):
    assert posterior.summary("sds2.mean_time").mean == pytest.approx(0.70368, rel=1e-5)
    assert posterior.summary("sds2.met").mean == pytest.approx(3.8591e-4, rel=2e-5, abs=0)


def test_every_draw_is_the_sum_of_three_exponential_steps(posterior):
    rates = np.array([posterior.draws(f"sds2_uncertain.rate.{name}") for name in ("tpd", "tvvc", "tfavo")])
    assert posterior.draws("sds2_uncertain.mean_time") == pytest.approx((1 / rates).sum(axis=0), rel=1e-12)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    x, w = (nodes + 1) / 2, weights / 2
    first = 0.032 * x[:, None, None]
    second = (0.032 - first) * x[:, None]
    density = rates[0] * rates[1] * np.exp(-rates[0] * first - rates[1] * second) * 0.032 * (0.032 - first)
    met = np.einsum("i,j,ijk", w, w, density * -np.expm1(-rates[2] * (0.032 - first - second)))
    assert posterior.draws("sds2_uncertain.met") == pytest.approx(met, rel=1e-11, abs=0)


def test_the_protocol_against_its_renewal_argument(posterior):
    passes, leg = 80.23 / 84.24, 1 / 8.325 + 1 / 84.24
    exchange = leg * (1 + passes) / passes**2 + (1 / passes**2 - 1)
    assert posterior.summary("protocol.delay.exchange").mean == pytest.approx(exchange, rel=1e-12)
    assert posterior.summary("protocol.throughput.read").mean == pytest.approx(1 / (1 + exchange), rel=1e-12)


def test_a_net_that_differs_only_in_its_rates_is_drawn_once(posterior):
    sections = [posterior.model.blocks[name].explain(posterior) for name in ("sds2", "sds2_uncertain")]
    assert [sum(isinstance(figure, Graph) for figure in s.figures) for s in sections] == [1, 0]
    assert "those of 'sds2'" in sections[1].findings[-1]
