"""Whatever a net's file holds is honoured or refused."""

import math

import numpy as np
import pytest
from scipy import special

import bayesrel as br
from bayesrel.errors import InputError, LimitError
from bayesrel.formats.nets import read_net
from bayesrel.markov.overview import overview
from tests.nets.test_files import PIPE, PNPRO, STANDARD, edited, read_text
from tests.support import ROOT, close

CASES = ROOT / "tests/cases/formats"
OLD, BOUND = CASES / "old-version.PNPRO", CASES / "pipe-rate-parameter.xml"
MACHINES, TAGGED = CASES / "marking-dependent.PNPRO", CASES / "pipe-tagged.xml"


def machines_up(failure):
    """The mean of the birth-death chain of three machines with one repairer."""
    weights = np.cumprod([1, *(failure(up) / 0.5 for up in (3, 2, 1))])
    return weights @ [3, 2, 1, 0] / weights.sum()


def test_an_old_file_calls_a_weight_multiplicity():
    found = overview(read_net(OLD))
    assert (found["mean_time_to_deadlock"], found["notes"]) == (close(17_500), [])
    found = overview(read_text(edited(OLD, '"110"', '"121"')))
    assert found["mean_time_to_deadlock"] == close(17_500)
    assert "GreatSPN would take as 1" in found["notes"][0]


def test_a_rate_follows_the_parameter_that_it_is_bound_to():
    assert overview(read_net(BOUND, parameters={"lam": 0.1}))["mean_tokens"]["down"] == close(0.5)
    net = read_text(edited(BOUND, 'expression="0.001"', 'expression="0.3"'))
    assert net.transitions["fail"].rate == 0.3
    assert "not the 0.001 beside it" in net.notes[0]
    idle = read_text(edited(BOUND, ' rateDefinition="lam"', ""), parameters={"lam": 0.1})
    assert "lam is given, but has no effect" in idle.notes[0]


@pytest.mark.parametrize("name", ["pipe-tagged.xml", "storm-capacity.pnml"])
def test_dialects(name):
    assert overview(read_net(CASES / name))["mean_tokens"]["up"] == close(0.5 / 0.51)


@pytest.mark.parametrize(
    ("text", "failure"),
    [
        ("0.01*#up", lambda up: 0.01 * up),
        ("0.1 * Min[#up, 2, 5] + Max[#down - 1, 0]", lambda up: 0.1 * min(up, 2) + max(2 - up, 0)),
        ("If[#down > 0 &amp;&amp; !(#up == 1), 1 / #down, 0.2]", lambda up: 1 if up == 2 else 0.2),
        (
            "Pow[2, -#up] * ceil(#up / 2) + floor(#down / 2)",
            lambda up: 2**-up * math.ceil(up / 2) + (up == 1),
        ),
        ("0.3 * (2 - #down)", lambda up: 0.3 * (up - 1)),
    ],
)
def test_a_rate_may_depend_on_the_marking(text, failure):
    found = overview(read_text(edited(MACHINES, "0.01*#up", text)))
    assert found["mean_tokens"]["up"] == close(machines_up(failure))
    assert found["states"] == (4 if failure(1) else 3)
    assert found["throughput"]["fail"] == close(found["throughput"]["mend"])


def test_a_guard_keeps_the_servers():
    text = edited(MACHINES, 'nservers="1" delay="0.01*#up"', 'delay="0.2" guard="#down &lt; 2 || False"')
    assert overview(read_text(text))["mean_tokens"]["up"] == close(machines_up(lambda n: 0.2 * n * (n > 1)))


def test_a_rate_of_zero_can_bound_a_net():
    text = edited(MACHINES, "0.01*#up", "2 - #down").replace('<arc kind="INPUT" tail="up" head="fail"/>', "")
    text = text.replace('<arc kind="OUTPUT" tail="mend" head="up"/>', "")
    assert overview(read_text(text))["mean_tokens"]["down"] == close((4 + 2 * 8) / (1 + 4 + 8))


def test_pipe_names_places_in_brackets_and_through_parameters():
    text = edited(BOUND, 'expression="0.001"', 'expression="0.01 * #(up)"').replace(
        "Default,1<", "Default,3<", 1
    )
    text = text.replace("<value>up</value>", "<value>working</value>").replace(">0.1<", ">0.5<")
    assert overview(read_text(text))["mean_tokens"]["working"] == close(2.938873, 1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.01*#up", "#up - 2.5", "up = 2, down = 1, '#up - 2.5' gives -0.5"),
        ("0.01*#up", "1 / #down", "gives inf"),
        ('nservers="1" delay="0.01', 'delay="0.01', "whole rate, or the rate of each server"),
    ],
)
def test_a_formula_that_cannot_be_used_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        overview(read_text(edited(MACHINES, old, new)))


def test_a_block_keeps_the_formula_or_says_that_it_would_lose_it():
    def shop(**transitions):
        return br.PetriNet(
            "shop", transitions=transitions, base=read_net(MACHINES), target="down >= 2", deadline=5
        )

    posterior = br.fit(shop(mend=br.Transition(rate=0.5)), method="exact", draws=10)
    assert posterior.summary("shop.tokens.up").mean == close(2.938873, 1e-6)
    assert posterior.summary("shop.mean_time").mean == close((0.03 + 0.02 + 0.5) / (0.03 * 0.02))
    with pytest.raises(InputError, match=r"'fail'.*would lose that"):
        shop(fail=br.Transition(rate=0.02))
    posterior = br.fit(shop(fail=br.Transition(rate=0.02, servers="infinite")), method="exact", draws=10)
    assert posterior.summary("shop.tokens.up").mean == close(machines_up(lambda up: 0.02 * up))


TIMER = '<toolspecific tool="Timer"><delay>3</delay></toolspecific>'


@pytest.mark.parametrize(
    ("path", "old", "new", "message"),
    [
        (STANDARD, 'target="t1"', 'target="t1" weight="2"', 'line 8.*weight="2"'),
        (STANDARD, 'id="p1"', 'id="p1" initialMarking="2"', "initialMarking="),
        (STANDARD, "<name><text>put</text></name>", TIMER, "Timer holds <delay>"),
        (STANDARD, "<name><text>put</text></name>", '<toolspecific tool="PIPE" guard="x"/>', "holds guard"),
        (STANDARD, "</pnml>", '<place id="x"/></pnml>', "<place> outside <net>"),
        (STANDARD, "<text>4</text>", "<graphics/>4", "loose text '4'"),
        (STANDARD, "<text>4</text>", "3<text>4</text>", "both '3' and '4'"),
        (PIPE, "<rate>", '<rate unit="day">', 'unit="day"'),
        (PIPE, 'target="serve"><type', 'target="serve" type="inhibitor"><type', "inhibitor and normal"),
        (BOUND, 'rateDefinition="lam"', 'rateDefinition="lamb"', "Did you mean 'lam'"),
        (TAGGED, "false", "true", "a tagged token"),
        (PNPRO, 'name="down"', 'name="down" capacity="1"', 'capacity="1"'),
        (PNPRO, 'delay="mu"', 'rate="mu"', 'rate="mu"'),
        (PNPRO, 'delay="mu"', 'delay="mu" priority="2"', "no meaning for the type EXP"),
        (PNPRO, "</edges>", "</edges><arcs/>", "<arcs> in <gspn>"),
        (PNPRO, "</project>", '<multinet name="both"/></project>', "multinet 'both'"),
        (OLD, 'multiplicity="2"', 'multiplicity="2" mult="3"', "differ: 2 and 3"),
        (OLD, 'multiplicity="2"', 'multiplicity="#down"', "marking-dependent"),
    ],
)
def test_nothing_is_dropped(path, old, new, message):
    with pytest.raises(InputError, match=message):
        read_text(edited(path, old, new))


def test_layout_is_harmless():
    drawn = '<toolspecific tool="Editor" color="red"><position x="1" y="2"/></toolspecific><name>'
    assert read_text(edited(STANDARD, "<name><text>put", drawn + "<text>put")).places == {
        "free": 4,
        "full": 0,
    }
    bent = edited(
        OLD, 'multiplicity="2"/>', 'multiplicity="2" multiplicity-k="0.3" broken="true"><point/></arc>'
    )
    assert read_text(bent) == read_net(OLD)


def test_a_long_chain_of_stages():
    steps = {"t": br.Transition("a", "b", delay=1, stages=20_000)}
    block = br.PetriNet("n", {"a": 1, "b": 0}, steps, target="b", deadline=1.05)
    found = br.fit(block, method="exact", draws=10).summary("n").mean
    assert found == close(special.gammaincc(20_000, 21_000), 1e-7)


def test_too_many_stages_are_refused_before_the_search():
    with pytest.raises(LimitError, match="'t' has 100,000,000 stages"):
        br.load_study(CASES / "many-stages.toml")


def test_a_chain_of_comparisons_is_refused():
    with pytest.raises(InputError, match="Join comparisons"):
        read_text(edited(MACHINES, "0.01*#up", "If[1 &lt;= #down &lt;= 2, 5, 1]"))


def repairable(up="up", down="down", rate="0.5"):
    """Three machines, of which at most two can be down. Each place is called by its identifier and name."""
    timed = "<timed><value>true</value></timed>"
    return read_text(
        f"""<pnml><net id="n">
        <place id="P0"><name><value>{up}</value></name><initialMarking><value>3</value></initialMarking></place>
        <place id="P1"><name><value>{down}</value></name><capacity><value>2</value></capacity></place>
        <transition id="fail"><rate><value>{rate}</value></rate>{timed}</transition>
        <transition id="mend"><rate><value>2</value></rate>{timed}</transition>
        <arc id="a" source="P0" target="fail"/><arc id="b" source="fail" target="P1"/>
        <arc id="c" source="P1" target="mend"/><arc id="d" source="mend" target="P0"/></net></pnml>"""
    )


@pytest.mark.parametrize(
    ("changes", "failure"),
    [
        ({"extra": br.Transition("up", "down", rate=1)}, 1.5),
        ({"fail": br.Transition(inhibitors={"up": 9})}, 0.5),
    ],
)
def test_a_capacity_holds_for_what_a_study_adds_or_alters(changes, failure):
    weights = (failure / 2) ** np.arange(3)
    as_filed = br.PetriNet("filed", base=repairable())
    for base in (repairable(), as_filed):
        net = br.PetriNet("n", base=base, transitions=changes).analysis.net
        assert overview(net)["mean_tokens"]["down"] == close(weights @ [0, 1, 2] / weights.sum())


def test_a_capacity_lets_go_of_a_transition_that_gives_elsewhere():
    block = br.PetriNet(
        "n", base=repairable(), places={"gone": 0}, transitions={"fail": br.Transition(gives="gone")}
    )
    assert block.analysis.net.transitions["fail"].inhibitors == {}
    with pytest.raises(InputError, match="more tokens than its capacity"):
        br.PetriNet("n", base=repairable(), places={"down": 3})


def test_a_formula_that_could_mean_two_places_is_refused():
    with pytest.raises(InputError, match="name of the place 'P0' and the identifier of another"):
        repairable("P1", "P2", "0.5*#(P1)")
