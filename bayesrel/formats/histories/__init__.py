"""A failure history from a file: failure times, times between failures, counts by period, or dates."""

from bayesrel.formats.histories.reader import read_history

__all__ = ["read_history"]
