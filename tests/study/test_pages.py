"""`verify` catches an edited page under a recomputed manifest, and names what has been corrected since 1.0.0."""

import json
import shutil

import pytest

import bayesrel as br
from bayesrel.study.folder import MANIFEST, sha256
from tests.support import CASES, ROOT


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder, study = tmp_path_factory.mktemp("results"), br.load_study(ROOT / "tests/fixtures/format-1/study")
    study.run(progress=False).save(folder / "now")
    br.Study("In Python", study.blocks, study.claims).run(method="exact", progress=False).save(
        folder / "python"
    )
    return {
        "now": folder / "now",
        "python": folder / "python",
        "1.0.0": ROOT / "tests/fixtures/format-1/result",
    }


def edited(original, folder, name, old, new):
    shutil.copytree(original, folder)
    text = (folder / name).read_text("utf-8")
    assert old in text
    (folder / name).write_text(text.replace(old, new, 1), "utf-8")
    manifest = json.loads((folder / MANIFEST).read_text())
    manifest["bayesrel_sha256"][name] = sha256(folder / name)
    (folder / MANIFEST).write_text(json.dumps(manifest))
    return [difference.item for difference in br.verify(folder, progress=False).differences]


@pytest.mark.parametrize("written", ["now", "python", "1.0.0"])
@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("report.html", '"badge">not met', '"badge">met'),
        ("report.html", "</style>", ".not-met { display: none }</style>"),
        ("tables/claims.csv", "not met", "met"),
    ],
)
def test_an_edited_page(originals, tmp_path, written, name, old, new):
    assert edited(originals[written], tmp_path / "copy", name, old, new) == [name]


def test_an_edited_drawing(originals, tmp_path):
    assert edited(originals["now"], tmp_path / "copy", "report.html", "Claim not met", "Claim met") == [
        "report.html"
    ]


@pytest.mark.parametrize(
    ("name", "item", "correction"),
    [
        ("shared-module", "claims[1].verdict", "share a module"),
        ("tested-together", "claims[1].verdict", "a doubt"),
        ("running-total", "claims[1].verdict", "a reader accounts"),
    ],
)
def test_a_correction_is_named(bayesrel, name, item, correction):
    folder = CASES.parent / "fixtures/release-1.0.0" / name
    assert br.load_result(folder).claims[0].verdict == "met"
    finished = bayesrel("verify", folder, "--json")
    found = {difference["item"]: difference for difference in finished.json["differences"]}
    assert finished.status == 1
    assert all(difference["correction"] for difference in found.values())
    assert correction in found[item]["correction"]
    assert "is 'met', but a second run gives" in found[item]["problem"]


def test_a_result_whose_table_is_now_asked_about_still_opens():
    folder = CASES.parent / "fixtures/release-1.0.0/rising-demands"
    result = br.load_result(folder)
    assert result.posterior.upper_bound("x") == result.quantities["x"].p95
    (difference,) = br.verify(folder, progress=False).differences
    assert "a reader accounts" in difference.correction
    assert "1 failure in 600 demands" in difference.problem
