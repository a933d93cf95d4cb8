"""Hold bayesrel against an independent oracle on random studies with simulated data.

Exits 1 on any fault, or if 3% or more of the claims at twice the true bound are undecided.
"""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path

from .compare import check_seed
from .generator.case import random_case

MOST_UNDECIDED = 0.03


def run_seeds(first, last, method, log):
    for seed in range(first, last + 1):
        record = check_seed(seed, method)
        print(f"seed {seed}: {record['seconds']} s, {len(record['faults'])} faults", flush=True)
        if log:
            with log.open("a", encoding="utf-8") as file:
                print(json.dumps(record), file=file)
        yield record


def read_logs(paths):
    """The last record of each seed."""
    lines = [line for path in paths for line in path.read_text(encoding="utf-8").splitlines()]
    return list({record["seed"]: record for record in map(json.loads, lines)}.values())


def print_totals(records):
    """Say whether the studies pass."""
    counts, kinds = Counter(), Counter()
    for record in records:
        counts.update(record["counts"])
        kinds.update(record["kinds"])
        for fault in record["faults"]:
            print(f"seed {record['seed']}: {fault}")
    print("Studies with:", ", ".join(f"{kind} {count}" for kind, count in sorted(kinds.items())))
    for name, count in sorted(counts.items()):
        print(f"{count:7} {name}")
    at_twice = sum(counts[f"twice: {verdict}"] for verdict in ("met", "not met", "undecided"))
    undecided = counts["twice: undecided"] / max(at_twice, 1)
    faulty = [record["seed"] for record in records if record["faults"]]
    print(
        f"{len(records)} studies in {sum(record['seconds'] for record in records):.0f} s; with faults: {faulty}"
    )
    print(f"Undecided at twice the true bound: {undecided:.1%} of {at_twice} claims")
    return bool(records) and not faulty and undecided < MOST_UNDECIDED


def show(seed):
    case = random_case(seed)
    print(case.text)
    for claim, placement in zip(case.claims, case.placements, strict=True):
        quantity, below = claim["quantity"], claim["below"]
        for name, oracle in {"as studied": case.oracle, **case.variant_oracles}.items():
            print(f"# {quantity} below {below:g} ({placement}), {name}: {oracle.confidence(quantity, below)}")
    if case.plan:
        print(f"# Plan for {case.plan}")


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.random_studies", description=__doc__)
    parser.add_argument("first", type=int, nargs="?", help="the first seed")
    parser.add_argument("last", type=int, nargs="?", help="the last seed, which is run too")
    parser.add_argument("--method", help="the method of inference, if not the default")
    parser.add_argument("--log", type=Path, metavar="FILE", help="append one line of JSON for each study")
    parser.add_argument("--summary", type=Path, nargs="+", metavar="FILE", help="total these logs")
    parser.add_argument("--show", type=int, metavar="SEED", help="print a study and the oracle's answers")
    arguments = parser.parse_args()
    if arguments.show is not None:
        show(arguments.show)
        return 0
    if arguments.summary:
        records = read_logs(arguments.summary)
    elif arguments.last is not None:
        records = list(run_seeds(arguments.first, arguments.last, arguments.method, arguments.log))
    else:
        parser.error("give the first and last seed, --summary or --show")
    return 0 if print_totals(records) else 1


if __name__ == "__main__":
    sys.exit(main())
