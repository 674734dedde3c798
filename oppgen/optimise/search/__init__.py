"""Local search: it finds feasible patterns, and proves nothing about them."""

from oppgen.optimise.search.branches import best_known, trace
from oppgen.optimise.search.grid import adopt, searched, survey
from oppgen.optimise.search.multistart import scout
from oppgen.optimise.search.polish import Pool

__all__ = ["Pool", "adopt", "best_known", "scout", "searched", "survey", "trace"]
