"""Solve a whole grid: on all cores or a cluster, and losing nothing to an interruption."""

from oppgen.optimise.sweep.run import solve

__all__ = ["solve"]
