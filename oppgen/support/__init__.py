"""Errors, files, text and workers: nothing here knows a converter."""
