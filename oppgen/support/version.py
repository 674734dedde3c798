"""The version of oppgen."""

__version__ = "0.1.0"
