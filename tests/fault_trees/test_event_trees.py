import pytest

from bayesrel.errors import InputError
from bayesrel.methods.fault_trees.event_tree import EventTree, NumericEventTree
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.model.parameters import Rate
from bayesrel.model.priors import Gamma
from tests.fault_trees.tools import point, section, solved, table
from tests.support import close

SEQUENCES = {"ok": "not main", "saved": "main and not backup", "lost": "main and backup"}


def cooling(**keys):
    trees = {
        name: FaultTree(name, f"{name}_pump or power", events={f"{name}_pump": 0.1, "power": 0.01})
        for name in ("main", "backup")
    }
    return EventTree("leak", SEQUENCES, events=trees, **keys)


def test_success_branches_count_with_shared_events():
    tree = cooling(initiator=2, per="year", end_states={"safe": ["ok", "saved"], "damage": "lost"})
    expected = {"ok": 0.9 * 0.99, "saved": 0.99 * 0.1 * 0.9, "lost": 0.0199, "safe": 0.9801, "damage": 0.0199}
    assert {part: point(tree, part) / 2 for part in tree.parts} == close(expected)
    assert str(tree.parts["lost"]) == "rate per year"
    found = section(tree)
    assert not found.warnings
    assert table(found, "leak.damage.cut_sets").keys() == {"power", "backup_pump and main_pump"}
    assert {edge.label for edge in found.figures[0].edges} == {"", "fails", "succeeds"}


def test_an_uncertain_initiator_is_converted_and_ranked():
    tree = cooling(initiator=Rate("rate", Gamma(2, 1e4)), per="year")
    posterior = solved(tree, draws=1000)
    assert posterior.draws("leak.lost") == close(posterior.draws("rate") * 8760 * 0.0199)
    assert table(tree.explain(posterior), "leak.lost.uncertainty_shares")["rate"]["share"] > 0.9


def test_overlap_and_gaps_are_reported():
    tree = EventTree("t", {"x": "a", "y": "b"}, events={"a": 0.1, "b": 1e-20}, end_states={"bad": ["x", "y"]})
    found = section(tree)
    assert "overlap, with probability 1e-21" in found.warnings[0]
    assert any("only 10% of" in finding for finding in found.findings)


def test_numeric_end_states_are_sums():
    tree = NumericEventTree(
        "t", {"x": "a", "y": "b"}, events={"a": 0.1, "b": 0.2}, end_states={"bad": ["x", "y"]}
    )
    assert point(tree, "bad") == close(0.3)
    assert not section(tree).warnings


def test_an_initiator_that_shares_events_with_a_heading_is_warned_of():
    start = FaultTree("start", "power or leak", events={"power": 0.01, "leak": 0.1})
    assert (
        "takes 'power' as independent of its initiator 'start'"
        in section(cooling(initiator=start)).warnings[0]
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"initiator": 2}, "from 0 to 1"),
        ({"end_states": {"bad": ["lots"]}}, "Did you mean 'lost'"),
        ({"end_states": {"ok": ["ok"]}}, "same name"),
        ({"end_states": {"bad": []}}, "no sequence"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        cooling(**keys)
