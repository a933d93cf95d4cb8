"""Kanban beside Storm, the largest public nets, and posterior draws through the SDS-2 net.

    python -m tests.benchmarks.petri_nets

Needs the `benchmark` dependency group and the public data. Each job is a process of its own, so its time
includes start-up and its memory is the whole process's peak. The exit status is 1 if a target is missed.
"""

import csv
import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass

from tests.nets.models import KANBAN, kanban
from tests.support import PUBLIC_DATA, ROOT

NETS = PUBLIC_DATA / "petri"


def ours(cards):
    from bayesrel.markov.overview import overview

    found = overview(kanban(int(cards)))
    return {"states": found["states"], "throughput": found["throughput"]["enter"]}


def storm(cards):
    import stormpy

    program = stormpy.parse_prism_program(str(NETS / "kanban.sm"), prism_compatibility=True)
    properties = stormpy.parse_properties('R{"throughput"}=? [S]', program)
    program, properties = stormpy.instantiate_constants(program, f"t={cards}", properties)
    model = stormpy.build_model(program, properties)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True)
    return {"states": model.nr_states, "throughput": result.get_value(model.initial_states[0])}


def count(name):
    from bayesrel.formats.nets import read_net
    from bayesrel.markov.overview import overview

    return overview(read_net(NETS / f"{name}.pnml"))


def sds2(draws):
    import bayesrel as br

    study = br.load_study(ROOT / "casestudies" / "sds2" / "study.toml")
    start = time.perf_counter()
    study.run(method="exact", draws=int(draws))
    return {"seconds": time.perf_counter() - start}


@dataclass(frozen=True)
class Run:
    result: dict
    seconds: float
    cpu_seconds: float
    megabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.1f} CPU s, {self.megabytes:.0f} MB"


def run(job, argument) -> Run:
    start = time.perf_counter()
    command = [sys.executable, "-m", __spec__.name, job.__name__, str(argument)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{job.__name__} {argument} failed.")
    result = json.loads(output.splitlines()[-1])
    return Run(result, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def solved(label, job, cards) -> tuple[Run, bool]:
    done, (states, throughput) = run(job, cards), KANBAN[cards]
    error = abs(done.result["throughput"] / throughput - 1)
    print(f"Kanban, {done.result['states']:,} states, {label}: {done}; throughput off by {error:.0e}")
    return done, done.result["states"] == states and error < 1e-6


def main() -> int:
    targets = {}
    run(ours, 2)  # fills numba's cache
    mine, targets["Kanban 4 to 1e-6"] = solved("bayesrel", ours, 4)
    peer, _ = solved("Storm", storm, 4)
    speed, cpu = peer.seconds / mine.seconds, peer.cpu_seconds / mine.cpu_seconds
    memory = mine.megabytes / peer.megabytes
    print(f"{speed:.1f} times as fast as Storm ({cpu:.1f} in CPU time), in {memory:.0%} of its memory")
    targets["three times as fast as Storm"], targets["no more memory than Storm"] = speed >= 3, memory <= 1
    large, targets["Kanban 5 to 1e-6"] = solved("bayesrel", ours, 5)
    targets["Kanban 5 within 2 GB"] = large.megabytes <= 2000
    for expected in csv.DictReader((NETS / "expected.csv").read_text().splitlines()):
        name = expected.pop("model")
        done = run(count, name)
        print(f"{name}: {done.result['states']:,} states, {done.result['edges']:,} edges; {done}")
        targets[f"the counts of {name}"] = all(done.result[key] == int(n) for key, n in expected.items())
    run(sds2, 100)
    done = run(sds2, 4000)
    print(f"sds2, 4,000 draws: {done.result['seconds']:.1f} s to run; the whole process {done}")
    targets["4,000 draws in seconds"] = done.seconds < 10
    missed = [target for target, met in targets.items() if not met]
    print(f"Missed: {'; '.join(missed)}" if missed else f"All {len(targets)} targets are met.")
    return bool(missed)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        print(json.dumps({job.__name__: job for job in (ours, storm, count, sds2)}[sys.argv[1]](sys.argv[2])))
    else:
        sys.exit(main())
