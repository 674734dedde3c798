"""The one way in which the analysis fails."""


class NoBound(Exception):
    """The image has something for which no bound follows."""
