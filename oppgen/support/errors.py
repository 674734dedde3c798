"""The errors that oppgen reports to its users, one class for each exit status."""


class OppgenError(Exception):
    """Base class. The message is complete, and is shown without a traceback."""


class InputError(OppgenError, ValueError):
    """A spec, file, flag or missing tool stops the work (exit status 2)."""


class CheckError(OppgenError):
    """A proof, check or audit failed (exit status 1)."""
