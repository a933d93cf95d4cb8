"""The names under which a result stores its inputs, and the way back to them from a study's paths.

Both work alike on every system, whichever of them wrote the result.
"""

import hashlib
import posixpath
from collections.abc import Iterable, Sequence
from pathlib import PurePath

from bayesrel.filenames import folded, portable


def stored_names(paths: Sequence[PurePath]) -> list[str]:
    """For absolute paths: each below the nearest folder that holds them all, in a form that any system can hold."""
    # Files on different drives share no folder, and keep their drives as folders.
    shared = next((p for p in paths[0].parents if all(path.is_relative_to(p) for path in paths)), None)
    depth = len(_parts(shared)) if shared else 0
    spellings: dict[str, str] = {}  # of each folder and file so far, by its folded name
    names = []
    for path in paths:
        parts, stored = _parts(path)[depth:], ""
        name = _portable(parts)
        for part in (_set_apart(parts) if folded(name) in spellings else name).split("/"):
            stored = posixpath.join(stored, part)
            stored = spellings.setdefault(folded(stored), stored)
        names.append(stored)
    return names


class StoredNames:
    """The names of a result's inputs."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = set(names)
        self._by_folded = {folded(name): name for name in sorted(self._names)}

    def find(self, path: PurePath) -> str | None:
        """The name of a file that the stored study asks for."""
        parts = _parts(path)
        # A path that the study gave in full ends with the path under which its file is stored.
        for ending in (parts[start:] for start in range(len(parts))):
            if name := self._by_folded.get(folded(_set_apart(ending))):
                return name
            if (name := "/".join(ending)) in self._names:  # release 1.0.0 stored every name as it was
                return name
            if name := self._by_folded.get(folded(_portable(ending))):
                return name
        return None


def _parts(path: PurePath) -> list[str]:
    return [part for part in posixpath.normpath(path.as_posix()).split("/") if part]


def _portable(parts: Sequence[str]) -> str:
    return "/".join(map(portable, parts))


def _set_apart(parts: Sequence[str]) -> str:
    """For a file whose name is taken, as by one that differs only in case: with a hash of its own spelling."""
    stem, suffix = posixpath.splitext(_portable(parts))
    spelling = f"{_portable(parts[:-1])}/{parts[-1]}".encode(errors="backslashreplace")
    return f"{stem}-{hashlib.sha256(spelling).hexdigest()[:8]}{suffix}"
