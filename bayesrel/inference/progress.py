"""Tell the user what a long stage is doing. A stage that is soon over says nothing."""

import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

_SILENT_SECONDS, _REMINDER_SECONDS = 0.5, 10.0


@contextmanager
def stage(what: str, shown: bool) -> Iterator[None]:
    """Print `what` to standard error if the `with` block lasts, and again while it goes on."""
    over, start = threading.Event(), time.monotonic()

    def remind() -> None:
        if not over.wait(_SILENT_SECONDS):
            print(f"{what}...", file=sys.stderr, flush=True)
            while not over.wait(_REMINDER_SECONDS):
                print(f"{what}... {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True)

    if shown:
        threading.Thread(target=remind, daemon=True).start()
    try:
        yield
    finally:
        over.set()


def with_bar[T](items: Iterable[T], what: str, total: int | None = None) -> Iterable[T]:
    """`items`, with a progress bar on standard error if that is a terminal and they take a while."""
    if not (sys.stderr and sys.stderr.isatty()):
        return items
    from tqdm import tqdm

    look = "{l_bar}{bar}| {remaining} left"
    return tqdm(items, what, total, leave=False, file=sys.stderr, delay=_SILENT_SECONDS, bar_format=look)
