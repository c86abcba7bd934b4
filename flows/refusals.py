"""Tells people of a command that failed before it had a flow run, whose hooks would have told them."""

from contextlib import ExitStack, suppress
from pathlib import Path

from ..models.errors import BidflowError
from ..tasks.notify import notify, operations_in
from .runtime import prefect_session


def tell_about(portfolio: Path, subject: str, body: str) -> list[str]:
    """Never raises: returns a sentence for each channel that was not reached. Call it outside any session."""
    operations = operations_in(portfolio)
    with ExitStack() as stack:
        if operations.notification_block:  # which is kept on a Prefect server
            with suppress(BidflowError):
                stack.enter_context(prefect_session()).wait()
        return notify(operations, subject, body)
