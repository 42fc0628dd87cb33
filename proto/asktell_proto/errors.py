"""The errors that reading settings may raise. `asktell` exports them, and derives its others from them."""


class AsktellError(Exception):
    """The base of the client's errors."""


class InvalidRequest(AsktellError, ValueError):
    """Something given was wrong."""
