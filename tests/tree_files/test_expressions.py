import math

import numpy as np
import pytest
from scipy import linalg, stats

from bayesrel.errors import InputError
from bayesrel.methods.expressions.block import Expression
from bayesrel.methods.expressions.operations import OPERATIONS
from bayesrel.model.block import Values
from bayesrel.model.parameters import Parameter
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

TIME = "<system-mission-time/>"
KNOWN = [
    (tag("exponential", 1e-25, TIME), 8.76e-22),
    (tag("GLM", 0.01, 1e-3, 0.1, 20.0), (1e-3 - (1e-3 - 0.01 * 0.101) * math.exp(-2.02)) / 0.101),
    (tag("GLM", 0.25, 0.0, 0.0, 20.0), 0.25),
    (tag("Weibull", 1000.0, 2.5, 100.0, 600.0), stats.weibull_min.cdf(600, 2.5, 100, 1000)),
    (tag("Weibull", 1000.0, 0.5, 100.0, 50.0), 0),
    (tag("periodic-test", 1e-4, 720.0, 100.0, 50.0), -math.expm1(-1e-4 * 50)),
    (tag("periodic-test", 1e-4, 720.0, 100.0, 1000.0), -math.expm1(-1e-4 * 180)),
    (tag("periodic-test", 1e-4, 0.1, 0.0, 0.1 * 3), -math.expm1(-1e-5)),
    (tag("sub", 1.0, tag("mul", 0.5, 0.5, 2.0), tag("div", 1.0, 5.0, 2.0)), 0.4),
    (tag("div", tag("acos", tag("neg", 0.5)), "<pi/>"), 2 / 3),
    (tag("div", tag("mod", '<int value="17"/>', 5.0), tag("pow", 2.0, 3.0)), 0.25),
    (tag("mean", tag("min", 0.3, 0.1), tag("max", 0.3, 0.1), tag("sqrt", 0.64)), 0.4),
    (tag("ite", tag("and", tag("lt", 1.0, 2.0), tag("not", '<bool value="false"/>')), 0.2, 0.3), 0.2),
    (tag("switch", tag("case", tag("eq", 1.0, 2.0), 0.1), tag("case", tag("df", 1.0, 2.0), 0.2), 0.3), 0.2),
    (tag("lognormal-deviate", 1e-3, 1.0, 0.95), 1e-3),
]
SIGMA = math.log(3) / stats.norm.ppf(0.9)
DEVIATES = [
    (tag("lognormal-deviate", 1e-3, 3.0, 0.9), stats.lognorm(SIGMA, scale=1e-3 / math.exp(SIGMA**2 / 2))),
    (tag("lognormal-deviate", -7.0, 0.5), stats.lognorm(0.5, scale=math.exp(-7))),
    (tag("gamma-deviate", 2.0, 1e-3), stats.gamma(2, scale=1e-3)),
    (tag("beta-deviate", 2.0, 50.0), stats.beta(2, 50)),
    (tag("normal-deviate", 0.3, 0.02), stats.norm(0.3, 0.02)),
    (tag("uniform-deviate", 0.1, 0.3), stats.uniform(0.1, 0.2)),
    (
        tag("histogram", 0.0, tag("bin", 0.1, 3.0), tag("bin", 0.2, 0.0), tag("bin", 0.5, 1.0)),
        stats.rv_histogram(([3, 0, 1], [0, 0.1, 0.2, 0.5]), density=False),
    ),
    (tag("neg", tag("normal-deviate", -0.3, 0.02)), stats.norm(0.3, 0.02)),
]


def model_of(folder, expressions):
    """One top event, named by its number, for each expression."""
    return write(
        folder, tree(*(gate(f"g{i}", "", f"e{i}") + event(f"e{i}", x) for i, x in enumerate(expressions)))
    )


def test_expressions_have_their_known_values(tmp_path):
    found = probabilities(solve(model_of(tmp_path, [expression for expression, _ in KNOWN])))
    assert list(found.values()) == close([value for _, value in KNOWN], 1e-10)


def test_deviates_have_their_distributions(tmp_path):
    tops = solve(model_of(tmp_path, [expression for expression, _ in DEVIATES]), draws=50_000)["tops"]
    for top, (_, known) in zip(tops.values(), DEVIATES, strict=True):
        assert top["probability"] == close(known.mean(), 1e-9)
        for key, value in zip(
            ("mean", "p05", "median", "p95"), [known.mean(), *known.ppf([0.05, 0.5, 0.95])], strict=True
        ):
            assert abs(top["uncertainty"][key] - value) < 4 * top["uncertainty"]["mcse"][key] < 0.1 * value


@pytest.mark.parametrize("repair", [0.1, 1e-3])
def test_a_tested_and_repaired_component_follows_its_markov_chain(tmp_path, repair):
    generator = np.array([[-1e-3, 1e-3, 0], [0, 0, 0], [repair, 0, -repair]])
    test = np.array([[1, 0, 0], [0, 0, 1], [0, 0, 1]])
    cycles = np.linalg.matrix_power(test @ linalg.expm(120 * generator), 7)
    state = linalg.expm(50 * generator)[0] @ cycles @ test @ linalg.expm(10 * generator)
    path = model_of(tmp_path, [tag("periodic-test", 1e-3, repair, 120.0, 50.0, 900.0)])
    assert probabilities(solve(path))["g0"] == close(1 - state[0], 1e-10)


@needs_scram
def test_periodic_tests_agree_with_scram(tmp_path):
    expressions = [
        tag("periodic-test", 7e-4, 4e-2, 4020.0, 4740.0, t) for t in (100.0, 4750.0, 8760.0, 30_000.0)
    ]
    for usable in ("true", "false"):
        for time in (100.0, 4750.0, 4800.0, 8770.0, 30_000.0):
            flag = f'<bool value="{usable}"/>'
            expressions.append(
                tag("periodic-test", 7e-5, 6e-4, 4e-2, 4020.0, 4740.0, 0.01, 20.0, flag, 0.9, 0.02, time)
            )
    path = model_of(tmp_path, expressions)
    assert probabilities(solve(path)) == close(scram_probabilities(path), 1e-5)


def test_a_shared_parameter_takes_one_draw_and_separate_deviates_do_not(tmp_path):
    uniform, shared = tag("uniform-deviate", 0.0, 1.0), '<parameter name="a"/>'
    events = [event(name, x) for name, x in zip("abcd", (shared, shared, uniform, uniform), strict=True)]
    gates = gate("same", "and", "a", "b") + gate("apart", "and", "c", "d")
    tops = solve(write(tmp_path, tree(gates, *events, define("parameter", "a", uniform))), draws=40_000)[
        "tops"
    ]
    assert [top["probability"] for top in tops.values()] == [0.25, 0.25]
    assert [top["uncertainty"]["mean"] for top in tops.values()] == close([1 / 3, 1 / 4], 0.02)


def test_clipped_draws_are_reported(tmp_path):
    answer = solve(model_of(tmp_path, [tag("uniform-deviate", 0.0, 1.25)]), draws=40_000)
    assert answer["tops"]["g0"]["uncertainty"]["mean"] == close(0.8 * 0.5 + 0.2, 0.01)
    (warning,) = answer["warnings"]
    assert float(warning.partition("%")[0]) == close(20, 0.04)


def test_a_unit_that_is_not_converted_is_reported(tmp_path):
    rate = '<define-parameter name="r" unit="fit"><float value="1e-6"/></define-parameter>'
    path = write(
        tmp_path,
        rate,
        tree(gate("g", "", "e"), event("e", tag("exponential", '<parameter name="r"/>', TIME))),
    )
    answer = solve(path, mission_time=10)
    assert answer["tops"]["g"]["probability"] == close(-math.expm1(-1e-5))
    assert "'fit' are used as written" in answer["warnings"][0]


def test_a_long_chain_of_parameters(tmp_path):
    chain = [
        define("parameter", f"p{i}", tag("add", f'<parameter name="p{i + 1}"/>', 1e-4)) for i in range(3000)
    ]
    ends = define("parameter", "p3000", 0.0), tree(gate("g", "", "e"), event("e", '<parameter name="p0"/>'))
    assert probabilities(solve(write(tmp_path, *chain, *ends))) == close({"g": 0.3}, 1e-10)


def test_every_operation_means_the_same_in_pytensor():
    import pytensor
    import pytensor.tensor as pt

    x, quantity = pt.dscalar(), Parameter("x", 0.3)[""]
    blocks = [Expression("e", "periodic-test", (quantity, 0.5, 2.0, 1.0, 7.5))]
    for name, operation in OPERATIONS.items():
        count = next(n for n in (4, 3, 2, 1, 0) if n in operation.arity)
        blocks.append(Expression("e", name, (quantity, 1.5, 0.25, 2.0)[:count], clipped=count > 2))
    tensors = [pt.as_tensor(block.compute(Values(x=x), pt)[""]) for block in blocks]
    found = pytensor.function([x], tensors, mode=pytensor.compile.Mode("py", None))(0.3)
    assert list(map(float, found)) == close([block.point(Values(x=0.3))[""] for block in blocks])


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (1.5, "probability of 'e0' is 1.5"),
        (-1e-9, "probability of 'e0' is -1e-09"),
        ('<float value="0,5"/>', "'0,5' is not a number"),
        ('<float value="nan"/>', "'nan' is not a number"),
        (tag("div", 1.0, 0.0), r"div\(1, 0\) is inf"),
        (tag("exponential", -1e-3, -5.0), "argument 1 of <exponential> is -0.001"),
        (tag("exponential", 1e-3), "has 1 arguments; give it 2"),
        (tag("exponentail", 1e-3, 5.0), "Did you mean 'exponential'"),
        (tag("lognormal-deviate", 1e-3, 3.0, 95.0), "the level is 95"),
        (tag("uniform-deviate", 0.3, 0.1), "give rising ones"),
        (tag("add", tag("bin", 0.1, 0.1)), "<bin> cannot stand in <add>"),
        ('<parameter name="p"/>', "unknown parameter 'p'"),
        ('<system-mission-time unit="years"/>', "in hours, not 'years'"),
    ],
)
def test_a_wrong_expression_is_refused_with_its_line(tmp_path, expression, message):
    with pytest.raises(InputError, match=f"model.xml, line 4: .*{message}"):
        solve(model_of(tmp_path, [expression]))
