"""The moment relaxation. It proposes bounds and patterns; only the checker in oppgen.proof proves anything."""
