"""Solvers for the programs of oppgen.optimise.relaxation.program."""
