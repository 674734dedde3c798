"""The proof checker, and the verification of a whole table."""
