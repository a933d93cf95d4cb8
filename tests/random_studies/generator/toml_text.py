"""A study as the text of a study file."""

import json

from ..oracle.variants import changes_of


def inline(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(inline(item) for item in value) + "]"
    return json.dumps(value)


def section(header, pairs):
    return "\n".join([header, *(f"{key} = {inline(value)}" for key, value in pairs)])


def toml_text(study):
    sections = [f"format = 1\ntitle = {inline(study['title'])}", "[sampling]\nchallenge = false"]
    for kind, blocks in study.items():
        if kind not in ("title", "claim", "variant"):
            sections += [section(f"[{kind}.{name}]", keys.items()) for name, keys in blocks.items()]
    sections += [section("[[claim]]", claim.items()) for claim in study.get("claim", [])]
    for name, changes in study.get("variant", {}).items():
        dotted = [(".".join(path), value) for path, value in changes_of(changes)]
        sections.append(section(f"[variant.{name}]", dotted))
    return "\n\n".join(sections) + "\n"
