"""Models whose figure is far below what their author may have meant must say so."""

import pytest

import bayesrel as br
from bayesrel.formats.tree_files import read_fault_tree
from tests.fault_trees.tools import point, section
from tests.support import close


def warned(block):
    return " ".join(section(block).warnings)


def both(a, b, **more):
    return br.FaultTree("both", "a and b", events={"a": a, "b": b} | more.pop("events", {}), **more)


def test_an_attachment_that_misses_a_linked_tree():
    right = br.FaultTree("right", "valve", events={"valve": 0.1})
    left = br.FaultTree("left", "valve", events={"valve": 0.1, "code": 0.5}, attach={"valve": "code"})
    assert "attached to 'valve' does not reach its use in 'right'" in warned(both(left, right))
    left = br.FaultTree("left", "valve", events={"valve": 0.1})
    outer = both(left, right, events={"code": 0.5}, attach={"valve": "code"})
    assert (point(outer), warned(outer)) == (close(0.55), "")


@pytest.mark.parametrize(
    "power",
    [
        {"events": {"power": False}},
        {"events": {"power": br.FaultTree("supply", "grid", events={"grid": 0.1})}},
        {"gates": {"power": "grid"}, "events": {"grid": 0.1}},
    ],
)
def test_one_name_with_two_meanings(power):
    left, right = (
        br.FaultTree("left", "power", **power),
        br.FaultTree("right", "power", events={"power": 0.1}),
    )
    assert "give 'power' different meanings" in warned(both(left, right))


def test_two_parts_of_one_tree_taken_as_numbers():
    sequences = {"s": "x or y", "t": "x or z", "u": "w"}
    tree = br.EventTree("e", sequences, initiator=0.5, events=dict.fromkeys("wxyz", 0.1))
    assert "takes 'a', 'b' as independent" in warned(both(tree["s"], tree["t"]))
    assert not warned(both(tree["s"], tree["u"]))


def test_a_trigger_and_a_response_with_an_event_in_common():
    trigger, response = (br.FaultTree(f"{x}s", f"power or {x}", events={"power": 0.1, x: 0.1}) for x in "ab")
    mission = br.Mission("m", off_nominal={"leak": br.OffNominal(trigger=trigger, response=response)})
    assert "'power' can bring about both" in warned(mission)


@pytest.mark.parametrize(("factors", "warns"), [([0.1], True), ([0.1, 0.5], False)])
def test_factors_that_stop_short_of_the_group(factors, warns):
    group = br.CommonCauseGroup(list("abc"), br.CommonCause("model", "mgl", factors), probability=1e-3)
    tree = br.FaultTree("t", "a and b and c", groups={"g": group})
    assert ("no cause fails all the members of 'g'" in warned(tree)) == warns


def test_bare_rates_that_would_have_to_coincide():
    events = dict.fromkeys("abc", br.Rate("r", br.Gamma(2, 1000)))
    assert "'b', 'c' add nothing" in warned(br.FaultTree("t", "a or (b and c)", events=events, per="hour"))
    assert "add nothing" in warned(br.FaultTree("t", "atleast(2, a, b, c)", events=events, per="hour"))
    assert not warned(br.FaultTree("t", "a or b or c", events=events, per="hour"))


def test_the_warnings_of_a_file_reach_the_result(tmp_path):
    (path := tmp_path / "t.xml").write_text("""<opsa-mef><define-fault-tree name="f">
      <define-gate name="top"><basic-event name="a"/></define-gate>
      <define-basic-event name="a"><parameter name="q"/></define-basic-event>
      <define-parameter name="q" unit="years"><float value="0.1"/></define-parameter>
    </define-fault-tree></opsa-mef>""")
    assert "no unit is converted" in warned(read_fault_tree(path, "t").adapted(notes=["A note."]))
