"""The guard is driven by raising its audit events, so that nothing is sent even if it is broken."""

import sys

import pytest

from support import loopback_only


@pytest.mark.parametrize(
    "event", [("socket.connect", None, ("192.0.2.1", 80)), ("socket.getaddrinfo", "outside.invalid", 443, 0, 0, 0)]
)
def test_an_outside_host_is_refused_and_remembered(event):
    with pytest.raises(ConnectionRefusedError, match="only reach loopback"):
        sys.audit(*event)
    assert loopback_only.refused.pop() in ("192.0.2.1", "outside.invalid")


@pytest.mark.parametrize("host", ["127.0.0.1", "::1", "localhost", b"127.0.0.1"])
def test_loopback_is_allowed(host):
    sys.audit("socket.connect", None, (host, 80))
    assert not loopback_only.refused
