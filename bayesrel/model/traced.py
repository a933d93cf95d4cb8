"""What a block's `build` says, read from the PyMC model that it makes, and evaluated for many draws at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pymc.logprob.basic import conditional_logp
from pymc.logprob.utils import local_check_parameter_to_ninf_switch, replace_rvs_by_values
from pymc.printing import str_for_dist
from pymc.pytensorf import collect_default_updates, constant_fold, reseed_rngs
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.rewriting import inline_ofg_node
from pytensor.graph import ancestors, clone_replace, rewrite_graph, vectorize_graph
from pytensor.graph.rewriting.basic import dfs_rewriter, node_rewriter
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable

from bayesrel.distributions.families import ImproperError
from bayesrel.distributions.variates import Scores
from bayesrel.errors import first_few
from bayesrel.model.evidence import Observations
from bayesrel.model.score_maps import ScoreMap

type Arrays = Mapping[str, Any]


@node_rewriter([pt.softplus, pt.log1mexp])
def _as_numpy_has_them(fgraph: Any, node: Any) -> list[Any]:
    """PyTensor would run these two number by number."""
    (x,) = node.inputs
    if node.op == pt.softplus:
        found = pt.maximum(x, 0) + pt.log1p(pt.exp(-abs(x)))
    else:
        found = pt.where(x < -math.log(2), pt.log1p(-pt.exp(x)), pt.log(-pt.expm1(x)))
    return [found.astype(node.outputs[0].dtype)]


@node_rewriter([OpFromGraph])
def _inlined(fgraph: Any, node: Any) -> list[Any]:
    """A graph within the graph would run draw by draw."""
    return inline_ofg_node(node)


# NumPy runs each operation on all draws at once, so compiling would cost more than it saves.
_MODE = pytensor.compile.Mode("py", "fast_compile").including("stabilize")
_MODE = _MODE.register((dfs_rewriter(_as_numpy_has_them), 40))  # after the rewrites that bring them in
_MOST_HELD = 2**22  # numbers in one array
_MOST_LISTED = 20  # numbers of one parameter, in the description of a prior


class Traced:
    """`build` takes a scalar tensor for each of the uncertain `inputs`, and returns tensors by key.

    Arrays have a row for each draw. `known` holds the inputs and the free variables, by their PyMC names.
    """

    def __init__(self, build: Callable[[dict[str, Any]], Mapping[str, Any]], inputs: Sequence[str]) -> None:
        self._inputs = {name: pt.dscalar(name) for name in inputs}
        with pm.Model(model=None) as self._model:
            self._outputs = {key: pt.as_tensor(x) for key, x in (build(dict(self._inputs)) or {}).items()}
        self._free, self._observed = self._model.free_RVs, self._model.observed_RVs
        self._values = {rv: rv.type(name=rv.name) for rv in self._free}

    @property
    def has_likelihood(self) -> bool:
        """A potential counts: it may say anything of the inputs."""
        return bool(self._observed or self._model.potentials)

    @property
    def has_evidence(self) -> bool:
        """Whether PyMC's prior draws may differ from the posterior."""
        return self.has_likelihood or bool(self._confined)

    @cached_property
    def _confined(self) -> list[Any]:
        """The variables that a transform of the user's may keep from part of their distribution, as by an order."""
        transforms = self._model.rvs_to_transforms
        return [rv for rv in self._free if not _is_usual(transforms[rv], rv)]

    @property
    def keys(self) -> list[str]:
        return list(self._outputs)

    @cached_property
    def variables(self) -> dict[str, tuple[int, ...]]:
        """The shape of each free variable."""
        return {rv.name: self._shape(rv) for rv in self._free}

    def _shape(self, tensor: Any) -> tuple[int, ...]:
        if None not in tensor.type.shape:
            return tuple(tensor.type.shape)
        lengths = constant_fold(tuple(tensor.shape), raise_not_constant=False)
        anything = dict.fromkeys(self._inputs.values(), 0.5)
        return tuple(
            int(pt.as_tensor(n).eval(anything, mode=_MODE, on_unused_input="ignore")) for n in lengths
        )

    @property
    def priors(self) -> dict[str, str]:
        """The prior of each free variable, with PyMC's own parameters."""
        texts = {rv.name: self._distribution_text(rv) for rv in self._free}
        for rv in self._confined:
            texts[rv.name] += f", within the range of the transform {self._model.rvs_to_transforms[rv].name}"
        return texts

    def _distribution_text(self, rv: Any) -> str:
        family = str_for_dist(rv, include_params=False).rpartition(" ~ ")[2]
        try:
            parameters = rv.owner.op.dist_params(rv.owner)
        except ValueError:  # it has no signature, and its first input is its size
            parameters = rv.owner.inputs[1:]
        listed = (self._parameter_text(x) for x in parameters if isinstance(x, TensorVariable))
        return f"{family}({', '.join(listed)})"

    def _parameter_text(self, x: Any) -> str:
        named = {*self._inputs.values(), *self._free, *self._observed}
        if x in named:
            return str(x.name)
        if x.owner and isinstance(x.owner.op, MeasurableOp):
            return self._distribution_text(x)
        if used := sorted(parent.name for parent in ancestors([x], blockers=named) if parent in named):
            return f"f({', '.join(used)})"
        numbers = np.ravel(x.eval(mode=_MODE))
        text = first_few(numbers.tolist(), _MOST_LISTED, "{:.6g}".format)
        return text if len(numbers) == 1 else f"[{text}]"

    @property
    def data(self) -> list[str]:
        said = [f"{rv.name}: {math.prod(self._shape(rv)):,} observed" for rv in self._observed]
        return said + [f"{potential.name}: a potential" for potential in self._model.potentials]

    @property
    def priors_use_inputs(self) -> bool:
        return not set(self._inputs.values()).isdisjoint(ancestors(self._free))

    # Functions of the inputs and the free variables

    def _function(self, outputs: Sequence[Any], variables: Sequence[Any]) -> "_Batched":
        """`variables` stand for the free variables, in their order."""
        return _Batched([*self._inputs.values(), *variables], outputs)

    def _in_values(self, tensors: Sequence[Any]) -> list[Any]:
        data = {rv: self._model.rvs_to_values[rv] for rv in self._observed}
        return list(replace_rvs_by_values(tensors, rvs_to_values=self._values | data))

    def _arguments(self, inputs: Arrays, variables: Arrays, size: int) -> list[Any]:
        given = [np.broadcast_to(inputs[name], size) for name in self._inputs]
        return given + [variables[rv.name] for rv in self._free]

    @cached_property
    def _log_densities(self) -> dict[Any, Any]:
        values = self._values | {rv: self._model.rvs_to_values[rv] for rv in self._observed}
        found = conditional_logp(values) if values else {}
        return {rv: found[value] for rv, value in values.items()}

    @cached_property
    def _parts(self) -> "_Batched":
        return self._function(self._in_values(list(self._outputs.values())), list(self._values.values()))

    @cached_property
    def _log_priors(self) -> "_Batched":
        return self._function([self._log_densities[rv] for rv in self._free], list(self._values.values()))

    @cached_property
    def _terms(self) -> list[Any]:
        return [*(self._log_densities[rv] for rv in self._observed), *self._in_values(self._model.potentials)]

    @cached_property
    def _pointwise(self) -> "_Batched":
        return self._function([term.ravel() for term in self._terms], list(self._values.values()))

    @cached_property
    def _total(self) -> "_Batched":
        total = sum((term.sum() for term in self._terms), pt.zeros(()))
        widest = max([1, *(math.prod(self._shape(rv)) for rv in self._observed)])
        return _Batched([*self._inputs.values(), *self._values.values()], [total], widest)

    def parts(self, inputs: Arrays, variables: Arrays, size: int) -> Arrays:
        return dict(
            zip(self._outputs, self._parts(self._arguments(inputs, variables, size), size), strict=True)
        )

    def log_priors(self, inputs: Arrays, variables: Arrays, size: int) -> Arrays:
        found = self._log_priors(self._arguments(inputs, variables, size), size)
        return dict(zip(self.variables, found, strict=True))

    def log_likelihood(self, inputs: Arrays, variables: Arrays, size: int) -> Any:
        return self._total(self._arguments(inputs, variables, size), size)[0]

    def observations(
        self, inputs: Arrays, variables: Arrays, size: int, rng: np.random.Generator
    ) -> Observations:
        """A potential has a log-likelihood but no data, and a row of a multivariate datum has one in all."""
        arguments = self._arguments(inputs, variables, size)
        terms = self._pointwise(arguments, size)
        names = [source.name for source in (*self._observed, *self._model.potentials)]
        data = [np.ravel(self._model.rvs_to_values[rv].eval(mode=_MODE)) for rv in self._observed]
        replicated = [self._samplers[rv](arguments, size, rng).reshape(size, -1) for rv in self._observed]
        return Observations(
            _labels(names, [len(x) for x in data]),
            np.concatenate([[], *data]),
            np.concatenate(terms, axis=1),
            np.concatenate([np.empty((size, 0)), *replicated], axis=1),
            _labels(names, [term.shape[1] for term in terms]),
        )

    # Draws

    @cached_property
    def _samplers(self) -> dict[Any, "_Sampler"]:
        arguments = [*self._inputs.values(), *self._values.values()]
        data = {rv: self._model.rvs_to_values[rv] for rv in self._observed}
        samplers = {}
        for rv in (*self._free, *self._observed):
            # As in PyMC's own prior draws, a free variable does not see the data of one before it.
            parents = {other: x for other, x in (self._values | data).items() if other is not rv}
            samplers[rv] = _Sampler(clone_replace(rv, parents), self._shape(rv), arguments)
        return samplers

    def draw_prior(self, inputs: Arrays, size: int, rng: np.random.Generator) -> Arrays:
        """The free variables. There are no draws where PyMC's own would stray outside a transform's range."""
        drawn = self._draw(inputs, size, rng)
        if self._confined:
            moved = self._to_unconstrained(self._arguments(inputs, drawn, size), size)
            for rv, x in zip(self._free, moved, strict=True):
                if rv in self._confined and np.isnan(x).any():
                    raise ImproperError(
                        f"PyMC's draws of {rv.name!r} ignore its transform. Truncate it instead."
                    )
        return drawn

    def _draw(self, inputs: Arrays, size: int, rng: np.random.Generator) -> Arrays:
        """Each free variable, given those before it."""
        drawn = {rv.name: np.zeros((size, *self.variables[rv.name]), rv.dtype) for rv in self._free}
        for rv in self._free:
            try:
                drawn[rv.name] = self._samplers[rv](self._arguments(inputs, drawn, size), size, rng)
            except NotImplementedError:
                raise ImproperError(
                    f"PyMC cannot draw from the prior of {rv.name!r}. Give it a proper one."
                ) from None
        return drawn

    # Values from normal scores

    @cached_property
    def _from_unconstrained(self) -> "_Batched":
        model = self._model
        log_prior = model.logp(self._free, jacobian=True)
        return self._function([log_prior, *model.replace_rvs_by_values(self._free)], self._unconstrained)

    @property
    def _unconstrained(self) -> list[Any]:
        return [self._model.rvs_to_values[rv] for rv in self._free]

    @cached_property
    def _to_unconstrained(self) -> "_Batched":
        transforms = self._model.rvs_to_transforms
        moved = [transforms[rv].forward(rv, *rv.owner.inputs) if transforms[rv] else rv for rv in self._free]
        return self._function(self._in_values(moved), list(self._values.values()))

    def _maps(self, inputs: Arrays, size: int, rng: np.random.Generator) -> list[ScoreMap]:
        """For each free variable, a map from normal scores that roughly follows its prior, if it has draws."""
        try:
            drawn = self._draw(inputs, size, rng)
        except ImproperError:
            start = self._model.initial_point()
            return [ScoreMap.vague(np.shape(start[value.name])) for value in self._unconstrained]
        found = self._to_unconstrained(self._arguments(inputs, drawn, size), size)
        return [ScoreMap.following(x, rng) for x in found]

    def _indexes(self, rv: Any) -> tuple[int, int]:
        """The range of a whole number. One that may serve as an index must never leave it."""
        if isinstance(rv.owner.op, pm.Categorical):
            return 0, self._shape(rv.owner.inputs[-1])[-1] - 1
        return (0, 1) if isinstance(rv.owner.op, pm.Bernoulli) else (-(2**53), 2**53)

    def propose(self, inputs: Arrays, scores: Scores) -> tuple[Arrays, Any]:
        """The free variables at these scores, and the log of their prior's density over that of the scores."""
        if not self._free:
            return {}, 0.0
        if scores.label not in scores.memory:
            scores.memory[scores.label] = self._maps(inputs, scores.size, scores.rng)
        unconstrained, log_ratio = {}, 0.0
        for rv, value, mapping in zip(
            self._free, self._unconstrained, scores.memory[scores.label], strict=True
        ):
            z = scores.normal(rv.name, mapping.shape)
            u, log_slope = mapping.at(z)
            if not value.dtype.startswith("float"):
                whole = np.floor(u)
                u = np.clip(whole, *self._indexes(rv))
                log_slope = np.where(u == whole, log_slope, -np.inf)
            unconstrained[rv.name] = u
            log_ratio += (log_slope + (z**2 + math.log(2 * math.pi)) / 2).reshape(scores.size, -1).sum(axis=1)
        arguments = self._arguments(inputs, unconstrained, scores.size)
        log_prior, *variables = self._from_unconstrained(arguments, scores.size)
        return dict(zip(self.variables, variables, strict=True)), log_prior + log_ratio


def _is_usual(transform: Any, rv: Any) -> bool:
    """Whether it is PyMC's default or bayesrel's own, which cover all of a distribution."""
    if transform is None or type(transform).__module__.startswith("bayesrel."):
        return True

    def kind(x: Any) -> tuple[type, object]:
        return type(x), getattr(
            getattr(x, "args_fn", None), "__code__", None
        )  # where an interval's ends come from

    return kind(transform) == kind(_default_transform(rv.owner.op, rv))


def _labels(names: Sequence[str], lengths: Sequence[int]) -> list[str]:
    return [
        f"{name}[{i}]" for name, length in zip(names, lengths, strict=False) for i in range(1, length + 1)
    ]


class _Batched:
    """A graph of one draw, evaluated for many. `width` is about how many numbers one draw needs."""

    def __init__(self, arguments: Sequence[Any], outputs: Sequence[Any], width: int = 1) -> None:
        self._arguments, self._rows = _with_draws(arguments), max(_MOST_HELD // width, 1)
        self._ndims = [output.ndim for output in outputs]
        if outputs:
            # A parameter out of range must rule out its own draw, and not stop the others.
            checks = dfs_rewriter(_inlined, local_check_parameter_to_ninf_switch)
            outputs = rewrite_graph(list(outputs), include=(), custom_rewrite=checks, clone=True)
            outputs = vectorize_graph(outputs, dict(zip(arguments, self._arguments, strict=True)))
        self._function = pytensor.function(self._arguments, outputs, mode=_MODE, on_unused_input="ignore")

    def __call__(self, arguments: Sequence[Any], size: int) -> list[Any]:
        chunks = []
        for start in range(0, size, self._rows):
            rows = min(self._rows, size - start)
            given = zip(arguments, self._arguments, strict=True)
            with np.errstate(all="ignore"):
                results = self._function(*(x[start : start + rows].astype(kind.dtype) for x, kind in given))
            pairs = zip(results, self._ndims, strict=True)
            chunks.append([np.broadcast_to(x, (rows, *x.shape[x.ndim - ndim :])) for x, ndim in pairs])
        return [np.concatenate(pieces) for pieces in zip(*chunks, strict=True)]


def _with_draws(arguments: Sequence[Any]) -> list[Any]:
    return [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in arguments]


class _Sampler:
    """Draws of one random variable, given draws of all that its parameters depend on."""

    def __init__(self, rv: Any, shape: tuple[int, ...], arguments: Sequence[Any]) -> None:
        self._dtypes, size = [x.dtype for x in arguments], pt.lscalar()
        batched, self._one_by_one = _with_draws(arguments), False
        if set(arguments).isdisjoint(ancestors([rv])):
            rv = change_dist_size(rv, (size,), expand=True)
        elif isinstance(rv.owner.op, RandomVariable):
            op, parameters = rv.owner.op, list(rv.owner.op.dist_params(rv.owner))
            widened = vectorize_graph(parameters, dict(zip(arguments, batched, strict=True)))
            sizes = (size, *shape[: rv.ndim - op.ndim_supp])
            rv = op.make_node(op.rng_param(rv.owner), sizes, *widened).outputs[1]
        else:  # a mixture or a truncation holds a graph of its own, which cannot be widened
            batched, self._one_by_one = list(arguments), True
        updates = collect_default_updates([rv])
        self._rngs = list(updates)
        self._function = pytensor.function(
            [size, *batched], rv, updates=updates, mode=_MODE, on_unused_input="ignore"
        )

    def __call__(self, arguments: Sequence[Any], size: int, rng: np.random.Generator) -> Any:
        reseed_rngs(self._rngs, int(rng.integers(2**63)))
        typed = [x.astype(dtype) for x, dtype in zip(arguments, self._dtypes, strict=True)]
        if self._one_by_one:
            return np.array([self._function(1, *(x[i, ...] for x in typed)) for i in range(size)])
        return self._function(size, *typed)
