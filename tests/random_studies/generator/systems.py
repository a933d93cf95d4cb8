"""Systems. Each maker joins the probabilities in `parts`, and names the quantity to claim."""

from .parts import rate


def formula(draft, events):
    """Random logic without negation, which uses every event."""
    events = draft.shuffled(events)
    if len(events) == 1:
        return events[0]
    if len(events) == 3 and draft.chance(0.2):
        return f"atleast(2, {', '.join(events)})"
    cut, gate = draft.whole(1, len(events) - 1), draft.pick(["or", "or", "and"])
    return f"({formula(draft, events[:cut])} {gate} {formula(draft, events[cut:])})"


def named_events(draft, bindings):
    """The names are new to the study, so that linked trees share parameters and never events."""
    return {f"e{draft.count}_{number}": given for number, given in enumerate(bindings, 1)}


def may_be_redundant(draft, part):
    """Copies of a periodically tested part may age together, and copies of a SICA function share their modules."""
    is_tested = draft.study.get("basic_event", {}).get(part, {}).get("model") == "tested"
    return not is_tested and part.split(".")[0] not in draft.study.get("sica", {})


def fault_tree(draft, parts):
    bindings = list(parts)
    if draft.chance(0.3) and may_be_redundant(draft, parts[0]):
        bindings.append(parts[0])
    if draft.chance(0.5) or len(bindings) == 1:
        bindings.append(draft.between(1e-4, 1e-2))
    events = named_events(draft, bindings)
    return draft.add("fault_tree", "trip", top=formula(draft, list(events)), events=events)


def common_cause(draft, members):
    model = draft.pick(["beta", "mgl", "alpha"])
    draft.features.add(f"common cause {model}")
    if model == "alpha":
        observed = [draft.whole(20, 200), draft.whole(0, 4), draft.pick([0, 0.4, 1])][:members]
        testing = draft.pick(["staggered", "non-staggered"])
        keys = {"testing": testing, "observed": observed, "prior": [10, 0.8, 0.5][:members]}
    else:
        keys = {"factors": [draft.pick([draft.lognormal(0.05, 4), draft.conjugate(0.08, True)])]}
        if model == "mgl" and members == 3:
            keys["factors"].append(draft.pick([0.4, draft.conjugate(0.3, True, least_shape=1)]))
    return draft.add("common_cause", "coupling", model=model, **keys)


def redundant_tree(draft, parts):
    if not may_be_redundant(draft, parts[0]):
        return fault_tree(draft, parts)
    count = draft.whole(2, 3)
    model = common_cause(draft, count)
    members = [f"m{draft.count}_{number}" for number in range(1, count + 1)]
    events = named_events(draft, [*parts[1:], draft.between(1e-3, 1e-1)])
    top = f"atleast({draft.whole(2, count)}, {', '.join(members)}) or ({' and '.join(events)})"
    groups = {f"channels{draft.count}": {"members": members, "common_cause": model, "probability": parts[0]}}
    return draft.add("fault_tree", "voted", top=top, events=events, groups=groups)


def frequency_tree(draft, parts):
    events = named_events(draft, [rate(draft, draft.between(1e-4, 1e-3)), *parts])
    demand, *barriers = events
    top = f"{demand} and {formula(draft, barriers)}"
    draft.features.add("frequency")
    return draft.add("fault_tree", "upset", top=top, events=events, per="year")


def software_risk(draft, parts):
    events = named_events(draft, [*parts, draft.between(0.02, 0.3), draft.between(1e-5, 1e-3)])
    software, *others, trigger, hardware = events
    top = " or ".join([f"({trigger} and {software})", *others, hardware])
    tree = draft.add("fault_tree", "drift", top=top, events=events)
    return draft.add("software_risk", "added", tree=tree, software=[software, *others[:1]])


def event_tree(draft, parts):
    main = fault_tree(draft, parts)
    events = named_events(draft, [main, draft.pick([draft.between(0.01, 0.3), draft.conjugate(0.1, True)])])
    first, second = events
    sequences = {"ok": f"not {first}", "saved": f"{first} and not {second}", "lost": f"{first} and {second}"}
    per = draft.pick([None, "year"])
    keys = {
        "initiator": draft.conjugate(0.1, per is None),
        "per": per,
        "events": events,
        "sequences": sequences,
    }
    return draft.add("event_tree", "leak", end_states={"upset": ["saved", "lost"]}, **keys) + draft.pick(
        [".lost", ".upset"]
    )


def mission(draft, parts):
    off_nominal = {}
    for number, part in enumerate(parts, 1):
        chance = draft.between(5e-3, 5e-2)
        trigger = draft.pick([{"trigger": chance}, {"trigger_rate": draft.lognormal(chance / 5, 3)}])
        off_nominal[f"upset{number}"] = trigger | {"response": part}
    routine = {"cruise": {"probability": draft.pick([1e-5, draft.lognormal(1e-5, 5)])}}
    return draft.add(
        "mission", "flights", duration=5, missions=draft.whole(1, 3), routine=routine, off_nominal=off_nominal
    )


def series_with_failures(draft, suspects, observed):
    """Any one of the suspects could explain the tests, which fail at the rate `observed`."""
    events = named_events(draft, suspects)
    failures = draft.whole(8, 16)
    evidence = [{"failures": failures, "demands": int(failures / observed)}]
    return draft.add("fault_tree", "exposed", top=" or ".join(events), events=events, evidence=evidence)


SYSTEMS = [
    fault_tree,
    fault_tree,
    redundant_tree,
    redundant_tree,
    frequency_tree,
    software_risk,
    event_tree,
    mission,
]
