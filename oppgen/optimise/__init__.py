"""Find patterns and propose bounds. Nothing here is trusted: `oppgen.proof` has the last word."""
