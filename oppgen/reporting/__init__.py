"""One HTML page to sign off a table. See docs/report.md."""
