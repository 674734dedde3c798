"""Judge tables that were made elsewhere. `reading` turns a file into rows. See docs/audit.md."""
