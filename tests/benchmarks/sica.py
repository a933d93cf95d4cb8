"""SICA at scale: `python -m tests.benchmarks.sica [--nuts]`.

The peer for the exact update is pgmpy's variable elimination on the same modules. The tables are simulated.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from bayesrel.formats.modules import read_modules
from bayesrel.formats.tables import write_csv
from bayesrel.methods.sica.block import Sica
from bayesrel.methods.sica.complexity import METRICS
from bayesrel.methods.sica.diagram import FunctionBlock, LogicDiagram
from bayesrel.model.graph import Model

STUDY = """format = 1
[sica.app]
table = "modules.csv"
spurious_share = 0.2
{more}
[[claim]]
quantity = "app.f0.failure_to_actuate"
below = 1e-2
"""
SHARED = 'baseline = { family = "lognormal", mean = 1e-6, error_factor = 10 }'


def write_study(folder, modules, more=""):
    """Ten modules a function, each with evidence of its own, and half with an uncertain V&V level."""
    rng = np.random.default_rng(1)
    rows = []
    for i in range(modules):
        blocks = int(rng.integers(2, 35))
        metrics = (
            int(rng.random() < 0.05),
            int(rng.integers(blocks // 3 + 1)),
            int(rng.integers(2, 12)),
            blocks,
        )
        demands = int(10 ** rng.uniform(3, 6))
        rows.append([f"m{i}", *metrics, "AB"[i % 2], f"f{i // 10}", rng.binomial(demands, 1e-6), demands])
    header = ["module", *METRICS, "safety_category", "function", "failures", "demands"]
    write_csv(folder / "modules.csv", header, rows)
    (folder / "study.toml").write_text(STUDY.format(more=more))


def exact_update(folder):
    from pgmpy.inference import VariableElimination

    write_study(folder, 1000)
    start = time.process_time()
    block = Sica("app", read_modules(folder / "modules.csv").modules)
    exact = Model([block]).exact
    figures = {
        m: (exact[f"app.{m}"].mean, exact[f"app.{m}"].quantile([0.05, 0.5, 0.95])) for m in block.modules
    }
    ours, start = time.process_time() - start, time.process_time()
    for module, (mean, _) in figures.items():
        found = VariableElimination(block.network(module)).query(
            [f"{module}_next_demand"], {f"{module}_tests": "as_observed"}, show_progress=False
        )
        assert abs(found.values[1] / mean - 1) < 1e-6
    peer = time.process_time() - start
    print(f"1,000 modules read and updated exactly: {ours:.2f} s, {peer / ours:.1f} times as fast as pgmpy")


def whole_run(folder, modules, method, more=""):
    write_study(folder, modules, more)
    command = [
        Path(sys.executable).with_name("bayesrel"),
        "run",
        "study.toml",
        "--method",
        method,
        "--out",
        "out",
    ]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    print(
        f"run, {modules:,} modules, {method}{', shared baseline' * bool(more)}: "
        f"{usage.ru_utime + usage.ru_stime:.1f} s of CPU, {time.perf_counter() - start:.1f} s in all, "
        f"{usage.ru_maxrss / 1024:,.0f} MB"
    )


def loops():
    for size in (8, 30, 200):
        names = [f"b{i}" for i in range(size)]
        blocks = {name: FunctionBlock([other for other in names if other != name]) for name in names}
        start = time.process_time()
        found = LogicDiagram(inputs=[], outputs=["b0"], blocks=blocks).metrics
        count = f"{'at least ' * found.more_loops}{found.feedback_loops:,}"
        print(f"{size} blocks that all feed each other: {count} loops in {time.process_time() - start:.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        # First, while this process is small: a child starts with its parent's peak memory.
        whole_run(Path(name), 1000, "exact")
        whole_run(Path(name), 10_000, "exact")
        whole_run(Path(name), 1000, "exact", SHARED)
        if "--nuts" in sys.argv:
            whole_run(Path(name), 1000, "pymc")
        exact_update(Path(name))
    loops()
