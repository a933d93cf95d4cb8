import errno
import hashlib
import json
import os
import shutil

import numpy as np
import pytest

import bayesrel as br
from bayesrel.study import folder as on_disk

STUDY = """
format = 1
title = "<script>alert(1)</script>"
[probability."=a"]
evidence = "../data/tests.csv"
[probability.b]
evidence = '{absolute}'
[mission.m.off_nominal.s]
trigger = "=a"
response = "b"
[[claim]]
quantity = "=a"
below = 1.9e-3
[[claim]]
quantity = "m"
below = 1e-3
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A result, and its folder; the inputs are then deleted."""
    root = tmp_path_factory.mktemp("original")
    for name in ("in/data", "in/study"):
        (root / name).mkdir(parents=True)
    (root / "in/data/tests.csv").write_text("Tests of May\n\nfailures,demands\n0,350\n")
    (root / "in/tests.csv").write_text("Tests of June\n\nfailures,demands\n1,90\n")
    (root / "in/study/study.toml").write_text(STUDY.format(absolute=root / "in/tests.csv"))
    result = br.load_study(root / "in/study").run(method="exact")
    result.save(root / "result")
    shutil.rmtree(root / "in")
    return result, root / "result"


@pytest.fixture
def moved(original, tmp_path):
    return shutil.copytree(original[1], tmp_path / "moved")


def forge(folder, change):
    """Change result.json, and its hash to match."""
    record = json.loads((folder / "result.json").read_text())
    change(record)
    (folder / "result.json").write_text(json.dumps(record))
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["bayesrel_sha256"]["result.json"] = hashlib.sha256(
        (folder / "result.json").read_bytes()
    ).hexdigest()
    (folder / "manifest.json").write_text(json.dumps(manifest))


def test_a_moved_folder_verifies_and_loads(bayesrel, original, moved):
    assert bayesrel("verify", moved).status == 0
    loaded = br.load_result(moved)
    assert loaded.to_dict() == original[0].to_dict()
    assert np.array_equal(loaded.posterior.draws("m"), original[0].posterior.draws("m"))
    assert loaded.posterior.upper_bound("=a", 0.999) == original[0].posterior.upper_bound("=a", 0.999)


def test_other_draws_verify_as_on_another_machine(moved):
    forge(moved, lambda record: record["provenance"]["settings"].update(seed=99))
    assert [difference.item for difference in br.verify(moved).differences] == [
        "report.html"
    ]  # it names the seed


@pytest.mark.parametrize(
    ("change", "item"),
    [
        (lambda r: r["quantities"]["b"].update(p95=r["quantities"]["b"]["p95"] * 1.02), "quantities.b.p95"),
        (
            lambda r: r["quantities"]["m"].update(mean=r["quantities"]["m"]["mean"] * 1.001),
            "quantities.m.mean",
        ),
        (lambda r: r["claims"][0].update(verdict="met"), "claims[1].verdict"),
        (lambda r: r["claims"][0].update(below=0.1), "claims[1].below"),
        (lambda r: r["claims"].pop(0), "claims"),
        (lambda r: r["assumptions"].pop(), "assumptions"),
        (lambda r: r["blocks"][0].update(evidence=["0 in 35,000 demands"]), "blocks[1].evidence[1]"),
        (lambda r: r["warnings"].append("None."), "warnings"),
        (
            lambda r: (r["provenance"]["versions"].clear(), r["claims"][0].update(more_tests=6)),
            "claims[1].more_tests",
        ),
    ],
)
def test_a_changed_figure_or_verdict_is_named(bayesrel, moved, change, item):
    forge(moved, change)
    finished = bayesrel("verify", moved, "--json")
    assert finished.status == 1
    assert item in [difference["item"] for difference in finished.json["differences"]]


def test_an_edited_input_is_named(bayesrel, moved):
    (moved / "inputs/data/tests.csv").write_text("failures,demands\n0,3500\n")
    finished = bayesrel("verify", moved)
    assert finished.status == 1
    assert "inputs/data/tests.csv was changed" in finished.out


@pytest.mark.parametrize("hidden", [["report.html"], ["report.html", "manifest.json"]])
def test_true_copies_in_the_waiting_folder_hide_no_change(moved, hidden):
    (moved / ".bayesrel-complete").mkdir()
    for name in hidden:
        shutil.copy(moved / name, moved / ".bayesrel-complete")
    (moved / "report.html").write_text("Met.")
    assert not br.verify(moved).verified


def test_what_is_no_result_is_bad_input(bayesrel, tmp_path):
    assert bayesrel("verify", tmp_path).status == 2


def test_users_text_stays_text(original):
    assert "<script>" not in (original[1] / "report.html").read_text()
    assert "<script>" not in original[0]._repr_html_()
    lines = (original[1] / "tables/quantities.csv").read_text(encoding="utf-8-sig").splitlines()
    assert not any(line.lstrip('"').startswith("=") for line in lines)


def writer(files):
    def write(folder):
        for name, text in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text)

    return write


def content(folder):
    on_disk.settle(folder)
    return {name: (folder / name).read_text() for name in on_disk.read_manifest(folder)}


OLD, NEW = {"result.json": "old", "tables/a.csv": "old"}, {"result.json": "new", "inputs/b.csv": "new"}


def test_other_files_are_left_alone_and_stale_ones_go(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    on_disk.replace_content(tmp_path, writer(OLD))
    on_disk.replace_content(tmp_path, writer(NEW))
    assert sorted(os.listdir(tmp_path)) == ["inputs", "manifest.json", "notes.txt", "result.json"]


@pytest.mark.parametrize("name", ["result.json", "manifest.json", "inputs"])
def test_a_file_that_is_not_ours_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(br.InputError, match="not written by bayesrel"):
        on_disk.replace_content(tmp_path, writer(NEW))
    assert os.listdir(tmp_path) == [name]


def test_a_file_edited_since_is_never_replaced(tmp_path):
    on_disk.replace_content(tmp_path, writer(OLD))
    (tmp_path / "tables/a.csv").write_text("annotated")
    with pytest.raises(br.InputError, match="was changed after"):
        on_disk.replace_content(tmp_path, writer(NEW))


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
@pytest.mark.parametrize(
    ("step", "nth"), [("fsync", 1), ("rename", 1), ("replace", 1), ("replace", 2), ("replace", 3)]
)
def test_an_interruption_leaves_one_whole_result(tmp_path, monkeypatch, failure, step, nth):
    on_disk.replace_content(tmp_path, writer(OLD))
    real, calls = getattr(os, step), iter(range(1, 99))

    def interrupted(*arguments):
        if next(calls) == nth:
            raise failure
        return real(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(os, step, interrupted)
        with pytest.raises((KeyboardInterrupt, br.BayesrelError)):
            on_disk.replace_content(tmp_path, writer(NEW))
    assert content(tmp_path) == (NEW if step == "replace" else OLD)
    on_disk.replace_content(tmp_path, writer(OLD))
    assert sorted(os.listdir(tmp_path)) == ["manifest.json", "result.json", "tables"]
