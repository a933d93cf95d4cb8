"""The command where nothing can be cached, on a narrow console, and asked for too much."""

import io
import os
import shutil
import subprocess
import sys

import pytest

from bayesrel.assurance import matrix
from bayesrel.cli import COMMANDS, main
from bayesrel.inference import progress
from tests.support import ROOT

SWEEP = "sweep aercam --vary response.evidence[1].demands --from 100 --to 1e4"
WITHOUT_CACHES = """
import bayesrel.markov.transient, bayesrel.logic.bdd, pytensor.link.numba.cache
from bayesrel.cli import main
from bayesrel.inference.compiling import store
store.write("key", b"code")
assert store.read("key") == b"code"
main(["run", "aercam", "--method", "exact"])
"""


def test_no_cache_can_be_written(tmp_path):
    """A file stands wherever a cache's folder would go, which stops even the superuser."""
    for name in ("bayesrel", "priors", "casestudies"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for package in (tmp_path / "bayesrel").rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "temporary").mkdir()
    chosen = ("XDG_", "NUMBA_", "PYTENSOR", "MPL")
    settings = {name: value for name, value in os.environ.items() if not name.startswith(chosen)}
    settings |= {"HOME": f"{tmp_path}/home", "TMPDIR": f"{tmp_path}/temporary", "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-c", WITHOUT_CACHES]
    finished = subprocess.run(command, env=settings, cwd=tmp_path, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    assert "Matplotlib" not in finished.stderr
    assert (tmp_path / "aercam-result/report.html").exists()
    assert os.listdir(tmp_path / "temporary") == []


@pytest.mark.parametrize("command", COMMANDS)
def test_help(bayesrel, command):
    finished = bayesrel(command, "--help")
    assert (finished.status, "--limit NAME=N" in finished.out) == (0, True)


def test_a_missing_option_is_named(bayesrel):
    finished = bayesrel("plan")
    assert (finished.status, "--below" in finished.err) == (2, True)


def on_a_narrow_console(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), "cp437", write_through=True))
    with pytest.raises(SystemExit, match="0"):
        main([str(argument) for argument in arguments])
    return out.buffer.getvalue()


def test_a_narrow_code_page_loses_nothing(monkeypatch, write_study):
    assert rb"\u043d\u0430" in on_a_narrow_console(monkeypatch, "check", write_study('[probability."насос"]'))
    written = on_a_narrow_console(monkeypatch, "matrix", "--tests", 2, "--partition", "mode=пуск,стоп")
    assert "1,пуск," in written.decode("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("matrix --tests 1000001 --range x=0:1", "1,000,001 tests, past the limit rows = 1,000,000"),
        ("matrix --tests 1 --partition a=1,2,3 --partition b=1,2 --limit rows=5", "cover 6 combinations"),
        ("matrix --tests 1 --after 1e12 --range x=0:1", "the limit draws"),
        ("matrix --tests 1e6 " + " ".join(f"--range x{i}=0:1" for i in range(51)), "the limit values"),
        (f"{SWEEP} --steps 1000000000000", "the limit fits = 10,000"),
        (f"{SWEEP} --steps 5 --limit fits=4", "the limit fits = 4"),
        (f"{SWEEP} --draws 1e12", "the limit draws"),
        (f"{SWEEP} --steps 1000 --draws 1e7", "the limit values"),
        ("calibrate --runs 1e12", "the limit fits"),
        ("run aercam --draws 1e12", "the limit draws"),
    ],
    ids=lambda text: text[:40],
)
def test_too_much_is_refused(bayesrel, arguments, message):
    finished = bayesrel(*arguments.split())
    assert (finished.status, finished.out) == (2, "")
    assert message in finished.err


def test_too_many_workers_are_refused(bayesrel, monkeypatch):
    monkeypatch.setattr(pytest.importorskip("distributed"), "Client", None)
    assert "workers is 100,000" in bayesrel("calibrate", "--workers", 100_000).err


@pytest.mark.parametrize("is_terminal", [True, False])
@pytest.mark.parametrize(
    ("arguments", "title"), [("matrix --tests 9 --range x=0:1", "Designing:"), (SWEEP, "Sweeping:")]
)
def test_a_bar_shows_only_on_a_terminal(bayesrel, monkeypatch, arguments, title, is_terminal):
    monkeypatch.setattr(progress, "_SILENT_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    finished = bayesrel(*arguments.split(), "--json")
    assert finished.json
    assert (title in finished.err) == is_terminal


def test_a_matrix_does_not_depend_on_its_pieces(monkeypatch):
    design = 50, {"side": ["left", "right"]}, {"x": matrix.Range(0, 1), "y": matrix.Range(1, 9, log=True)}
    whole = matrix.design_matrix(*design, after=21)
    monkeypatch.setattr(matrix, "_PIECE", 4)
    assert matrix.design_matrix(*design, after=21) == whole
