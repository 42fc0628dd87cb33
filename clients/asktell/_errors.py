"""What the client raises. Every message names the cause and, where there is one, the fix."""

from asktell_proto.errors import AsktellError as AsktellError
from asktell_proto.errors import InvalidRequest as InvalidRequest


class CannotEvaluate(AsktellError):
    """The fault is in the set-up or the machine, not in the point."""


class CannotFollow(CannotEvaluate):
    """The study was edited in a way that this worker's evaluator does not know of."""


class StudyExists(InvalidRequest):
    """The server has a study of this name with a different definition."""


class NoSuchStudy(AsktellError, LookupError):
    """The server has no such study, or no longer."""


class Unreachable(AsktellError, ConnectionError):
    """The server did not answer, or could not store anything, for as long as the client would wait."""
