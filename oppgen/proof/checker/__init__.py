"""The proof checker. It shares no code with the relaxation or the solvers, and trusts nothing they say."""

from oppgen.proof.checker.tree import prove, prove_interval

__all__ = ["prove", "prove_interval"]
