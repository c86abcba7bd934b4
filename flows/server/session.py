"""The quiet Prefect session in which commands run flows. Importing this module is quick."""

from __future__ import annotations

import os
import ssl
import sys
from base64 import b64encode
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ...models.errors import BidflowError
from ...tasks.sources.tokens import shown
from ..support.environment import prefect_home, prepare_environment
from .local_server import LocalServer
from .prefect_private import flush_workers

_ANSWER_DEADLINE_S = 10


@dataclass(frozen=True)
class Session:
    """The Prefect server that this process's flows report to."""

    api_url: str
    own_server: LocalServer | None = None

    def wait(self) -> None:
        """Return once flows can run. Import and load what you can first: the server starts meanwhile."""
        if self.own_server:
            self.own_server.wait()


@contextmanager
def prefect_session() -> Iterator[Session]:
    """Point Prefect at PREFECT_API_URL, else at a running `bidflow serve`, else at a temporary server.

    The temporary server uses the same database as `serve`, so its runs show in the UI later.
    """
    prepare_environment()
    with ExitStack() as stack:
        if api_url := configured_api_url() or served_api_url():
            session = Session(api_url)
        else:
            server = LocalServer()
            stack.callback(server.stop)
            session = Session(server.api_url, server)
        stack.enter_context(connected_to(session.api_url))
        yield session


@contextmanager
def connected_to(api_url: str) -> Iterator[None]:
    """Send the runs of this process and its children to `api_url`, and deliver their last logs on leaving."""
    before = os.environ.get("PREFECT_API_URL")
    _set_api_url(api_url)
    try:
        yield
    except Exception as error:
        if _is_lost_connection(error, api_url):
            raise BidflowError(f"the Prefect server at {shown(api_url)} stopped answering: run it again") from None
        raise
    finally:
        flush_workers()
        _set_api_url(before)


def configured_api_url() -> str | None:
    """PREFECT_API_URL, once its server has answered."""
    api_url = os.environ.get("PREFECT_API_URL", "").strip().rstrip("/")
    if api_url and (fault := _fault_of(api_url)):
        raise BidflowError(
            f"PREFECT_API_URL is {shown(api_url)}, but {fault}.\n"
            "Start that server, correct the address (it ends in /api), or unset PREFECT_API_URL to run locally."
        )
    return api_url or None


def address_file() -> Path:
    """Where a running `bidflow serve` leaves its address. It holds the lock of the same name meanwhile."""
    return prefect_home() / "bidflow-serve.url"


def served_api_url() -> str | None:
    """The address of the `bidflow serve` that is running on this Prefect home, if there is one."""
    try:
        api_url = address_file().read_text(encoding="utf-8").strip()
    except (OSError, UnicodeError):
        return None
    from filelock import FileLock, Timeout

    try:
        with FileLock(address_file().with_suffix(".lock"), timeout=0):
            return None  # left by a `serve` that was killed; its port may be anyone's now
    except Timeout:
        return None if _fault_of(api_url) else api_url


def _fault_of(api_url: str) -> str | None:
    """Why no Prefect server answers there. Prefect's own client would retry in silence for a minute."""
    import httpx
    from prefect.settings import get_current_settings

    if not api_url.startswith(("http://", "https://")):
        return "it does not start with http:// or https://"
    settings = get_current_settings()
    api, headers = settings.api, dict(settings.client.custom_headers)
    if api.key:
        headers["Authorization"] = f"Bearer {api.key.get_secret_value()}"
    elif api.auth_string:
        headers["Authorization"] = f"Basic {b64encode(api.auth_string.get_secret_value().encode()).decode()}"
    try:
        verify = not api.tls_insecure_skip_verify and (
            ssl.create_default_context(cafile=api.ssl_cert_file) if api.ssl_cert_file else True
        )
        reply = httpx.get(
            f"{api_url}/hello", headers=headers, verify=verify, timeout=_ANSWER_DEADLINE_S, follow_redirects=True
        )
    except httpx.TimeoutException:
        return f"nothing answered there within {_ANSWER_DEADLINE_S} s"
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        return f"it cannot be reached ({error})"
    if reply.status_code in (401, 403):
        return "it refused the credentials in PREFECT_API_KEY or PREFECT_API_AUTH_STRING"
    if not reply.is_success or "json" not in reply.headers.get("content-type", ""):
        return f"what answers there is not a Prefect API (HTTP {reply.status_code})"
    return None


def _is_lost_connection(error: BaseException | None, api_url: str) -> bool:
    if isinstance(error, BidflowError):
        return False
    import httpx

    while error:
        if isinstance(error, httpx.TransportError):
            return str(error.request.url).startswith(shown(api_url))
        error = error.__cause__
    return False


def _set_api_url(api_url: str | None) -> None:
    if api_url is None:
        os.environ.pop("PREFECT_API_URL", None)
    else:
        os.environ["PREFECT_API_URL"] = api_url
    if context := sys.modules.get("prefect.context"):  # it has read the environment already
        context.refresh_global_settings_context()
