"""What a variant means: tests were made on the design as studied, whatever the variant builds."""

from copy import deepcopy


def is_prior(value):
    return isinstance(value, dict) and "family" in value


def changes_of(table, path=()):
    for key, value in table.items():
        if isinstance(value, dict) and not is_prior(value):
            yield from changes_of(value, (*path, key))
        else:
            yield (*path, key), value


def changed(study, changes):
    study = deepcopy(study)
    for path, value in changes:
        table = study
        for key in path[:-1]:
            table = table[int(key) - 1] if isinstance(table, list) else table[key]
        table[path[-1]] = value
    return study


def tested_and_built(study, variant):
    """The study that gives the likelihood, with the variant's priors and evidence, and the whole variant."""
    changes = list(changes_of(study["variant"][variant]))
    knowledge = [(path, value) for path, value in changes if is_prior(value) or "evidence" in path]
    return changed(study, knowledge), changed(study, changes)
