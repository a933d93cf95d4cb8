"""Variants. Each maker gives changes as values by dotted path, or none if the study has nothing to change."""

from .draft import rounded
from .systems import formula

FIXED_NUMBERS = {
    "basic_event": ["time", "test_interval", "repair_time"],
    "net": ["deadline"],
    "link": ["slot"],
    "mission": ["duration"],
}


def spare(draft):
    return draft.add("probability", "spare", prior=draft.proper_prior(draft.between(1e-4, 1e-2), True))


def trees(draft):
    """The tested ones, if there are any."""
    every = [(name, keys) for _, name, keys in draft.blocks("fault_tree")]
    return [(name, keys) for name, keys in every if "evidence" in keys] or every


def other_logic(draft):
    options = [(name, keys) for name, keys in trees(draft) if "groups" not in keys and "per" not in keys]
    if not options:
        return {}
    name, keys = draft.pick(options)
    top = formula(draft, list(keys["events"]))
    return {} if top == keys["top"] else {f"fault_tree.{name}.top": top}


def added_barrier(draft):
    if not trees(draft):
        return {}
    name, keys = draft.pick(trees(draft))
    return {
        f"fault_tree.{name}.top": f"({keys['top']}) and backup",
        f"fault_tree.{name}.events.backup": spare(draft),
    }


def other_part(draft):
    rates = draft.study.get("rate", {})
    places = [
        f"fault_tree.{name}.events.{event}"
        for name, keys in trees(draft)
        for event, given in keys["events"].items()
        if isinstance(given, str) and given not in rates
    ]
    return {draft.pick(places): spare(draft)} if places else {}


def other_number(draft):
    numbers = {
        f"{kind}.{name}.{key}": keys.get(key)
        for kind, name, keys in draft.blocks(*FIXED_NUMBERS)
        for key in FIXED_NUMBERS[kind]
    }
    for name, keys in trees(draft):
        numbers |= {f"fault_tree.{name}.events.{event}": given for event, given in keys["events"].items()}
    places = [place for place, value in numbers.items() if isinstance(value, int | float)]
    if not places:
        return {}
    place = draft.pick(places)
    return {place: rounded(numbers[place] * draft.pick([0.5, 0.7, 1.5]))}


def other_prior(draft):
    options = [
        (kind, name, keys["prior"])
        for kind, name, keys in draft.blocks("probability", "rate")
        if isinstance(keys["prior"], dict) and not name.startswith("spare")
    ]
    if not options:
        return {}
    kind, name, prior = draft.pick(options)
    size = min(draft.value_from(prior, kind == "probability"), 0.05 if kind == "probability" else 100)
    return {f"{kind}.{name}.prior": draft.lognormal(size * draft.between(0.5, 2), widest=6)}


def other_evidence(draft):
    options = [block for block in draft.blocks("probability", "rate", "fault_tree") if "evidence" in block[2]]
    if not options:
        return {}
    kind, name, keys = draft.pick(options)
    batch = keys["evidence"][0]
    effort = "demands" if "demands" in batch else "exposure"
    if draft.chance(0.5) and batch["failures"] + 2 < batch.get("demands", float("inf")):
        return {f"{kind}.{name}.evidence.1.failures": batch["failures"] + 2}
    return {f"{kind}.{name}.evidence.1.{effort}": 2 * batch[effort]}


def other_design(draft):
    for maker in draft.shuffled([other_logic, added_barrier, other_part, other_number]):
        if changes := maker(draft):
            return changes
    return {}


def design_and_prior(draft):
    prior = other_prior(draft)
    design = other_design(draft) if prior else {}
    return design | prior if design else {}


def add_variants(draft):
    makers = [
        draft.pick(
            [("design", other_design), ("design", other_design), ("design_and_prior", design_and_prior)]
        ),
        draft.pick(
            [("prior", other_prior), ("evidence", other_evidence), ("design_and_prior", design_and_prior)]
        ),
    ]
    for name, maker in dict(makers).items():
        for path, value in maker(draft).items():
            draft.features.add(f"variant of {name}")
            *tables, key = ["variant", name, *path.split(".")]
            table = draft.study
            for each in tables:
                table = table.setdefault(each, {})
            table[key] = value
