"""A result folder on disk: it changes from one whole result to the next, and other files in it are left alone.

A new result is written to a hidden folder inside, which one rename then marks as complete. Its files move
into place after that. If that is interrupted, whoever opens the folder next completes the move.
"""

import contextlib
import hashlib
import json
import os
import secrets
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path, PurePath, PurePosixPath

from bayesrel.errors import BayesrelError, InputError
from bayesrel.filenames import folded

MANIFEST = "manifest.json"
_WRITING, _COMPLETE = ".bayesrel-writing-", ".bayesrel-complete"


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def stays_inside(name: str) -> bool:
    path = PurePath(name)  # on Windows, a drive leads outside too
    return bool(path.parts) and not path.anchor and ".." not in path.parts and "\\" not in name


def read_manifest(folder: Path) -> dict[str, str]:
    """The hash of each file that bayesrel wrote; empty if there is no manifest of bayesrel's."""
    return _manifest_at(folder / MANIFEST)


def settle(folder: Path) -> None:
    """Complete a move that was interrupted, unless it would replace a file that belongs to neither result."""
    try:
        if new := _manifest_at(folder / _COMPLETE / MANIFEST):
            old = read_manifest(folder)
            known = _whatever_the_case(old) | _whatever_the_case(new)
            for name in old | new:
                if (path := folder / name).is_file() and (folded(name), sha256(path)) not in known:
                    raise InputError(
                        f"{path} was changed while a new result waited in {_COMPLETE}. Move either."
                    )
            _move_into_place(folder)
    except OSError as error:
        raise _unwritable(folder, error) from None


def _whatever_the_case(hashes: dict[str, str]) -> set[tuple[str, str]]:
    """On Windows, a new result's `a.csv` is an earlier one's `A.csv`."""
    return {(folded(name), digest) for name, digest in hashes.items()}


def _manifest_at(path: Path) -> dict[str, str]:
    try:
        hashes = json.loads(path.read_bytes())["bayesrel_sha256"]
        return {name: str(digest) for name, digest in hashes.items() if stays_inside(name)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return {}


def check_writable(folder: Path, names: Iterable[str]) -> None:
    """Refuse to replace anything but the files of an earlier result, as they were written."""
    settle(folder)
    try:
        if blocker := next((p for p in (folder, *folder.parents) if p.exists() and not p.is_dir()), None):
            raise InputError(f"{blocker} is a file, but a result needs a folder. Choose another with --out.")
        own = read_manifest(folder)
        written = _whatever_the_case(own)
        for name in {*names, *own, *([] if own else [MANIFEST])}:
            path, parents = folder / name, [folder / p for p in PurePosixPath(name).parents[:-1]]
            path = next((p for p in parents if p.is_symlink() or p.is_file()), path)
            if os.path.lexists(path) and not (path.is_file() and (folded(name), sha256(path)) in written):
                why = "was changed after bayesrel wrote it" if name in own else "was not written by bayesrel"
                raise InputError(
                    f"{path} {why}, so it is not replaced. Move it, or choose another folder with --out."
                )
    except OSError as error:
        raise _unwritable(folder, error) from None


def replace_content(folder: Path, write: Callable[[Path], None]) -> None:
    """Let `write` fill an empty folder, then make those files the result in `folder`."""
    check_writable(folder, ())
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for abandoned in [*folder.glob(f"{_WRITING}*"), *folder.glob(_COMPLETE)]:
            shutil.rmtree(abandoned)
        # Not `mkdtemp`: on Windows the files would stay private to their owner after they have moved.
        staging = folder / f"{_WRITING}{secrets.token_hex(4)}"
        staging.mkdir()
        try:
            write(staging)
            hashes = {path.relative_to(staging).as_posix(): sha256(path) for path in _files(staging)}
            check_writable(folder, hashes)
            manifest = json.dumps({"bayesrel_sha256": hashes}, indent=1) + "\n"
            (staging / MANIFEST).write_text(manifest, encoding="utf-8", newline="\n")
            for path in _files(staging):
                with path.open("rb+") as file:
                    os.fsync(file)
            staging.rename(folder / _COMPLETE)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        _move_into_place(folder)
    except OSError as error:
        raise _unwritable(folder, error) from None


def _files(folder: Path) -> list[Path]:
    return sorted((path for path in folder.rglob("*") if path.is_file()), key=lambda path: path.parts)


def _move_into_place(folder: Path) -> None:
    complete = folder / _COMPLETE
    new = _manifest_at(complete / MANIFEST)
    # Stale files go before any new one moves. After that, a stale name may be a new file's in another case.
    is_moving = not all((complete / name).exists() for name in new)
    for name in () if is_moving else read_manifest(folder).keys() - new.keys():
        (folder / name).unlink(missing_ok=True)
        for parent in PurePosixPath(name).parents[:-1]:
            with contextlib.suppress(OSError):  # only empty folders go
                (folder / parent).rmdir()
    for name in (*new, MANIFEST):
        if (complete / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(complete / name, folder / name)
    shutil.rmtree(complete, ignore_errors=True)


def _unwritable(folder: Path, error: OSError) -> BayesrelError:
    # Windows replaces no file that is open, as a table may be in a spreadsheet.
    remedy = (
        "Close its files and check its permissions"
        if isinstance(error, PermissionError)
        else "Free some space"
    )
    return BayesrelError(
        f"cannot write to {folder}: {error.strerror or error}. An earlier result there is kept whole. "
        f"{remedy}, or choose another folder with --out."
    )
