"""The compile cache on disk: one file an entry, in PyTensor's `base_compiledir`.

An entry is written under a temporary name and then renamed, and starts with a checksum of its key and content.
Whatever cannot be read or written counts as absent, so the cache can be deleted at any time.
"""

import hashlib
import os
import uuid
from contextlib import suppress
from pathlib import Path

from pytensor import config

MOST_BYTES = 500_000_000
_CHECKSUM_BYTES = 32


def folder() -> Path:
    return Path(config.base_compiledir) / "bayesrel"


def read(key: str) -> bytes | None:
    path = folder() / key
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    if checksum != _checksum(key, content):
        return None
    with suppress(OSError):
        os.utime(path)  # marks it as recently used
    return content


def write(key: str, content: bytes) -> None:
    unfinished = folder() / f"{uuid.uuid4().hex}.tmp"
    with suppress(OSError):
        try:
            unfinished.parent.mkdir(parents=True, exist_ok=True)
            unfinished.write_bytes(_checksum(key, content) + content)
            unfinished.replace(folder() / key)
        finally:
            unfinished.unlink(missing_ok=True)


def trim() -> None:
    """Delete the least recently used entries beyond `MOST_BYTES`."""
    with suppress(OSError):  # another process may be trimming too
        entries = [(path.stat(), path) for path in folder().iterdir()]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            total += status.st_size
            if total > MOST_BYTES:
                path.unlink(missing_ok=True)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
