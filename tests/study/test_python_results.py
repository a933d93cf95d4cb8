"""A result that was put together in Python opens whole, and is verified against its stored draws."""

import hashlib
import json

import numpy as np
import pytest
from scipy import stats

import bayesrel as br
from tests.support import close


@pytest.fixture(scope="module")
def result():
    valve = br.Probability("valve", evidence=br.Demands(0, 350))
    modules = {name: br.SoftwareModule("low", sil=2) for name in ("m", "n")}
    code = br.Sica("code", modules, functions={"f": ["m"]}, spurious_share=0.5)
    tree = br.FaultTree(
        "tree", "a or b or c", events={"a": valve, "b": code, "c": br.Probability("known", 1e-5)}
    )
    claims = [br.Claim("valve", 1e-2, 0.9), br.Claim("tree", 1e-3)]
    return br.Study("In Python", [tree], claims).run(method="exact", progress=False)


@pytest.fixture
def folder(result, tmp_path):
    result.save(tmp_path / "result")
    return tmp_path / "result"


@pytest.mark.parametrize("as_first_release", [False, True])
def test_it_opens_whole(result, folder, as_first_release, monkeypatch):
    if as_first_release:
        for attribute in ("arrays", "route"):
            monkeypatch.delitem(result.posterior.data.attrs, attribute)
        result.save(folder)
    loaded = br.load_result(folder)
    assert loaded._repr_html_() == result._repr_html_()
    assert all(
        np.array_equal(loaded.posterior.draws(name), result.posterior.draws(name))
        for name in result.quantities
    )
    assert loaded.posterior.upper_bound("valve", 0.9) == close(stats.beta.ppf(0.9, 0.5, 350.5))
    loaded.save(folder.with_name("copy"))
    found = br.verify(folder.with_name("copy"))
    assert found.verified
    assert any(text.startswith("NOT run again") for text in found.checked)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("claims", 1, "verdict"), "met"),
        (("claims", 0, "verdict"), "not met"),
        (("claims", 0, "upper_bound"), 1e-3),
        (("quantities", "tree", "p95"), 1e-3),
        (("quantities", "valve", "p95"), 1e-3),
        (("quantities", "valve", "mean"), 1e-4),
    ],
)
def test_an_edit_is_caught_although_the_manifest_was_made_to_fit(folder, path, value):
    record, manifest = (json.loads((folder / name).read_text()) for name in ("result.json", "manifest.json"))
    record[path[0]][path[1]][path[2]] = value
    (folder / "result.json").write_text(json.dumps(record))
    manifest["bayesrel_sha256"]["result.json"] = hashlib.sha256(
        (folder / "result.json").read_bytes()
    ).hexdigest()
    (folder / "manifest.json").write_text(json.dumps(manifest))
    figure, *pages = (difference.item.rpartition(".")[2] for difference in br.verify(folder).differences)
    assert (figure, set(pages)) == (path[2], {"html", "csv"})
