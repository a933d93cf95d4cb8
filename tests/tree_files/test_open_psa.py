import copy
import random

import pytest
from lxml import etree

from bayesrel.errors import BayesrelError, InputError, LimitError
from bayesrel.formats.files import reading_with, recording
from bayesrel.formats.tree_files import read_trees
from bayesrel.limits import size_limits
from bayesrel.study.study import load_study
from tests.support import close
from tests.tree_files.helpers import (
    define,
    event,
    gate,
    needs_scram,
    probabilities,
    scram_probabilities,
    solve,
    tag,
    tree,
    write,
)

AB = event("a", 0.1) + event("b", 0.2)


def group(model, members, factors, name="G"):
    listed = tag("members", *(f'<basic-event name="{member}"/>' for member in members))
    factors = tag("factors", *(tag("factor", x) for x in factors))
    return define("CCF-group", name, listed, tag("distribution", 0.1), factors).replace(
        ">", f' model="{model}">', 1
    )


def fork(heading, **paths):
    inner = "".join(f'<path state="{state}">{content}</path>' for state, content in paths.items())
    return f'<fork functional-event="{heading}">{inner}</fork>'


def event_tree(name, start, *parts, sequences=("ok", "bad")):
    parts = (*(define("sequence", sequence) for sequence in sequences), *parts)
    return define("event-tree", name, define("functional-event", "F"), *parts, tag("initial-state", start))


def collect(name, negated=False):
    reference = f'<event name="{name}"/>'
    return tag("collect-formula", tag("not", reference) if negated else reference)


START = '<define-initiating-event name="I" event-tree="ET"/>'
OK, BAD = '<sequence name="ok"/>', '<sequence name="bad"/>'
SET_HOUSE = '<set-house-event name="h"><constant value="true"/></set-house-event>'
LINKED = (
    START,
    event_tree(
        "ET",
        fork("F", works=collect("g", True) + OK, fails=collect("g") + '<branch name="next"/>'),
        define("branch", "next", '<rule name="R"/><sequence name="on"/>'),
        define("sequence", "on", '<event-tree name="second"/>'),
        sequences=["ok"],
    ),
    event_tree(
        "second", fork("F", works=collect("k", True) + OK, fails=collect("k") + BAD), sequences=["bad"]
    ),
    define(
        "rule", "R", tag("if", '<test-functional-event name="F" state="fails"/>', tag("block", SET_HOUSE))
    ),
    tree(gate("g", "or", "a", "h"), gate("k", "and", "b", "h"), AB, define("house-event", "h")),
)


def test_nested_formulas_and_every_kind_of_reference(tmp_path):
    arguments = '<basic-event name="a"/><event name="b" type="basic-event"/><constant value="true"/>'
    inner = f'<atleast min="2">{arguments}</atleast>'
    top = define("gate", "top", "<label>Top</label>", tag("imply", inner, '<house-event name="h"/>'))
    assert probabilities(solve(write(tmp_path, tree(top, AB, define("house-event", "h"))))) == close(
        {"top": 0.72}
    )


def test_a_private_name_hides_a_public_one(tmp_path):
    part = f'<define-component name="C" role="private">{gate("g", "and", "a", "b")}{event("a", 0.5)}</define-component>'
    answer = solve(write(tmp_path, tree(gate("top", "and", "C.g", "a"), part, AB)), cut_sets=1)
    assert answer["tops"]["top"]["cut_sets"] == [{"events": ("FT.C.a", "a", "b"), "probability": close(0.01)}]


def test_an_event_tree_with_links_rules_and_house_events(tmp_path):
    found = probabilities(solve(write(tmp_path, *LINKED)))
    assert found == close({"g": 0.1, "k": 0, "ok": 0.98, "bad": 0.02})


def test_an_event_tree_of_numbers_sums_its_paths_in_a_study(tmp_path):
    def times(x):
        return tag("collect-expression", x)

    write(
        tmp_path,
        START,
        event_tree("ET", fork("F", a=times(0.5) + OK, b=times(0.2) + BAD, c=times(0.1) + BAD)),
    )
    (tmp_path / "study.toml").write_text(
        'format = 1\n[event_tree.t]\nfile = "model.xml"\ninitiator = 0.1\nend_states = { any = ["ok", "bad"] }'
    )
    constants = load_study(tmp_path).model.constants
    assert [constants[f"t.{part}"] for part in ("ok", "bad", "any")] == close([0.05, 0.03, 0.08])


def test_a_study_rebinds_events_and_must_bind_those_without_a_probability(tmp_path):
    write(tmp_path, tree(gate("top", "and", "a", "b", "c"), AB, define("basic-event", "c")))
    text = 'format = 1\n[probability.p]\nprior = "uniform"\n[fault_tree.t]\nfile = "model.xml"\n'
    (tmp_path / "study.toml").write_text(text + 'events = { c = "p", a = 0.5 }')
    assert load_study(tmp_path).model.exact["t"].mean == close(0.05, 1e-6)
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match="line 6: the basic event 'c' has no probability"):
        load_study(tmp_path).run(method="exact")


def test_an_uncertain_event_may_share_its_name_with_a_sequence(tmp_path):
    write(
        tmp_path, START, event_tree("ET", collect("bad") + BAD), event("bad", tag("beta-deviate", 1.0, 3.0))
    )
    (tmp_path / "study.toml").write_text('format = 1\n[event_tree.t]\nfile = "model.xml"')
    assert load_study(tmp_path).model.exact["t.bad"].mean == close(0.25, 1e-6)


@needs_scram
def test_common_cause_groups_agree_with_scram(tmp_path):
    models = [("beta-factor", [0.2]), ("MGL", [0.2, 0.4]), ("alpha-factor", [0.9, 0.06, 0.03, 0.01])]
    models += [("alpha-factor", [0.9, 0.1]), ("phi-factor", [0.7, 0.1, 0.1, 0.1]), ("MGL", [0.2, 0.4, 0.5])]
    content = []
    for i, (model, factors) in enumerate(models):
        members = [f"m{i}{letter}" for letter in "abcd"]
        content += [gate(f"g{i}", "and", *members[:3]), group(model, members, factors, f"G{i}")]
    path = write(tmp_path, tree(*content))
    assert probabilities(solve(path)) == close(scram_probabilities(path), 1e-5)


def test_includes_are_read_through_the_one_door(tmp_path):
    write(tmp_path, tag("model-data", event("b", 0.2), event("a", 0.9)), name="data/more.xml")
    pointer = "xpointer(/opsa-mef/model-data/*[@name='b'])"
    write(
        tmp_path,
        event("a", 0.1),
        f'<xi:include href="more.xml" xpointer="{pointer}"/>',
        name="data/my data.xml",
    )
    path = write(tmp_path, tree(gate("top", "and", "a", "b")), '<xi:include href="data/my%20data.xml"/>')
    files = {}
    with recording(files):
        assert probabilities(solve(path)) == close({"top": 0.02})
    assert len(files) == 3


def test_includes_that_multiply_are_refused(tmp_path):
    for i in range(40):
        write(tmp_path, f'<xi:include href="{i + 1}.xml"/>' * 2 * (i < 39), name=f"{i}.xml")
    with size_limits(file_bytes=2**22), pytest.raises(LimitError, match="includes add up"):
        solve(tmp_path / "0.xml")


def test_branches_that_multiply_are_refused(tmp_path):
    steps = [fork("F", a=f'<branch name="b{i + 1}"/>', b=f'<branch name="b{i + 1}"/>') for i in range(50)]
    branches = [define("branch", f"b{i}", step) for i, step in enumerate([*steps, OK])]
    with size_limits(states=50_000), pytest.raises(LimitError, match="too many paths"):
        solve(write(tmp_path, START, event_tree("ET", '<branch name="b0"/>', *branches)))


def test_a_file_ten_thousand_gates_deep(tmp_path):
    gates = [gate(f"g{i}", "or", f"e{i}", f"g{i + 1}") + event(f"e{i}", 1e-5) for i in range(10_000)]
    top = solve(write(tmp_path, tree(*gates, event("g10000", 0.0))), cut_sets=1)["tops"]["g0"]
    assert (top["probability"], top["cut_set_count"]) == (close(1 - (1 - 1e-5) ** 10_000, 1e-9), 10_000)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tree(gate("g", "or", "a", "bb"), AB), "line 3: unknown event or gate 'bb'. Did you mean 'b'"),
        (tree(gate("g", "or", "a", "k"), gate("k", "not", "g"), AB), "line 3: .* g -> k -> g"),
        (tree(gate("g", "or", "a", "b"), AB, event("a", 0.1)), "line 6: 'a' is already defined at .*line 4"),
        (tree(define("gate", "g", '<gate name="a"/>'), AB), "line 3: 'a' is used as a gate"),
        (tree(gate("g", "xor", "a"), AB), "line 3: xor has 1 arguments"),
        (tree(gate("g", "and")), "line 3: <and> is empty"),
        (tree(gate("g", "atleast", "a", "b"), AB), "line 3: <atleast> has no min"),
        (
            tree(gate("g", "", "a"), define("basic-event", "a")),
            "line 4: the basic event 'a' has no probability",
        ),
        (define("parameter", "p", '<parameter name="p"/>'), "line 2: the parameter 'p' depends on itself"),
        (group("MGL", "ab", [0.1, 0.2]), r"line 2: the factors have the levels \[2, 3\]"),
        (group("alpha-factor", "ab", [0.5, 0.2]), "line 2: .*sum to 0.7"),
        (define("substitution", "S"), "line 2: .*'S': substitutions are not supported"),
        (define("alignment", "A"), "line 2: .*'A': alignments are not supported"),
        (define("extern-library", "L"), "line 2: .*never loaded"),
        (define("fault_tree", "T"), "line 2: .*Did you mean 'define-fault-tree'"),
        ('<xi:include href="model.xml"/>', "line 2: .*includes itself"),
        ('<xi:include href="missing.xml"/>', "line 2: cannot read"),
        ('<xi:include href="scheme:data.xml"/>', "line 2: .*is an address"),
        (START + event_tree("ET", collect("a")) + AB, "leads nowhere"),
        (
            START + event_tree("ET", collect("a") + tag("collect-expression", 0.5) + OK) + AB,
            "both formulas and",
        ),
        (
            START + event_tree("ET", OK, define("sequence", "ok", '<event-tree name="ET"/>'), sequences=()),
            "cycle",
        ),
        (AB, "no gate and no event tree"),
    ],
)
def test_a_wrong_model_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"model.xml.*{message}"):
        solve(write(tmp_path, content))


def test_any_damaged_model_gives_a_result_or_a_refusal(tmp_path):
    rate = define("parameter", "r", tag("lognormal-deviate", 1e-4, 3.0, 0.95))
    tested = tag("periodic-test", '<parameter name="r"/>', 0.1, 720.0, 10.0, "<system-mission-time/>")
    binned = tag("mul", tag("histogram", 0.0, tag("bin", 0.1, 1.0)), tag("gamma-deviate", 2.0, 0.1))
    more = (
        gate("all", "or", "c", "d", "e", "f"),
        event("c", tested),
        event("d", binned),
        group("MGL", "ef", [0.1]),
    )
    model = etree.parse(write(tmp_path, *LINKED, rate, define("fault-tree", "more", *more))).getroot()
    tags = sorted(
        {e.tag for e in model.iter()} | {"switch", "case", "collect-expression", "atleast", "pow", "int"}
    )
    texts = [x for e in model.iter() for x in e.attrib.values()] + [
        "",
        "0",
        "-1",
        "1e308",
        "1e-320",
        "2",
        "x.y",
    ]
    rng, solved = random.Random(1), 0
    for _ in range(1000):
        damaged = copy.deepcopy(model)
        for _ in range(rng.randint(1, 2)):
            element, other = rng.choices(list(damaged.iter())[1:], k=2)
            match rng.randrange(5):
                case 0:
                    element.tag = rng.choice(tags)
                case 1:
                    element.getparent().remove(element)
                case 2:
                    rng.choice([element.append, element.addnext])(copy.deepcopy(other))
                case _:
                    element.set(rng.choice(element.keys() or ["min", "level", "role"]), rng.choice(texts))
        with reading_with(lambda _, data=etree.tostring(damaged): data):  # noqa: B008
            try:
                read_trees("model.xml", "t")
                answer = solve("model.xml", cut_sets=1, draws=4) if rng.random() < 0.3 else None
            except BayesrelError:
                continue
        solved += bool(answer)
        assert not answer or all(p is None or 0 <= p <= 1 for p in probabilities(answer).values())
    assert solved > 20
