"""The pgmpy network, its files, and NUTS against both it and the exact posteriors."""

import numpy as np
import pytensor.tensor as pt
import pytest
from pgmpy.inference import VariableElimination
from pgmpy.readwrite import BIFReader, XMLBIFReader
from scipy import special

from bayesrel.errors import InputError
from bayesrel.formats.bif import network_text
from bayesrel.inference.sampling import fit, to_pymc
from bayesrel.methods.sica.block import Sica
from bayesrel.methods.sica.module import SoftwareModule
from bayesrel.methods.sica.spread import BetaSpread, LognormalSpread
from bayesrel.methods.sica.updating import Case
from bayesrel.methods.sica.variables import ModuleVector
from bayesrel.model.evidence import Demands
from bayesrel.model.priors import Beta, Lognormal
from tests.support import close

MODULES = {
    "tested": SoftwareModule("medium or high", safety_category="A", evidence=Demands(0, 400_000)),
    "failed": SoftwareModule({"low": 0.7, "high": 0.3}, sil=2, evidence=Demands(1, 30_000)),
    "new": SoftwareModule("medium", safety_category="A or B"),
}
BASELINE = Lognormal(mean=1e-6, error_factor=10)
BLOCKS = [
    Sica("plain", MODULES, functions={"f": ["tested", "new"]}, spurious_share=Beta(2, 8)),
    Sica("peaked", MODULES, shape=100),  # a mixture in which NUTS would stick
    Sica("shared", MODULES, baseline=BASELINE),
]
TIED = Sica("tied", {name: SoftwareModule("high", sil=0) for name in "ab"}, evidence=Demands(5, 100))
OBSERVED = {"tested_tests": "as_observed", "failed_tests": "as_observed"}


def query(network, node, evidence=OBSERVED):
    found = VariableElimination(network).query([node], evidence, show_progress=False)
    return dict(zip(found.state_names[node], found.values, strict=True))


@pytest.fixture(scope="module")
def posterior():
    return fit(*BLOCKS, TIED, draws=8000, progress=False)


def test_nuts_is_healthy_and_agrees_with_the_exact_posteriors(posterior):
    assert posterior.route.sampler == "nuts"
    assert posterior.diagnostics.ok, posterior.diagnostics.messages
    assert len(posterior.model.exact) == 11
    assert all(posterior.summary(name).sample_agrees for name in posterior.model.exact)


def test_nuts_shares_out_the_failures_of_a_function(posterior):
    a, b = np.random.default_rng(1).beta(0.5, 49.5, (2, 1_000_000))
    either = 1 - (1 - a) * (1 - b)
    summary = posterior.summary("tied")
    expected = np.average(either, weights=either**5 * (1 - either) ** 95)
    assert summary.mean == pytest.approx(expected, abs=4 * summary.mcse["mean"])


@pytest.mark.parametrize("block", BLOCKS, ids=lambda block: block.name)
@pytest.mark.parametrize("module", MODULES)
def test_pgmpy_agrees_with_the_exact_posterior_and_the_pymc_sample(posterior, block, module):
    network, name = block.network(), block.name_of(module)
    assert network.check_model()
    bands = np.cumsum(list(query(network, f"{module}_pfd").values()))[:-1]
    edges = 10.0 ** np.arange(-12, 0)
    assert bands == pytest.approx(posterior.distribution(name).cdf(edges), abs=1e-7)
    assert bands == pytest.approx((posterior.draws(name)[:, None] < edges).mean(axis=0), abs=0.04)

    demand = query(network, f"{module}_next_demand")
    assert sum(demand.values()) - demand["success"] == pytest.approx(posterior.summary(name).mean, rel=1e-6)

    in_network = query(network, f"{module}_complexity"), query(network, f"{module}_vv_level")
    for sampled, tolerance in ((False, 1e-7), (True, 0.04)):
        complexities, levels = block.classes[module].given(
            block._fitted(posterior).factor_beliefs(module, sampled)
        )
        assert {c: in_network[0][c] for c in complexities} == pytest.approx(complexities, abs=tolerance)
        assert {v: in_network[1][f"level_{v}"] for v in levels} == pytest.approx(levels, abs=tolerance)


def test_the_network_of_one_module_keeps_what_the_others_say_of_the_baseline():
    block = BLOCKS[2]
    assert query(block.network("new"), "new_pfd", {}) == pytest.approx(
        query(block.network(), "new_pfd"), abs=1e-7
    )


def test_without_evidence_the_network_gives_the_prior_mean():
    demand = query(BLOCKS[0].network("failed"), "failed_next_demand", {})
    assert demand["spurious"] == pytest.approx(0.2 * 1e-6 * (0.7 + 0.3 * 100), rel=1e-9, abs=0)


@pytest.mark.parametrize(("ending", "reader"), [("bif", BIFReader), ("xmlbif", XMLBIFReader)])
def test_an_exported_network_reads_back_with_the_same_answers(tmp_path, ending, reader):
    block = Sica("app", {"high flux <1>": MODULES["tested"]}, spurious_share=0.2)
    (path := tmp_path / "network").write_text(network_text(block, f".{ending}"))
    node, seen = "high_flux__1__next_demand", {"high_flux__1__tests": "as_observed"}
    found = query(reader(str(path)).get_model(), node, seen)
    assert found == pytest.approx(query(block.network(), node, seen), rel=1e-12, abs=0)


def test_what_no_network_or_sampler_can_hold_is_refused():
    with pytest.raises(InputError, match="Give each failure to the module"):
        TIED.network()
    with pytest.raises(InputError, match="unknown ending"):
        network_text(BLOCKS[0], ".net")
    with pytest.raises(InputError, match="contradicts its prior"):
        to_pymc(Sica("app", {"m": SoftwareModule("low", sil=4, evidence=Demands(900, 1000))}))


@pytest.mark.parametrize("spread", [BetaSpread(0.5), BetaSpread(20), LognormalSpread(10)], ids=str)
def test_the_density_that_nuts_uses_is_the_priors(spread):
    means, p = np.array([1e-14, 1e-7, 1e-3, 0.4]), np.array([2e-14, 1e-8, 2e-3, 0.7])
    vector = ModuleVector((), [Case(spread, (mean / 1e-14,), (1.0,), 0, 0) for mean in means], 1e-14)
    used = vector.log_prior(pt.as_tensor(special.logit(p)), 1e-14).eval(mode="FAST_COMPILE")
    assert used == close(spread.about(means).log_density(p) + np.log(p * (1 - p)), 1e-7)


def test_every_quantity_is_in_the_pymc_model():
    model = to_pymc(BLOCKS[0])
    assert {"plain", "plain.modules", "plain.functions.spurious", "plain.spurious"} <= set(model.named_vars)
    assert [variable.name for variable in model.observed_RVs] == ["plain.modules.failures"]
