"""Time and memory of reading a test log at the usual size and at ten times that, beside pandas.

Run as `python -m tests.benchmarks.tables`; add `--xlsx` for workbooks too, which take minutes.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (100_000, 1_000_000)


def write(path, size):
    rows = (
        [f"T{i}", f"2025-03-{i % 28 + 1:02}", "operational", "pass" if i % 1000 else "fail"]
        for i in range(size)
    )
    header = ["test", "date", "kind", "result"]
    if path.suffix == ".csv":
        from bayesrel.formats.tables import write_csv

        return write_csv(path, header, rows)
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    sheet.append(header)
    for row in rows:
        sheet.append(row)
    return book.save(path)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def measure(reader, path):
    """Print the CPU seconds, the growth of peak memory, the failures and the demands."""
    import pandas as pd

    from bayesrel.formats.evidence import read_batches

    memory, start = peak_megabytes(), time.process_time()
    if reader == "bayesrel":
        (batch,) = read_batches(path)
        counts = batch.failures, batch.demands
    else:
        frame = pd.read_csv(path) if path.endswith(".csv") else pd.read_excel(path)
        assert frame["test"].is_unique
        counts = (frame["result"] == "fail").sum(), len(frame)
    print(time.process_time() - start, peak_megabytes() - memory, *counts)


def apart(*arguments):
    """In a process of its own, which has its own peak memory."""
    command = [sys.executable, "-m", "tests.benchmarks.tables", *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command).split()]


def main(suffixes):
    with tempfile.TemporaryDirectory() as folder:
        for suffix in suffixes:
            ours = []
            for size in SIZES:
                path = Path(folder, f"log{suffix}")
                apart("write", path, size)
                (seconds, memory, *counts), peer = apart("bayesrel", path), apart("pandas", path)
                assert counts == peer[2:] == [size // 1000, size]
                ours.append((seconds, memory))
                print(
                    f"{suffix} {size:>9,} rows: {seconds:5.2f} s, {memory:4.0f} MB; "
                    f"{seconds / peer[0]:.1f} times the time and {memory / peer[1]:.1f} times the memory of "
                    "pandas"
                )
            growth = [large / small for small, large in zip(*ours, strict=True)]
            print(
                f"{suffix} ten times the rows: {growth[0]:.1f} times the time, {growth[1]:.1f} times the "
                "memory"
            )


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, size]:
            write(Path(path), int(size))
        case [reader, path]:
            measure(reader, path)
        case flags:
            main([".csv", ".xlsx"] if "--xlsx" in flags else [".csv"])
