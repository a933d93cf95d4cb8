"""Give Numba, PyTensor and Matplotlib a temporary cache where their own cannot be written.

The first two fail on import without one, and all three read the place from the environment as they load.
"""

import atexit
import os
import re
import sys
from contextlib import suppress
from functools import cache

_BASE_COMPILEDIR = re.compile(r"""(?:^|,)\s*base_compiledir=["']?([^,"']*)""")


def provide_caches() -> None:
    """Change nothing where every cache can be written. Worker processes inherit the changes."""
    with suppress(FileNotFoundError):  # no temporary folder either; what needs no cache still works
        if os.path.expanduser("~") == "~":  # PyTensor, ArviZ and pgmpy ask for a home as they load
            os.environ["USERPROFILE" if os.name == "nt" else "HOME"] = _temporary()
        if not any(map(_is_writable, _numba_folders())):
            os.environ["NUMBA_CACHE_DIR"] = os.path.join(_temporary(), "numba")
            if numba_config := sys.modules.get("numba.core.config"):
                numba_config.reload_config()
        if not all(map(_is_writable, _pytensor_folders())):
            folder = os.path.join(_temporary(), "pytensor").replace(os.sep, "/")
            # Of two values for a flag, PyTensor takes the last.
            os.environ["PYTENSOR_FLAGS"] = f'{os.getenv("PYTENSOR_FLAGS", "")},base_compiledir="{folder}"'
        if not all(map(_is_writable, _matplotlib_folders())):
            os.environ["MPLCONFIGDIR"] = os.path.join(_temporary(), "matplotlib")


def has_temporary_folder() -> bool:
    import tempfile

    try:
        return bool(tempfile.gettempdir())
    except FileNotFoundError:
        return False


@cache
def _temporary() -> str:
    """Private and new, since a cache holds code that will be run."""
    import shutil
    import tempfile

    folder = tempfile.mkdtemp(prefix="bayesrel-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def _is_writable(folder: str) -> bool:
    """Whether it can be written, or made."""
    folder = os.path.abspath(os.path.expanduser(folder))
    while not os.path.lexists(folder) and folder != os.path.dirname(folder):
        folder = os.path.dirname(folder)
    return os.path.isdir(folder) and os.access(folder, os.R_OK | os.W_OK | os.X_OK)


def _numba_folders() -> list[str]:
    """It takes the first that it can write."""
    if sys.platform == "darwin":
        users = "~/Library/Caches"
    else:
        users = os.getenv("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME") or "~/.cache"
    beside_the_source = os.path.join(os.path.dirname(__file__), "__pycache__")
    return list(filter(None, [os.getenv("NUMBA_CACHE_DIR"), beside_the_source, os.path.join(users, "numba")]))


def _pytensor_folders() -> list[str]:
    """Its base, and the folders in it, which another user may have made. None if its own file sets the base."""
    if flags := _BASE_COMPILEDIR.findall(os.getenv("PYTENSOR_FLAGS", "")):
        base = flags[-1]
    elif any(map(_sets_base, os.getenv("PYTENSORRC", "~/.pytensorrc").split(os.pathsep))):
        return []
    elif os.name == "nt" and (local := os.getenv("LOCALAPPDATA")):
        base = os.path.join(local, "PyTensor")
    else:
        base = "~/.pytensor"
    try:
        with os.scandir(os.path.expanduser(base)) as entries:
            return [base, *(x.path for x in entries if x.name.startswith(("compiledir", "numba")))]
    except OSError:
        return [base]


def _sets_base(pytensorrc: str) -> bool:
    with suppress(OSError), open(os.path.expanduser(pytensorrc), "rb") as file:
        return any(line.startswith(b"base_compiledir") for line in file)
    return False


def _matplotlib_folders() -> list[str]:
    """It would make a temporary folder itself, but with warnings."""
    if chosen := os.getenv("MPLCONFIGDIR"):
        return [chosen]
    if sys.platform != "linux":
        return ["~/.matplotlib"]
    bases = os.getenv("XDG_CONFIG_HOME") or "~/.config", os.getenv("XDG_CACHE_HOME") or "~/.cache"
    return [os.path.join(base, "matplotlib") for base in bases]
