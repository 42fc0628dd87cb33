"""Why a request, or the server's start, is refused."""

from grpc import StatusCode


class Refusal(Exception):
    """The request changed nothing, or may safely be repeated. The message names the cause and the fix."""

    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


def invalid(message: str) -> Refusal:
    return Refusal(StatusCode.INVALID_ARGUMENT, message)


def not_possible(message: str) -> Refusal:
    """The request is well formed, and the study as it stands does not allow it."""
    return Refusal(StatusCode.FAILED_PRECONDITION, message)


class CannotStart(ValueError):
    """The server's file, address or credentials are unusable, or its file has become so."""
