"""Whole runs, each as a ratio to a peer in the same run: `python -m tests.benchmarks.runs [verdict|second]`."""

import io
import os
import re
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASE = "819cd6f"  # 1.0.0
RUN = [sys.executable, "-m", "bayesrel", "run"]
VERDICT = re.compile(r"\b(MET|UNDECIDED)\b")


def seconds(command, folder, code=ROOT, until=None):
    """Wall time of a process on this `code`: to its end, or to the first line of stdout that matches `until`."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    for name in ("PYTHONUNBUFFERED", "PYTHONDONTWRITEBYTECODE"):  # as a user runs it
        environment.pop(name, None)
    start, taken = time.perf_counter(), None
    with subprocess.Popen(
        command, cwd=folder, env=environment, text=True, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        for line in process.stdout:
            if until and taken is None and until.search(line):
                taken = time.perf_counter() - start
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    if until and taken is None:
        raise RuntimeError(f"{command} printed no verdict")
    return taken or time.perf_counter() - start


def compare(title, ours, peer, target, repeats):
    """Medians of runs taken in turn, after one of each that fills the caches."""
    times = [(ours(), peer()) for _ in range(repeats + 1)]
    own, other = map(statistics.median, zip(*times[1:], strict=True))
    print(f"{title}: {own:.2f} s against {other:.2f} s, ratio {own / other:.2f} (target at most {target})")


def first_verdict(folder):
    compare(
        "first verdict of aercam, importing scipy.special",
        lambda: seconds([*RUN, "aercam"], folder, until=VERDICT),
        lambda: seconds([sys.executable, "-c", "import scipy.special"], folder),
        target=5,
        repeats=5,
    )


def second_run(folder):
    release = folder / "release"
    with tarfile.open(
        fileobj=io.BytesIO(subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT))
    ) as archive:
        archive.extractall(release, filter="data")
    compare(
        "second run of digital-rps, release 1.0.0",
        lambda: seconds([*RUN, "digital-rps", "--out", "ours"], folder),
        lambda: seconds([*RUN, "digital-rps", "--out", "peer"], folder, code=release),
        target=0.6,
        repeats=3,
    )


def main():
    benchmarks = {"verdict": first_verdict, "second": second_run}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or benchmarks:
            benchmarks[name](Path(folder))


if __name__ == "__main__":
    main()
