"""Run NUTS on the part of a model that evidence bears on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt

from bayesrel.errors import BayesrelError
from bayesrel.inference.compiling import compile_for_nuts
from bayesrel.inference.pymc_model import build
from bayesrel.model.block import Derived, Draws
from bayesrel.model.graph import Model

TUNING_STEPS = 1000
_RECORD = "shared.record"


@dataclass(frozen=True)
class Chains:
    """Draws by quantity, chain after chain, and the sampler's statistics by chain and draw."""

    draws: dict[str, Draws]
    statistics: dict[str, Any]


def recorded_model(model: Model) -> tuple[Any, list[str]]:
    """The PyMC model that NUTS samples, with one vector that records these quantities."""
    built = build(model, only=model.sampled)
    values = built.values
    # Derived quantities are quicker to compute afterwards, in NumPy, than to compile.
    wanted = dict.fromkeys(
        name
        for name, quantity in model.quantities.items()
        if name in values and name not in model.constants and not isinstance(quantity.block, Derived)
    )
    pieces = [(vector, names) for vector, names in values.vectors.values() if wanted.keys() & names]
    pieces += [(values[name], [name]) for name in wanted if name not in values.slots]
    with built.pymc:
        pm.Deterministic(_RECORD, pt.concatenate([pt.as_tensor(x).ravel() for x, _ in pieces]))
    return built.pymc, [name for _, names in pieces for name in names]


class Nuts:
    """A model compiled once, to be sampled as often as needed."""

    def __init__(self, model: Model, recorded: tuple[Any, list[str]] | None = None) -> None:
        pymc, self._names = recorded or recorded_model(model)
        self.compiled = compile_for_nuts(pymc, _RECORD)

    def sample(self, size: int, chains: int, seed: int, target_accept: float, progress: bool) -> Chains:
        try:
            trace = nutpie.sample(
                self.compiled,
                draws=size // chains,
                tune=TUNING_STEPS,
                chains=chains,
                seed=seed,
                target_accept=target_accept,
                save_warmup=False,
                progress_bar=progress,
            )
        except RuntimeError as error:
            raise BayesrelError(
                f"NUTS could not run ({str(error).strip().splitlines()[0]}). The evidence may be impossible "
                "under the model: check it against the priors and the fixed values."
            ) from error
        record = trace.posterior[_RECORD].to_numpy()
        if record.shape[1] < size // chains:  # the sampler swallows Ctrl-C and returns what it has
            raise KeyboardInterrupt
        columns = np.ascontiguousarray(record.reshape(size, -1).T)
        statistics = {str(k): x.to_numpy() for k, x in trace.sample_stats.data_vars.items() if x.ndim == 2}
        numeric = {name: x for name, x in statistics.items() if x.dtype.kind in "biuf"}
        return Chains(dict(zip(self._names, columns, strict=True)), numeric)
