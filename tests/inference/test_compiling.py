"""The compiled density against PyMC's own, and the compile cache."""

import ctypes
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph import Apply, Op
from pytensor.raise_op import Assert
from scipy import stats

from bayesrel.inference import compiling
from bayesrel.inference.compiling import compile_for_nuts, keys, store
from bayesrel.inference.compiling.density import Density
from tests.support import close


def evaluate(compiled, point):
    """The status, log density and gradient that nutpie gets."""
    point, gradient, logp = np.array(point, float), np.zeros(len(point)), np.zeros(1)
    header = compiled.user_data.ctypes.data_as(ctypes.POINTER(ctypes.c_ssize_t))
    addresses = (x.ctypes.data for x in (point, gradient, logp))
    return compiled.compiled_logp_func.ctypes(len(point), *addresses, header), logp[0], gradient


def normal(mean, change=lambda x: x):
    with pm.Model() as model:
        x = pm.Flat("x")
        pm.Potential("density", -((change(x) - mean) ** 2) / 2)
        pm.Deterministic("record", pt.stack([x, 2 * x]))
    return model


class Doubled(Op):
    """An operation from outside the packages that the keys cover."""

    __props__ = ()

    def make_node(self, x):
        return Apply(self, [x], [x.type()])

    def perform(self, node, inputs, outputs):
        outputs[0][0] = np.asarray(2 * inputs[0])

    def pullback(self, inputs, outputs, cotangents):
        return [2 * cotangents[0]]


def key_of(model):
    return Density.of(model, "record", dict.fromkeys(model.value_vars, ())).key()


def test_the_density_gradient_and_record_are_pymcs():
    with pm.Model(coords={"part": list("abc")}) as model:
        shares = pm.Dirichlet("shares", [1.5, 2, 3], dims="part")
        rate = pm.Gamma("rate", 2, 3)
        pm.CustomDist("seen", rate * shares, logp=lambda k, mu: k * pt.log(mu) - mu, observed=[0, 1, 4])
        pm.Deterministic("record", pt.concatenate([shares, rate[None]]))
    compiled = compile_for_nuts(model, "record")
    point = {"shares_simplex__": [0.3, -0.2], "rate_log__": 0.4}
    status, logp, gradient = evaluate(compiled, [0.3, -0.2, 0.4])
    assert status == 0
    assert logp == close(model.compile_logp(mode="FAST_COMPILE")(point))
    assert gradient == close(model.compile_dlogp(mode="FAST_COMPILE")(point))
    trace = nutpie.sample(compiled, chains=1, draws=2000, seed=1, progress_bar=False)
    draws = trace.posterior["record"].to_numpy()[0]
    assert draws[:, :3].sum(axis=1) == close(1)
    assert draws[:, 3].mean() == close(stats.gamma.mean(7, scale=1 / 4), 0.05)


def test_a_reversed_slice_of_one_element_is_that_element():
    with pm.Model() as model:
        x = pm.Flat("x", shape=3)
        pm.Potential("density", x[:1:-1].squeeze())
        pm.Deterministic("record", x)
    assert evaluate(compile_for_nuts(model, "record"), [10, 20, 30])[1] == 30


def test_long_vectors_are_fused_to_the_same_density():
    means, point = np.random.default_rng(1).normal(size=(2, 300))
    with pm.Model() as model:
        pm.Deterministic("record", pm.Normal("x", means, 2)[:5])
    status, logp, gradient = evaluate(compile_for_nuts(model, "record"), point)
    assert (status, logp) == (0, close(stats.norm.logpdf(point, means, 2).sum()))
    assert gradient == close((means - point) / 4)


def test_other_numbers_share_the_code_but_not_the_answer():
    first, second = (compile_for_nuts(normal(mean), "record") for mean in (0.3, 0.7))
    assert first.address == second.address
    assert [evaluate(x, [0])[2][0] for x in (first, second)] == [0.3, 0.7]


def test_shared_variables_are_read_afresh_and_can_be_swapped():
    mean = pytensor.shared(0.3, name="mean")
    model = normal(mean)
    first = compile_for_nuts(model, "record")
    mean.set_value(0.5)
    versions = first, compile_for_nuts(model, "record"), first.with_data(mean=0.7)
    assert [evaluate(x, [0])[2][0] for x in versions] == [0.3, 0.5, 0.7]
    with pytest.raises(ValueError, match="shape"):
        first.with_data(mean=[1, 2])


def test_a_failed_evaluation_is_a_divergence():
    compiled = compile_for_nuts(normal(0.3, lambda x: Assert()(x, x < 1)), "record")
    assert [evaluate(compiled, [x])[0] for x in (0, 2, -np.inf)] == [0, 1, 3]


def test_the_key_follows_all_that_decides_the_answer(monkeypatch):
    key = key_of(normal(0.3))
    assert key == key_of(normal(0.3))
    others = [normal(np.nextafter(0.3, 1)), normal(0.3, pt.exp), normal(0.3, pt.expm1)]
    assert len({key, None, *map(key_of, others)}) == 5
    monkeypatch.setattr(keys, "_PACKAGE_SOURCE", 0)
    assert key_of(normal(0.3)) != key


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_a_foreign_operation_works_and_is_not_cached():
    model = normal(0.3, Doubled())
    assert key_of(model) is None
    assert evaluate(compile_for_nuts(model, "record"), [1])[2] == close([-3.4])


def test_a_stored_model_is_not_rewritten_and_a_damaged_one_is(monkeypatch, tmp_path):
    compile_for_nuts(normal(0.3), "record")  # loads the operations
    monkeypatch.setattr(store, "folder", lambda: tmp_path)
    rewritten, calls = Density.rewritten, []
    monkeypatch.setattr(Density, "rewritten", lambda self: calls.append(self) or rewritten(self))

    def as_in_a_new_process():
        monkeypatch.setattr(compiling, "_addresses", {})
        assert evaluate(compile_for_nuts(normal(0.3), "record"), [0])[2] == [0.3]
        return len(calls)

    assert [as_in_a_new_process(), as_in_a_new_process()] == [1, 1]
    largest = max(tmp_path.iterdir(), key=lambda path: path.stat().st_size)  # the machine code
    largest.write_bytes(largest.read_bytes()[:-9])
    assert [as_in_a_new_process(), as_in_a_new_process()] == [2, 2]
    monkeypatch.setattr(store, "folder", lambda: largest / "not a folder")
    assert as_in_a_new_process() == 3


def test_the_least_recently_used_entries_go_first(monkeypatch, tmp_path):
    monkeypatch.setattr(store, "folder", lambda: tmp_path)
    monkeypatch.setattr(store, "MOST_BYTES", 2500)
    for time, key in enumerate("abc"):
        store.write(key, bytes(1000))
        os.utime(tmp_path / key, (time, time))
    store.read("a")
    store.trim()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "c"]


SAMPLE = """
import hashlib
import bayesrel as br
events = {"a": br.Probability("a", br.Beta(1.5, 90)), "b": br.Probability("b", br.Beta(2.5, 40))}
tree = br.FaultTree("tree", "a or b", events=events, evidence=br.Demands(1, 50))
print(hashlib.sha256(br.fit(tree, draws=400, progress=False).draws("tree").tobytes()).hexdigest())
"""


def test_a_seed_gives_the_same_draws_with_a_cold_or_a_warm_cache(tmp_path):
    def draws(hash_seed):
        settings = {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}", "PYTHONHASHSEED": hash_seed}
        command, root = [sys.executable, "-c", SAMPLE], Path(__file__).parents[2]
        return subprocess.check_output(command, env=os.environ | settings, cwd=root)

    cold = draws("1")
    # Without the model's own two entries and the callbacks, it is put together anew from stored operations.
    newest = sorted((tmp_path / "bayesrel").iterdir(), key=lambda path: path.stat().st_mtime_ns)[-4:]
    for path in newest:
        path.unlink()
    assert draws("2") == cold
