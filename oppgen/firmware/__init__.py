"""Fixed point, code generation, and the harness that judges the generated code."""
