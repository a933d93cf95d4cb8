"""Every built-in block's NumPy forms, held against the PyMC graph that it builds."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from pymc.model.transform.conditioning import remove_value_transforms
from scipy import stats

import bayesrel as br
from bayesrel.inference.densities import observations
from bayesrel.inference.routes import sample_without_nuts
from bayesrel.inference.settings import Settings
from bayesrel.model.block import Block
from bayesrel.model.graph import Model
from tests.model.examples import EXAMPLES
from tests.support import close

PYTHON = pytensor.compile.Mode("py", "fast_compile").including("stabilize")


@pytest.fixture(scope="module", params=EXAMPLES)
def example(request):
    blocks = EXAMPLES[request.param]()
    return sample_without_nuts(Model(blocks), Settings(draws=400)), br.to_pymc(blocks)


def quantities_in(pymc, data):
    return [name for name in data.data_vars if name in pymc.named_vars]


def test_the_examples_have_every_kind_of_block_that_builds_or_computes():
    def descendants(kind):
        return {kind}.union(*map(descendants, kind.__subclasses__()))

    for name in br.__all__:
        getattr(br, name)
    shown = {
        base
        for make in EXAMPLES.values()
        for block in Model(make()).blocks.values()
        for base in type(block).mro()
    }
    built_in = {
        kind
        for kind in descendants(Block)
        if kind.__module__.startswith(("bayesrel.methods", "bayesrel.model"))
    }
    assert {kind.__name__ for kind in built_in - shown} == {"Unquantified", "NumericEventTree"}


def test_quantities_priors_and_likelihood_at_the_same_draws(example):
    posterior, pymc = example
    data, pymc = posterior.data, remove_value_transforms(pymc)
    names, free = quantities_in(pymc, data["posterior"]), [rv.name for rv in pymc.free_RVs]
    assert set(free) <= set(data["posterior"].data_vars)
    assert set(free) == set(data["log_prior"].data_vars)
    outputs = pymc.replace_rvs_by_values([pymc[name] for name in names])
    held = [
        term for term in pymc.potentials if term.name.endswith(".other_curves")
    ]  # no part of the likelihood
    other_curves = sum(pymc.replace_rvs_by_values(held))
    outputs += [*pymc.logp(pymc.free_RVs, sum=False), pymc.datalogp - other_curves]
    evaluate = pymc.compile_fn(outputs, inputs=pymc.value_vars, mode=PYTHON, on_unused_input="ignore")
    offsets = []
    for draw in range(0, 100, 20):
        at = data.isel(chain=0, draw=draw, missing_dims="ignore")
        *found, log_likelihood = evaluate({name: at["posterior"][name].to_numpy() for name in free})
        for name, x in zip(names, found, strict=False):
            assert at["posterior"][name].to_numpy() == pytest.approx(x, rel=1e-7, abs=1e-140), name
        for name, x in zip(free, found[len(names) :], strict=True):
            assert at["log_prior"][name].to_numpy() == pytest.approx(x, rel=1e-7, abs=1e-7), name
        offsets.append(log_likelihood - float(at["log_likelihood"]["failures"].sum()))
    # A population's has the units integrated out: see its own tests.
    if not any(isinstance(block, br.Population) for block in posterior.model.blocks.values()):
        assert np.abs(offsets).max() < 1e-6


def test_prior_draws(example):
    posterior, pymc = example
    prior = posterior.data["prior"]
    free = [rv.name for rv in pymc.free_RVs]
    drawn = pm.draw([pymc[name] for name in free], draws=400, random_seed=1, mode=PYTHON)
    for name, theirs in zip(free, drawn, strict=True):
        ours = prior[name].to_numpy()[0].reshape(400, -1)
        for column, other in zip(ours.T, theirs.reshape(400, -1).T, strict=True):
            # PyMC's own draws lose what lies within 1e-16 of 0 or 1.
            assert stats.ks_2samp(*(np.round(x, 12) for x in (column, other))).pvalue > 1e-5, name


def test_the_total_likelihood_is_that_of_the_data_one_by_one(example):
    posterior, _ = example
    for name, block in posterior.model.blocks.items():
        if block.has_evidence:
            pointwise = observations(posterior.model, posterior.state, 1, [name]).log_likelihood
            assert block.log_likelihood(posterior.state.seen_by(block)) == close(pointwise.sum(axis=1), 1e-8)
