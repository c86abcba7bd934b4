"""Tokens, from the environment or a Prefect Secret block, and kept out of everything that is shown or saved."""

import logging
import os
import re
import sys
from urllib.parse import quote, quote_plus

from ...models.errors import InputError

_in_use: set[str] = set()


def block_name(variable: str) -> str:
    return variable.lower().replace("_", "-")


def how_to_set(variable: str) -> str:
    block = f"a Prefect Secret block named {block_name(variable)}"
    if _reads_blocks():
        return f"{variable} is not set. Put it in the environment, or in {block}"
    return f"{variable} is not in the environment. Put it there, unless it is in {block}, which only a run can read"


def find_token(variable: str) -> str | None:
    token = (os.environ.get(variable, "").strip() or _from_block(block_name(variable))).strip("\"' \r\n")
    if not token:
        return None
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(f"{variable} holds spaces or characters that no token has; copy it again")
    _in_use.update((token, quote(token, safe=""), quote_plus(token)))
    return token


def require_token(variable: str) -> str:
    if token := find_token(variable):
        return token
    raise InputError(how_to_set(variable))


def _reads_blocks() -> bool:
    """Only within a flow run, since anywhere else Prefect would start a server to look."""
    if "prefect" not in sys.modules:
        return False
    from prefect.context import FlowRunContext, TaskRunContext

    return FlowRunContext.get() is not None or TaskRunContext.get() is not None


def _from_block(name: str) -> str:
    if not _reads_blocks():
        return ""
    from prefect.blocks.system import Secret
    from prefect.utilities.asyncutils import run_coro_as_sync

    try:
        return str(run_coro_as_sync(Secret.aload(name)).get())  # pyright: ignore[reportOptionalMemberAccess]
    except ValueError:  # there is no such block
        return ""


def redact(text: str) -> str:
    text = re.sub(r"(?i)\b(apikey|sig)=[^&\s\"']+", r"\1=***", text)
    for token in sorted(_in_use, key=len, reverse=True):
        text = re.sub(rf"(?<![\w.]){re.escape(token)}(?!\w)", "***", text)
    return text


def shown(url: str) -> str:
    """The address without a user name or password."""
    scheme, separator, rest = url.rpartition("://")
    return scheme + separator + rest.rpartition("@")[2]


def redact_reply(content: bytes) -> bytes:
    """Some services echo the request."""
    if not any(token.encode() in content for token in _in_use) or content.startswith(b"PK"):
        return content
    return redact(content.decode("latin-1")).encode("latin-1")


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = redact(record.getMessage()), ()
    return True


# At debug level urllib3 logs each URL, and the weather services take their key there.
for _logger in ("urllib3.connectionpool", "urllib3.connection", "urllib3.response"):
    logging.getLogger(_logger).addFilter(_redact_record)
