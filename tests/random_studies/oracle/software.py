"""CSRM, SICA, ORCAS, BAHAMAS and growth, from the formulas in docs/methods."""

import tomllib
from functools import cache
from pathlib import Path

import numpy as np
from scipy import special

from .distributions import beta_quantile, lognormal_parameters, quantile, truncated_lognormal_quantile

LIBRARY = Path(__file__).parents[3] / "priors"
CLASSES = ["function", "assignment", "algorithm", "checking", "interface", "relationship", "timing"]
MODES = "ABCD"


@cache
def library_table(file, name):
    """Rows by their first entry, each a dict by column."""
    table = tomllib.loads((LIBRARY / f"{file}.toml").read_text(encoding="utf-8"))["table"][name]
    return {row[0]: dict(zip(table["columns"][1:], row[1:], strict=True)) for row in table["rows"]}


def any_of(probabilities):
    return -np.expm1(sum(np.log1p(-probability) for probability in probabilities))


def drawn_dirichlet(model, weights, place):
    def draw(rng, size):
        gammas = np.array([rng.standard_gamma(weight, size) for weight in weights])
        return gammas / gammas.sum(axis=0)

    return model.randomness.draw(place, draw)


def mission(model, name, keys):
    missions, risks = keys["missions"], {}
    for label, scenario in keys["routine"].items():
        probability = model.probability(scenario["probability"], f"{name}.{label}")
        risks[label] = -np.expm1(missions * np.log1p(-probability))
    for label, scenario in keys["off_nominal"].items():
        place = f"{name}.{label}"
        if "trigger" in scenario:
            trigger = model.probability(scenario["trigger"], place)
        else:
            trigger = model.rate(scenario["trigger_rate"], place) * keys["duration"]
        risks[label] = missions * trigger * model.probability(scenario["response"], f"{place}.response")
    for label, risk in risks.items():
        model.define(f"{name}.{label}", np.minimum(risk, 1))
    model.define(name, np.minimum(sum(risks.values()), 1))


def suballocation(model, name, keys):
    total, concentration = model.quantity(keys["total"]), keys["concentration"]
    if "weights" in keys:
        modes = keys["weights"]
        weights = np.array(list(modes.values())) / sum(modes.values())
        shares = model.dirichlet((concentration * weights).tolist(), name)
    else:
        modes = keys["anomalies"]
        weights = drawn_dirichlet(model, [count + 0.5 for count in modes.values()], f"{name}.weights")
        shares = drawn_dirichlet(model, concentration * weights, name)
    for mode, share in zip(modes, shares, strict=True):
        model.define(f"{name}.{mode}", share * total)


def sica_module(model, place, module, baseline, keys):
    factors = library_table("sica", "sica-shaping-factors")[module["sil"]]
    classes = module["complexity"]
    if isinstance(classes, str):
        classes = {classes: 1.0}
    score, evidence = model.randomness.score(place), module.get("evidence", [])

    def prior(factor):
        mean = np.minimum(baseline * factor, 0.5)
        if "error_factor" in keys:
            return {"family": "lognormal", "mean": mean, "error_factor": keys["error_factor"]}
        return {"family": "beta", "alpha": keys["shape"], "beta": keys["shape"] * (1 - mean) / mean}

    if np.isscalar(baseline):
        components = [prior(factors[each]) for each in classes]
        mixture = {"family": "mixture", "components": components, "weights": list(classes.values())}
        model.define(place, quantile(score, mixture, True, evidence))
        return
    level = special.ndtr(model.randomness.score(f"{place}.class"))
    chosen = np.searchsorted(np.cumsum(list(classes.values()))[:-1], level)
    given = prior(np.array([factors[each] for each in classes])[chosen])
    if given["family"] == "beta":
        value = beta_quantile(score, given["alpha"], given["beta"])
    else:
        value = truncated_lognormal_quantile(score, *lognormal_parameters(given))
    model.define(place, value, evidence=evidence)


def sica(model, name, keys):
    baseline = model.probability(keys.get("baseline", 1e-6), f"{name}.baseline")
    if "baseline" in keys:
        model.define(f"{name}.baseline", baseline)
    for label, module in keys["modules"].items():
        sica_module(model, f"{name}.{label}", module, baseline, keys)
    for label, function in keys["functions"].items():
        failing = any_of(model.values[f"{name}.{module}"] for module in function["modules"])
        model.define(f"{name}.{label}", failing, evidence=function.get("evidence", ()))
    model.define(name, any_of(model.values[f"{name}.{module}"] for module in keys["modules"]))


def mode_weights(matrix, defect_class):
    """The Dirichlet weights of one row of the class-to-mode matrix."""
    row = (
        library_table("orcas", matrix).get(defect_class) or library_table("orcas", "inl-modes")[defect_class]
    )
    means = np.array([row[mode] for mode in MODES])
    means /= means.sum()
    if "reports" in row:
        return means * row["reports"]
    # A Dirichlet of concentration c has the total variance Σ m (1 − m) / (c + 1).
    return means * (means @ (1 - means) / sum(row[f"sd_{mode}"] ** 2 for mode in MODES) - 1)


def define_modes(model, name, keys, classes, matrix, unit=None):
    by_mode = 0.0
    for defect_class, value in classes.items():
        place = f"{name}.{defect_class}"
        model.define(place, value, unit)
        by_mode = by_mode + value * drawn_dirichlet(model, mode_weights(matrix, defect_class), place)
    total = 0.0
    for mode, value in zip(MODES, by_mode, strict=True):
        if mode not in keys.get("not_applicable", ()):
            model.define(f"{name}.{keys['modes']}_{mode.lower()}", value, unit)
            total = total + value
    model.define(name, total if unit else np.minimum(total, 1), unit, keys.get("evidence", ()))


def orcas(model, name, keys):
    effort, unit = ("demands", None) if "demands" in keys else ("exposure", "hour")
    found = [{"failures": sum(keys["defects"].values()), effort: keys[effort]}]
    total = quantile(model.randomness.score(name), keys.get("prior", "jeffreys"), unit is None, found)
    model.define(f"{name}.defects", total, unit)
    weights = [keys["defects"].get(each, 0) + 0.5 / len(CLASSES) for each in CLASSES]
    classes = dict(zip(CLASSES, total * drawn_dirichlet(model, weights, f"{name}.shares"), strict=True))
    define_modes(model, name, keys, classes, "orcas-modes", unit)


def bahamas(model, name, keys):
    errors = library_table("bahamas", "bahamas-error-modes")
    counts = library_table("bahamas", "bahamas-defect-counts")
    left = {defect_class: [] for defect_class in counts}
    for stage in dict.fromkeys(task["stage"] for task in keys["tasks"]):
        tasks = [task for task in keys["tasks"] if task["stage"] == stage]
        has_error = any_of(
            truncated_lognormal_quantile(
                model.randomness.score(f"{name}.{stage}.{index}"),
                errors[task["error_mode"]]["mu"],
                errors[task["error_mode"]]["sigma"],
            )
            for index, task in enumerate(tasks)
        )
        reviews, coverage = (
            np.mean([task[key] for task in tasks]) for key in ("reviews", "trigger_coverage")
        )
        counted = sum(row[stage] for row in counts.values())
        for defect_class, row in counts.items():
            weights = [row[stage] + 0.5, counted - row[stage] + 0.5]
            of_class = drawn_dirichlet(model, weights, f"{name}.{stage}.{defect_class}")[0]
            left[defect_class].append(of_class * has_error * np.exp(-4 * reviews * coverage))
    define_modes(model, name, keys, {each: any_of(stages) for each, stages in left.items()}, "inl-modes")


# By model: m(s) / a and its derivative at the fraction s of the history, and the ranges of c and k.
CURVES = {
    "goel-okumoto": (
        lambda s, c, k: -np.expm1(-c * s),
        lambda s, c, k: c * np.exp(-c * s),
        {"pace": (0.01, 100)},
    ),
    "delayed-s-shaped": (
        lambda s, c, k: special.gammainc(2, c * s),
        lambda s, c, k: c**2 * s * np.exp(-c * s),
        {"pace": (0.01, 100)},
    ),
    "weibull": (
        lambda s, c, k: -np.expm1(-c * s**k),
        lambda s, c, k: c * k * s ** (k - 1) * np.exp(-c * s**k),
        {"pace": (0.01, 100), "shape": (0.1, 10)},
    ),
    "gamma": (
        lambda s, c, k: special.gammainc(k, c * s),
        lambda s, c, k: c**k * s ** (k - 1) * np.exp(-c * s) / special.gamma(k),
        {"pace": (0.01, 100), "shape": (0.1, 10)},
    ),
    "musa-okumoto": (
        lambda s, c, k: np.log1p(c * s),
        lambda s, c, k: c / (1 + c * s),
        {"pace": (0.01, 1e6)},
    ),
    "power-law": (lambda s, c, k: s**k, lambda s, c, k: k * s ** (k - 1), {"shape": (0.01, 10)}),
}


def growth(model, name, keys):
    """Given their number, the failures are independent draws from the curve scaled to end at 1."""
    curve, slope, ranges = CURVES[keys["model"]]
    for label, (low, high) in ranges.items():
        level = special.ndtr(model.randomness.score(f"{name}.{label}"))
        model.define(f"{name}.{label}", low * (high / low) ** level)
    pace, shape = model.values.get(f"{name}.pace"), model.values.get(f"{name}.shape")
    end = keys.get("end", keys["times"][-1])
    fractions = np.array(keys["times"]) / end
    at_end = curve(1.0, pace, shape)
    if "counts" in keys:
        found = sum(keys["counts"])
        rises = np.diff([curve(fraction, pace, shape) for fraction in fractions], axis=0, prepend=0)
        for count, rise in zip(keys["counts"], rises, strict=True):
            model.log_likelihood += special.xlogy(count, np.maximum(rise, 0) / at_end)
    else:
        found = len(fractions)
        model.log_likelihood += sum(np.log(slope(fraction, pace, shape) / at_end) for fraction in fractions)
    failures = model.number({"family": "gamma", "shape": found + 0.5, "rate": 1 + 1e-6}, f"{name}.failures")
    intensity = failures * slope(1.0, pace, shape) / at_end / end
    model.define(f"{name}.failures", failures)
    model.define(name, intensity, "hour")
    model.define(f"{name}.mission", -np.expm1(-intensity * keys["mission_time"]))
