"""Problem, pattern, spec, certificate and table: plain data and closed forms."""
