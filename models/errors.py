"""The failures that users see as one message, never as a traceback."""


class BidflowError(Exception):
    """A run that failed: exit status 1."""

    exit_status = 1


class InputError(BidflowError):
    """A portfolio, file or argument that cannot be used: exit status 2."""

    exit_status = 2


class MissingDataError(InputError):
    """A needed series is absent or stale, and may yet arrive."""


class SolveError(BidflowError):
    """The solver gave no usable answer."""


class CheckError(BidflowError):
    """Our own result failed a check, so it is not published."""
