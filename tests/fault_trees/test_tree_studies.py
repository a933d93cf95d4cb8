import pytest

from bayesrel.errors import InputError, LimitError
from bayesrel.model.graph import Model
from bayesrel.study.kinds._indices import Indices
from bayesrel.study.study import load_study
from tests.fault_trees.tools import point, solved
from tests.support import close

OPEN_PSA = """<opsa-mef>
<define-fault-tree name="pumps">
  <define-gate name="top"><and><gate name="left"/><basic-event name="b"/></and></define-gate>
  <define-gate name="left"><or><basic-event name="a"/><basic-event name="placeholder"/></or></define-gate>
</define-fault-tree>
<define-initiating-event name="leak" event-tree="response"/>
<define-event-tree name="response">
  <define-functional-event name="cooling"/><define-sequence name="ok"/><define-sequence name="lost"/>
  <initial-state><fork functional-event="cooling">
    <path state="works"><collect-formula><not><gate name="top"/></not></collect-formula><sequence name="ok"/></path>
    <path state="fails"><collect-formula><gate name="top"/></collect-formula><sequence name="lost"/></path>
  </fork></initial-state>
</define-event-tree>
<model-data>
  <define-basic-event name="a"><float value="0.1"/></define-basic-event>
  <define-basic-event name="b"><float value="0.2"/></define-basic-event>
  <define-basic-event name="placeholder"/>
</model-data>
</opsa-mef>"""


@pytest.fixture
def load(tmp_path):
    def blocks(text):
        (tmp_path / "plant.xml").write_text(OPEN_PSA)
        (tmp_path / "study.toml").write_text(f"format = 1\n{text}")
        return load_study(tmp_path / "study.toml").model.blocks

    return blocks


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("or(a{c} and b{c})", "or (a1 and b1, a2 and b2)"),
        ("atleast(2, x, a{k}{c})", "atleast (2, x, a71, a72)"),
        ("x or or((a{c} and y))", "x or or ((a1 and y), (a2 and y))"),
        ("and(not (a{c}), or(b{c}))", "and (not (a1), not (a2), or (b1, b2))"),
        ("'odd (name' or a{k}", "'odd (name' or a7"),
    ],
)
def test_a_free_index_repeats_the_argument_of_the_nearest_call(written, expected):
    assert Indices({"c": [1, 2], "k": [7, 8]}).formula(written, {"k": "7"}) == expected


@pytest.mark.parametrize("written", ["a{c}", "a{c} and b{c}", "x or (a{c} and b{c})", "not (a{c})"])
def test_a_free_index_outside_a_call_is_refused(written):
    with pytest.raises(InputError, match="neither in the key nor inside a call"):
        Indices({"c": [1, 2]}).formula(written, {})


def test_indices_cannot_write_without_bound():
    with pytest.raises(LimitError, match="characters"):
        Indices({name: list(range(100)) for name in "abcde"}).formula("or(x{a}{b}{c}{d}{e})", {})


def test_one_indexed_line_shares_one_uncertain_value(load):
    blocks = load("""
        [fault_tree.t]
        indices = { c = [1, 2, 3] }
        top = "and(a{c}, b{c})"
        events."a{c}" = { family = "beta", alpha = 1, beta = 9 }
        events."b{c}" = { model = "mission", rate = { family = "gamma", shape = 1, rate = 100 }, time = 1 }
    """)
    assert set(blocks) == {"t", "t.a*", "t.b*", "t.b*.rate"}


def test_a_file_is_rebound_and_given_software(load):
    blocks = load("""
        [probability.software]
        prior = 0.01
        [fault_tree.t]
        file = "plant.xml"
        events = { placeholder = 0.5, code = "software" }
        attach = { top = "code" }
        [event_tree.e]
        file = "plant.xml"
        initiator = 3
        per = "year"
        events = { placeholder = 0.5, code = "software" }
        attach = { top = "code" }
        end_states = { damage = "lost" }
    """)
    top = 1 - 0.99 * (1 - 0.55 * 0.2)
    assert point(blocks["t"]) == close(top)
    assert (point(blocks["e"], "damage"), point(blocks["e"], "ok")) == close((3 * top, 3 * (1 - top)))


def test_evidence_goes_to_its_top(load):
    blocks = load("""
        [fault_tree.t]
        top = { x = "a", y = "a and b" }
        events = { a = "jeffreys", b = 0.5 }
        evidence_by_top.y = [{ failures = 1, demands = 10 }]
    """)
    assert list(blocks["t"].counts) == ["y"]
    assert Model(blocks.values()).informers == {"t": {"t.a"}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no top event"),
        ('top = "a"\nevents.a = "nothing"', "events.a: unknown name 'nothing'"),
        ('top = "a"\nevents.a = { model = "mission", rate = 1 }', "needs time"),
        ('top = "a"\nevents.a = { model = "mission", rate = 1, tme = 1 }', "Did you mean 'time'"),
        ('top = "a"\nevents.a = 0.1\nmission_time = 5', "from a file"),
        ('top = "a1"\nindices.c = [1]\nevents."a{d}" = 0.1', "unknown index 'd'"),
        ('top = "a1"\nindices.c = [1]\nevents."a{c}" = 0.1\nevents.a1 = 0.2', "both define 'a1'"),
        ('top = "a"\nindices.c = [1]\nevents.a = "p{c}"', "which the key lacks"),
        ('top = "a"\nindices.c = ["x, y"]', "cannot be part of a name"),
        (
            'top = "a"\ngroups.g = { members = ["a", "b"], common_cause = "p" }\n[probability.p]',
            "not a common-cause",
        ),
        ('file = "plant.xml"\nevents.placeholdr = 0.1', "Did you mean 'placeholder'"),
    ],
)
def test_refusals(load, text, message):
    with pytest.raises(InputError, match=message):
        load(f"[fault_tree.t]\n{text}")


def test_the_protection_system_against_separate_calculations():
    """The right values come from a direct calculation with the conditioning modules, which carry the risk."""
    posterior = solved(load_study("rps").model.blocks["failure"], draws=10_000)
    points = [posterior.points[f"failure.{signal}"] for signal in ("analog", "digital", "thermocouple")]
    assert points == close([8.921e-7, 2.597e-7, 1.463e-6], 4e-4)
    assert posterior.confidence("failure.thermocouple", below=1e-7) == pytest.approx(0.106, abs=0.012)
