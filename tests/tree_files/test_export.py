import random

import pytest

from bayesrel.errors import InputError
from bayesrel.formats.tree_files import read_fault_tree
from bayesrel.inference.sampling import fit
from bayesrel.methods.fault_trees.basic_event import BasicEvent
from bayesrel.methods.fault_trees.common_cause import CommonCause, CommonCauseGroup
from bayesrel.methods.fault_trees.event_tree import EventTree
from bayesrel.methods.fault_trees.fault_tree import FaultTree
from bayesrel.model.evidence import Demands
from bayesrel.model.parameters import Parameter, Probability, Rate
from bayesrel.model.priors import Beta, Gamma, Lognormal
from bayesrel.study.export import export_tree
from bayesrel.study.study import Study
from tests.logic.random_trees import enumerated, random_gates, truth_tables
from tests.support import close
from tests.tree_files.helpers import needs_scram, probabilities, scram, scram_probabilities, solve
from tests.tree_files.test_expressions import DEVIATES, model_of


def ours(path):
    return probabilities(solve(path))


readers = pytest.mark.parametrize(
    ("read", "precision"), [(ours, 1e-9), pytest.param(scram_probabilities, 1e-5, marks=needs_scram)]
)


def exported(folder, block):
    written = export_tree(Study("test", [block]))
    (path := folder / "export.xml").write_text(written.text, encoding="utf-8")
    return path, " ".join(written.lost)


def uncertain_tree():
    rate = Rate("rate", Lognormal(mean=0.2, error_factor=3), unit="year")
    week = Parameter("week", Gamma(50, 50), unit="week")
    events = {
        "1st pump.fails": BasicEvent("mission", "mission", rate=rate, time=720),
        "Ölpumpe": BasicEvent("repaired", "repairable", rate=rate, repair_time=week),
        "olpumpe": BasicEvent("repaired.now", "repairable", rate=rate, repair_time=100, time=150),
        "泵": BasicEvent("tested", "tested", rate=rate, test_interval=2000, repair_time=24),
        "often": BasicEvent("often", "tested", rate=rate, test_interval=10),
        "now": BasicEvent("now", "tested", rate=Gamma(2, 1e5), test_interval=700, time=1000),
        "software": Probability("software", Beta(1, 20), Demands(failures=1, demands=100)),
    }
    tops = {f"top{i}": name for i, name in enumerate(events)}
    shared = Probability("channel", Lognormal(median=0.02, error_factor=2))
    cause = CommonCause("cause", "mgl", [Beta(2, 18), 0.4])
    groups = {"channels": CommonCauseGroup(["a", "b", "c"], cause, probability=shared, diversity=0.25)}
    return FaultTree("plant", tops | {"vote": "atleast(2, a, b, c) or often"}, events=events, groups=groups)


@readers
def test_random_logic_keeps_its_probability(tmp_path, read, precision):
    for seed in range(25):
        events, gates = random_gates(seed)
        rng = random.Random(seed)
        p = {event: rng.uniform(0.05, 0.9) for event in events}
        path, lost = exported(tmp_path, FaultTree("system", "top", gates=gates, events=p))
        assert read(path) == close(
            {"system": enumerated(truth_tables(events, gates), "top", p)}, precision
        ), seed
        assert not lost


@readers
def test_models_of_events_keep_their_point_values(tmp_path, read, precision):
    tree = uncertain_tree()
    path, lost = exported(tmp_path, tree)
    points = fit(tree, method="exact", draws=4).points
    assert read(path) == close({part: points[tree.name_of(part)] for part in tree.parts}, precision)
    assert lost.startswith("Common-cause groups are written out")


def test_the_file_keeps_the_uncertainty(tmp_path):
    tree = uncertain_tree()
    posterior = fit(tree, method="exact", draws=40_000)
    for part, top in solve(exported(tmp_path, tree)[0], draws=40_000)["tops"].items():
        summary = posterior.summary(tree[part])
        assert [top["uncertainty"][key] for key in ("mean", "p95")] == close(
            [summary.mean, summary.p95], 0.03
        )


@needs_scram
def test_scram_draws_the_same_uncertainty(tmp_path):
    tree = uncertain_tree()
    posterior = fit(tree, method="exact", draws=40_000)
    report = scram(
        exported(tmp_path, tree)[0], "--uncertainty", "true", "--num-trials", "40000", "--seed", "1"
    )
    means = {
        measure.get("name"): float(measure.find("mean").get("value")) for measure in report.iter("measure")
    }
    assert means == close({part: posterior.summary(tree[part]).mean for part in tree.parts}, 0.03)


@readers
def test_an_imported_tree_keeps_its_deviates(tmp_path, read, precision):
    tree = read_fault_tree(model_of(tmp_path, [expression for expression, _ in DEVIATES]), "t")
    path, lost = exported(tmp_path, tree)
    assert read(path) == close({f"g{i}": known.mean() for i, (_, known) in enumerate(DEVIATES)}, precision)
    assert not lost


def test_an_event_tree_with_a_linked_fault_tree(tmp_path):
    trip = FaultTree("trip", "a and power", events={"a": 0.1, "power": 0.2})
    sequences = {"ok": "not trip", "late": "trip and not b", "bad": "trip and b"}
    tree = EventTree("leak", sequences, events={"trip": trip, "b": 0.3}, initiator=1e-3, per="year")
    path, lost = exported(tmp_path, tree)
    found = {sequence["name"]: sequence["probability"] for sequence in solve(path)["sequences"]}
    assert found == close({"ok": 0.98, "late": 0.014, "bad": 0.006})
    assert "initiator is left out" in lost


@needs_scram
def test_scram_reads_an_event_tree(tmp_path):
    tree = EventTree("leak", {"ok": "not a", "bad": "a and b"}, events={"a": 0.1, "b": 0.3})
    sequences = scram(exported(tmp_path, tree)[0]).iter("sequence")
    assert {s.get("name"): float(s.get("value")) for s in sequences} == close({"ok": 0.9, "bad": 0.03}, 1e-5)


def test_what_is_lost_is_reported(tmp_path):
    updated = Probability("updated", Lognormal(mean=0.01, error_factor=5), Demands(failures=0, demands=100))
    path, lost = exported(tmp_path, FaultTree("t", "a", events={"a": updated}))
    assert "point values: updated" in lost
    assert ours(path) == close({"t": fit(updated, method="exact").summary("updated").mean}, 1e-6)

    alphas = CommonCause("cause", "alpha", observed=[30, 2], testing="staggered")
    groups = {"pair": CommonCauseGroup(["a", "b"], alphas, probability=Beta(1, 9))}
    path, lost = exported(tmp_path, FaultTree("t", "a and b", groups=groups, evidence=Demands(0, 50)))
    for phrase in ("tests of the whole system", "leave out the evidence elsewhere", "written as independent"):
        assert phrase in lost
        assert phrase in path.read_text()


def test_one_of_several_trees_must_be_named():
    study = Study("test", [FaultTree(name, "a", events={"a": 0.5}) for name in "xy"])
    assert export_tree(study, "y").name == "y"
    with pytest.raises(InputError, match="--block: x, y"):
        export_tree(study)


def test_a_frequency_is_refused(tmp_path):
    with pytest.raises(InputError, match="gives a frequency"):
        exported(tmp_path, FaultTree("t", "a", events={"a": Rate("a", 1e-3)}, per="year"))
