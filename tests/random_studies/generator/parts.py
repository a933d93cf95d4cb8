"""Components. Each maker adds one or two leaf blocks, and names a probability of very roughly `size`."""

import numpy as np

from ..oracle.software import CLASSES, CURVES
from .draft import rounded


def prior_and_evidence(draft, size, is_probability):
    if draft.chance(0.25):
        draft.features.add("jeffreys")
        return {"prior": "jeffreys", "evidence": draft.evidence(size / 2, size, is_probability)}
    prior = draft.proper_prior(size, is_probability)
    if draft.chance(0.5):
        return {"prior": prior}
    truth = draft.value_from(prior, is_probability)
    return {"prior": prior, "evidence": draft.evidence(truth, size, is_probability)}


def probability(draft, size):
    return draft.add("probability", "part", **prior_and_evidence(draft, size, True))


def rate(draft, per_hour):
    unit, hours = draft.pick([("hour", 1), ("hour", 1), ("khour", 1000), ("year", 8760)])
    return draft.add("rate", "wear", unit=unit, **prior_and_evidence(draft, per_hour * hours, False))


def separate_modes(draft, size):
    draft.features.add("mixture with separate modes")
    good, bad = draft.lognormal(size / draft.between(30, 300), 2), draft.lognormal(2 * size, 2)
    prior = draft.mixture(good, bad)
    evidence = draft.evidence(draft.value_from(prior, True), 4 * size, True) if draft.chance(0.6) else None
    return draft.add("probability", "lot", prior=prior, evidence=evidence)


def second_stage(draft, first, size, kind="probability"):
    draft.features.add("prior from a block")
    evidence = draft.evidence(size, size, kind == "probability")
    return draft.add(kind, "fielded", prior=first, evidence=evidence)


def two_stages(draft, size):
    return second_stage(draft, probability(draft, size), size)


def unavailable(draft, failure_rate, hours):
    """A basic event whose probability is near the rate times `hours`."""
    duration = rounded(hours)
    if draft.chance(0.4):
        prior = draft.pick(
            [draft.lognormal(hours / 24, 3), draft.conjugate(hours / 24, False, least_shape=2)]
        )
        duration = draft.add("parameter", "days", value=prior, unit="day")
    keys = draft.pick(
        [
            {"model": "mission", "time": duration},
            {"model": "repairable", "repair_time": duration},
            {"model": "repairable", "repair_time": duration, "time": rounded(2 * hours)},
            {"model": "tested", "test_interval": rounded(2 * hours), "repair_time": 8},
        ]
    )
    if isinstance(duration, str) and keys["model"] == "tested":
        keys["repair_time"] = duration
    return draft.add("basic_event", "down", rate=failure_rate, **keys)


def basic_event(draft, size):
    hours = draft.between(50, 2000)
    return unavailable(draft, rate(draft, size / hours), hours)


def population(draft, size):
    by_demand, hours = draft.chance(0.5), draft.between(50, 2000)
    mean = size if by_demand else size / hours
    spread = draft.conjugate(mean, by_demand, least_shape=0.7)
    batches = [
        draft.batch(draft.value_from(spread, by_demand), mean / 2, by_demand)
        for _ in range(draft.whole(4, 6))
    ]
    units = {f"plant{number}": batch for number, batch in enumerate(batches[1:], 1)}
    alpha = {"family": "lognormal", "median": 1.5, "error_factor": draft.between(2, 10)}
    fleet = draft.add("population", "fleet", units=units, alpha=alpha, mean=draft.lognormal(mean))
    evidence = batches[:1] if draft.chance(0.7) else None
    unit = draft.add("probability" if by_demand else "rate", "new_unit", prior=fleet, evidence=evidence)
    return unit if by_demand else unavailable(draft, unit, hours)


def suballocation(draft, size):
    prior = draft.conjugate(2 * size, True, least_shape=2)
    evidence = draft.evidence(draft.value_from(prior, True), size, True) if draft.chance(0.4) else None
    total = draft.add("probability", "total", prior=prior, evidence=evidence)
    split = {
        draft.pick(["weights", "anomalies"]): {
            mode: draft.whole(2, 8) for mode in ("control", "events", "rest")
        }
    }
    concentration = draft.pick([prior["alpha"], draft.between(3, 30)])
    part = draft.add("suballocation", "modes", total=total, concentration=concentration, **split) + ".control"
    return second_stage(draft, part, size) if draft.chance(0.5) else part


VALVE = {
    "states": ["shut", "open"],
    "transfer": ["level", "sensor", "code"],
    "table": [
        ["*", "*", "open", "open"],
        ["*", "*", "shut", "shut"],
        ["*", "low", "ok", "open"],
        ["low", "ok", "ok", "open"],
        ["normal|high", "ok", "ok", "shut"],
    ],
}
LEVEL = {
    "states": ["low", "normal", "high"],
    "initial": "normal",
    "transition": ["level", "valve"],
    "table": [
        ["low", "open", "normal"],
        ["normal|high", "open", "high"],
        ["low|normal", "shut", "low"],
        ["high", "shut", "normal"],
    ],
}


def flowgraph(draft, size):
    timing = draft.pick(["constant", "persistent", "transient"])
    sensor = {
        "states": ["ok", "low"],
        "probabilities": {"low": probability(draft, size / 3)},
        "timing": timing,
    }
    code = {"states": ["ok", "open", "shut"]}
    if draft.chance(0.6):
        code["counts"] = {"ok": int(3 / size), "open": draft.whole(0, 2), "shut": draft.whole(0, 2)}
    else:
        code["probabilities"] = {"open": draft.conjugate(size / 3, True), "shut": rounded(size)}
    conditions, processes = {"sensor": sensor, "code": code}, {"valve": VALVE, "level": LEVEL}
    return draft.add(
        "flowgraph",
        "tank",
        steps=draft.whole(2, 3),
        top="level.high",
        conditions=conditions,
        processes=processes,
    )


def sica(draft, size):
    modules = {}
    for label in ("scaling", "voting"):
        complexity = draft.pick(["medium", "high", {"medium": 0.7, "high": 0.3}, {"low": 0.5, "high": 0.5}])
        modules[label] = {"complexity": complexity, "sil": draft.whole(0, 1)}
        if draft.chance(0.5):
            modules[label]["evidence"] = [draft.batch(3e-4, 2e-3, True)]
    function = {"modules": list(modules)}
    if draft.chance(0.4):
        function["evidence"] = [draft.batch(1e-3, 2e-3, True)]
    keys = draft.pick(
        [{"shape": 0.5}, {"shape": draft.between(0.5, 3)}, {"error_factor": draft.between(3, 10)}]
    )
    if draft.chance(0.35):
        keys["baseline"] = draft.lognormal(1e-6, widest=5)
    return draft.add("sica", "app", modules=modules, functions={"trip": function}, **keys) + ".trip"


def failure_modes(draft):
    return {"modes": draft.pick(["uca", "uif"]), "not_applicable": draft.pick([[], ["B"], ["C", "D"]])}


def orcas(draft, size):
    defects = {each: draft.whole(1, 4) for each in draft.shuffled(CLASSES)[: draft.whole(1, 3)]}
    demands, keys = int(sum(defects.values()) / size), failure_modes(draft)
    part = draft.pick(["", f".{keys['modes']}_a"])
    if draft.chance(0.6):
        return draft.add("orcas", "firmware", defects=defects, demands=demands, **keys) + part
    firmware = draft.add("orcas", "firmware", defects=defects, exposure=10 * demands, **keys)
    return unavailable(draft, firmware + part, 10)


def bahamas(draft, size):
    stages = draft.shuffled(["requirements", "design", "implementation", "testing"])[:2]
    tasks = [
        {
            "stage": draft.pick(stages),
            "error_mode": draft.pick(["O", "OC", "D1C", "D1OC", "D2O"]),
            "reviews": draft.between(0.2, 1),
            "trigger_coverage": draft.between(0.5, 1),
        }
        for _ in range(draft.whole(2, 3))
    ]
    evidence = [draft.batch(1e-3, 4e-3, True)] if draft.chance(0.5) else None
    return draft.add("bahamas", "logic", tasks=tasks, evidence=evidence, **failure_modes(draft))


def growth(draft, size):
    model, end, found = draft.pick(CURVES), 1000, draft.whole(25, 45)
    curve, slope, _ = CURVES[model]
    pace = {"delayed-s-shaped": 6.5, "musa-okumoto": 30}.get(model, 3) * draft.between(0.9, 1.3)
    shape = 0.4 if model == "power-law" else draft.between(0.7, 1.1)
    fractions = np.linspace(0, 1, 2001)
    levels = np.sort(draft.rng.random(found)) * curve(1.0, pace, shape)
    times = end * np.interp(levels, curve(fractions, pace, shape), fractions)
    if draft.chance(0.5):
        history = {"times": [rounded(time, 6) for time in times], "end": end}
    else:
        edges = list(range(0, end + 1, 125))
        history = {"times": edges[1:], "counts": np.histogram(times, edges)[0].tolist()}
    intensity = found * slope(1.0, pace, shape) / curve(1.0, pace, shape) / end
    hours = rounded(size / intensity)
    name = draft.add("growth", "debugging", model=model, mission_time=hours, **history)
    if draft.chance(0.6):
        return f"{name}.mission"
    return draft.add(
        "basic_event", "down", model="mission", rate=second_stage(draft, name, intensity, "rate"), time=hours
    )


def net(draft, size):
    strokes = draft.whole(8, 40)
    evidence = [{"failures": strokes, "exposure": rounded(draft.rng.gamma(strokes) / 20)}]
    prior = draft.pick(["jeffreys", draft.conjugate(20, False, least_shape=2), draft.lognormal(20, 3)])
    closing = draft.add("rate", "closing", prior=prior, evidence=evidence, unit="second")
    transitions = {
        "send": {"takes": "demand", "gives": "sent", "rate": draft.pick([80, draft.lognormal(80, 2)])},
        "arrive": {"takes": "sent", "gives": "received", "weight": draft.whole(5, 20)},
        "drop": {"takes": "sent", "gives": "demand", "weight": 1},
        "slip": {"takes": "received", "gives": "demand", "rate": draft.between(0.5, 5)},
        "close": {"takes": "received", "gives": "shut", "rate": closing},
    }
    places = {"demand": 1, "sent": 0, "received": 0, "shut": 0}
    deadline = rounded(-np.log(size) / 15)
    return draft.add(
        "net", "late", unit="second", places=places, transitions=transitions, target="shut", deadline=deadline
    )


def link(draft, size):
    arrivals = draft.lognormal(draft.between(25, 50), widest=2)
    if draft.chance(0.5):
        evidence = [draft.batch(draft.value_from(arrivals, False), 10, False)]
        arrivals = draft.add("rate", "traffic", prior=arrivals, evidence=evidence, unit="second")
    queue = {
        "capacity": draft.whole(3, 5),
        "service": [draft.whole(0, 1), 2],
        "channel": [[0.6, 0.4], [0.1, 0.9]],
    }
    return draft.add("link", "radio", unit="second", arrivals=arrivals, slot=0.01, **queue)


def suspect(draft, blamed_value, score):
    """A part whose lognormal prior puts `blamed_value` so many standard deviations above its median."""
    error_factor = draft.between(3, 8)
    median = blamed_value / error_factor ** (score / 1.645)
    prior = {"family": "lognormal", "median": rounded(median), "error_factor": error_factor}
    if draft.chance(0.7):
        return draft.add("probability", "suspect", prior=prior)
    wear = draft.add("rate", "suspect", prior=prior | {"median": rounded(median / 100)})
    return draft.add("basic_event", "down", model="mission", rate=wear, time=100)


PLAIN = [probability, probability, basic_event]
FEATURED = [
    probability,
    separate_modes,
    two_stages,
    basic_event,
    population,
    suballocation,
    flowgraph,
    sica,
    orcas,
    bahamas,
    growth,
    net,
    link,
]
