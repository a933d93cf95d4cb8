"""Small Open-PSA files, and SCRAM as a second opinion on them."""

import shutil
import subprocess

import pytest
from lxml import etree

from bayesrel.study.tree_analysis import Request, analyse_trees

needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


def tag(name, *arguments):
    """An expression; numbers become floats."""
    inner = "".join(x if isinstance(x, str) else f'<float value="{x!r}"/>' for x in arguments)
    return f"<{name}>{inner}</{name}>"


def gate(name, connective, *arguments):
    formula = tag(connective, *(f'<event name="{argument}"/>' for argument in arguments))
    return f'<define-gate name="{name}">{formula if connective else formula[2:-3]}</define-gate>\n'


def define(kind, name, *content):
    return tag(f"define-{kind}", *content).replace(">", f' name="{name}">', 1) + "\n"


def event(name, expression):
    return define("basic-event", name, expression)


def tree(*content):
    return define("fault-tree", "FT", "\n", *content)


def write(folder, *content, name="model.xml"):
    path = folder / name
    path.parent.mkdir(exist_ok=True)
    root = '<opsa-mef xmlns:xi="http://www.w3.org/2001/XInclude">'
    path.write_text(f"{root}\n{''.join(content)}</opsa-mef>\n", encoding="utf-8")
    return path


def solve(paths, mission_time=None, **request):
    return analyse_trees(paths, Request(**request), mission_time)


def probabilities(answer):
    parts = [*answer["tops"].items(), *((found["name"], found) for found in answer["sequences"])]
    return {name: found["probability"] for name, found in parts}


def scram(path, *options):
    """SCRAM's report."""
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", "-l", "1", *options, str(path)]
    done = subprocess.run(command, capture_output=True, timeout=120, check=False)
    assert done.returncode == 0, done.stderr.decode()
    return etree.fromstring(done.stdout)


def scram_probabilities(path):
    return {x.get("name"): float(x.get("probability")) for x in scram(path).iter("sum-of-products")}
