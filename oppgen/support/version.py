"""The version of oppgen. Raise it with each release: a cluster tells stale workers by it."""

__version__ = "0.4.0"
