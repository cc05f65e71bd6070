"""The container for everything that changes during a run."""

from types import SimpleNamespace


class State(SimpleNamespace):
    """Named arrays, JSON scalars, and lists, dicts and states of those: whatever it holds is saved.

    Each array is saved by itself, so two attributes must not rely on sharing memory.
    """
