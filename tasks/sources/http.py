"""Calls to a service: paced, timed out, retried a few times, and failing with one plain message."""

import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TypeVar
from urllib.parse import urljoin, urlsplit

import requests
import urllib3

from ...models.errors import BidflowError
from ...models.portfolio.sources import Service
from ..readers.formats import MAX_BYTES, MISSHAPEN
from ..readers.track import Unreadable
from .tokens import redact, redact_reply

T = TypeVar("T")
LONGEST_WAIT_S = 120
MAX_REDIRECTS = 3
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class SourceError(BidflowError):
    """A service that is down, and may be back soon."""


class RefusedError(BidflowError):
    """A call that a service will not take. Repeating it would not help, and prolongs a firewall's block."""


class Passing(Exception):
    """A failure that another try may not meet."""

    def __init__(self, cause: str, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


@dataclass(frozen=True)
class Reply:
    status: int
    headers: Mapping[str, str]
    content: bytes

    @property
    def is_page(self) -> bool:
        return self.content.lstrip()[:1] == b"<"

    @property
    def reason(self) -> str:
        """The service's own words on an error."""
        try:
            body = json.loads(self.content)
            words = str(body.get("error_message") or body.get("reason") or body.get("message") or "")
        except (ValueError, AttributeError):
            return ""
        return "".join(filter(str.isprintable, redact(words)))[:200]

    def json(self) -> Any:
        try:
            body = json.loads(self.content)
        except ValueError:
            raise Passing("its reply was cut short or is not JSON") from None
        if isinstance(body, dict) and body.get("error") is True:
            raise Passing(f"it reported an error: {self.reason}")
        return body


class Client:
    """One service's calls in one run. Once it has refused us or stayed down, it is not called again."""

    def __init__(self, name: str, settings: Service, token_variable: str | None = None) -> None:
        self.name, self.settings, self.token_variable = name, settings, token_variable
        self.calls = 0
        self._next_call_at = 0.0
        self._stopped: BidflowError | None = None
        self._session = requests.Session()
        self._session.headers["User-Agent"] = f"bidflow/{version('bidflow')}"

    def close(self) -> None:
        self._session.close()

    def call(
        self,
        url: str,
        parse: Callable[[Reply], T],
        *,
        headers: Mapping[str, str] | None = None,
        body: Any = None,
        expected: Callable[[Reply], bool] = lambda reply: False,
    ) -> T:
        """`parse` gets a good reply, or an error that is `expected`. A `body` makes the call a POST."""
        cause = ""
        for attempt in range(self.settings.retries + 1):
            if self._stopped:
                raise type(self._stopped)(str(self._stopped))
            wait_s = 0.0
            try:
                reply = self._send(url, headers or {}, body)
                if not expected(reply):
                    self._judge(reply)
                return parse(reply)
            except Passing as failure:
                cause, wait_s = str(failure), failure.wait_s
            except Unreadable as error:
                cause = f"its reply cannot be read: {error}"
            except MISSHAPEN:
                cause = "its reply is not laid out as expected"
            if wait_s > LONGEST_WAIT_S:
                raise self.stop(f"{cause} and asks for a wait of {wait_s:.0f} s. Run again after that")
            back_off_s = min(4 * self.settings.pause_s * 2**attempt, LONGEST_WAIT_S)
            self._next_call_at = time.monotonic() + max(wait_s, back_off_s)
        tries = self.settings.retries + 1
        raise self.stop(f"{cause} ({tries} {'try' if tries == 1 else 'tries'}). Run again to resume", SourceError)

    def stop(self, cause: str, kind: type[BidflowError] = RefusedError) -> BidflowError:
        self._stopped = kind(redact(f"{self.name}: {cause}"))
        return self._stopped

    def _judge(self, reply: Reply) -> None:
        said = f"HTTP {reply.status}" + (f", {reply.reason}" if reply.reason else "")
        if reply.status == 403 and (reply.is_page or "X-Iinfo" in reply.headers):
            raise self.stop("its firewall blocked this address (HTTP 403). Wait an hour, and raise pause_s")
        if reply.status in (401, 403):
            advice = f". Check {self.token_variable}" if self.token_variable else ""
            raise self.stop(f"it refused the call ({said}){advice}")
        if reply.status == 429:
            wait = reply.headers.get("Retry-After", "")
            raise Passing(f"it has had too many calls ({said})", int(wait) if wait.isdecimal() else 0)
        if reply.status >= 500 or reply.status == 408 or (reply.status == 404 and b"NoSuchKey" in reply.content):
            raise Passing(f"it failed ({said})")
        if reply.status >= 300:
            raise RefusedError(f"{self.name}: it rejected the call ({said})")
        if not reply.content.strip():
            raise Passing("its reply was empty")
        if reply.is_page:
            raise Passing("it sent a web page instead of data")

    def _send(self, url: str, headers: Mapping[str, str], body: Any) -> Reply:
        on_loopback = urlsplit(url).hostname in _LOOPBACK
        for _ in range(MAX_REDIRECTS + 1):
            reply = self._send_once(url, headers, body)
            if reply.status not in (301, 302, 303, 307, 308) or "Location" not in reply.headers:
                return reply
            origin, url = urlsplit(url), urljoin(url, reply.headers["Location"])
            target = urlsplit(url)
            if not (target.hostname in _LOOPBACK if on_loopback else target.scheme == "https"):
                raise self.stop("it redirected the call to an address that is not safe to follow")
            if target.netloc != origin.netloc:
                headers = {}  # the token is for the service alone
        raise Passing("it kept redirecting the call")

    def _send_once(self, url: str, headers: Mapping[str, str], body: Any) -> Reply:
        time.sleep(max(0.0, self._next_call_at - time.monotonic()))
        self.calls += 1
        timeout_s, content = self.settings.timeout_s, bytearray()
        deadline = time.monotonic() + timeout_s
        self._session.trust_env = urlsplit(url).hostname not in _LOOPBACK  # a proxy cannot reach our loopback
        try:
            with self._session.request(
                "GET" if body is None else "POST",
                url,
                headers=headers,
                json=body,
                timeout=timeout_s,
                stream=True,
                allow_redirects=False,
            ) as response:
                # read1 returns what has arrived, so a reply that trickles in still meets the deadline.
                while piece := response.raw.read1(65_536, decode_content=True):
                    content += piece
                    if len(content) > MAX_BYTES:
                        raise self.stop(f"its reply is larger than the limit of {MAX_BYTES // 10**6} MB")
                    if time.monotonic() > deadline:
                        raise requests.Timeout
                return Reply(response.status_code, response.headers, redact_reply(bytes(content)))
        except (requests.Timeout, urllib3.exceptions.TimeoutError):
            cause = f"it did not answer within {timeout_s:g} s"
        except requests.exceptions.SSLError:
            cause = "its certificate could not be verified"
        except requests.RequestException:
            cause = f"{urlsplit(url).netloc} cannot be reached"
        except (urllib3.exceptions.HTTPError, OSError):
            cause = "its reply was cut short"
        finally:
            self._next_call_at = time.monotonic() + self.settings.pause_s
        raise Passing(cause)  # outside the handlers, since the library's exceptions hold the URL and so the key
