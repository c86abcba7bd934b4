"""Tells people of a failure, through a webhook or a Prefect notification block.

Libraries are imported late, so that a mistyped portfolio with nobody to tell is still answered at once.
"""

from __future__ import annotations

import os
import re
import time
import tomllib
from inspect import isawaitable
from pathlib import Path

from ..models.errors import BidflowError
from ..models.portfolio.operations import Operations
from .config.portfolio_file import load_portfolio

MAX_BODY_CHARACTERS = 3000
_TIMEOUT_S = 10
_PAUSES_S = (0, 1, 3)
_CHANNEL_LINE = re.compile(r"^[ \t]*(?:webhook_env|webhook_url|notification_block)[ \t]*=.*", re.MULTILINE)
_MOST_CHARACTERS = 1_000_000


def notify(operations: Operations, subject: str, body: str) -> list[str]:
    """Send to every channel that is set. Never raises: returns a sentence for each channel that was not reached.

    A webhook's address is its password, so no sentence quotes it, or an exception that might.
    """
    body = body[:MAX_BODY_CHARACTERS]
    problems = []
    if url := _webhook_url(operations):
        if cause := _post(url, subject, body):
            problems.append(f"The notification did not reach the webhook: {cause}.")
    elif "webhook_env" in operations.model_fields_set:
        problems.append(f"No notification went to the webhook: {operations.webhook_env} is not set.")
    if (slug := operations.notification_block) and (cause := _tell_block(slug, subject, body)):
        problems.append(f"The notification did not reach the block {slug}: {cause}.")
    return problems


def has_channel(operations: Operations) -> bool:
    """Whether anyone would be told."""
    return bool(_webhook_url(operations) or operations.notification_block)


def operations_in(path: Path) -> Operations:
    """Whom a portfolio file says to tell, even if it does not load."""
    try:
        return load_portfolio(path).operations
    except BidflowError:
        pass
    # A mistyped portfolio may be the very failure to report, so take the lines that say whom to tell.
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            lines = _CHANNEL_LINE.findall(file.read(_MOST_CHARACTERS))
        return Operations.model_validate(tomllib.loads("\n".join(lines)))
    except (OSError, ValueError):
        return Operations()


def _webhook_url(operations: Operations) -> str:
    return operations.webhook_url or os.environ.get(operations.webhook_env, "").strip()


def _post(url: str, subject: str, body: str) -> str | None:
    import requests

    # Slack and Mattermost show `text`, and read angle brackets in it as links and mentions.
    text = f"{subject}\n{body}".replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    message = {"subject": subject, "body": body, "text": text}
    cause = None
    for pause_s in _PAUSES_S:
        time.sleep(pause_s)
        try:
            # A redirect would turn the POST into a GET, and lose the message behind a 200.
            with requests.post(url, json=message, timeout=_TIMEOUT_S, allow_redirects=False, stream=True) as reply:
                status = reply.status_code
        except requests.Timeout:
            cause = f"it did not answer within {_TIMEOUT_S} s"
        except requests.exceptions.SSLError:
            return "its TLS certificate was not accepted"
        except requests.ConnectionError:
            cause = "it cannot be connected to"
        except (requests.RequestException, ValueError):
            return "its address is not a valid http or https URL"
        else:
            if 200 <= status < 300:
                return None
            cause = f"it answered HTTP {status}"
            if status < 500 and status != 429:
                break
    return cause


def _tell_block(slug: str, subject: str, body: str) -> str | None:
    import prefect.blocks.notifications  # noqa: F401 - registers the block types
    from prefect.blocks.abstract import NotificationBlock
    from prefect.blocks.core import Block
    from prefect.utilities.asyncutils import run_coro_as_sync

    try:
        block = run_coro_as_sync(Block.aload(slug))
    except ValueError:
        return "the Prefect server has no such block"
    except Exception as error:
        return f"it could not be loaded ({type(error).__name__})"
    if not isinstance(block, NotificationBlock):
        return "it is not a notification block"
    try:
        with block.raise_on_failure():
            if isawaitable(sending := block.notify(body, subject)):
                run_coro_as_sync(sending)
    except Exception as error:
        return f"sending failed ({type(error).__name__})"
    return None
