"""Stops this process from looking up or connecting to any host but itself."""

import ipaddress
import sys

refused = []


def is_loopback(host):
    host = host.decode() if isinstance(host, bytes) else host
    try:
        return host in (None, "", "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def check(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if not is_loopback(host):
        refused.append(host)
        raise ConnectionRefusedError(f"tests may only reach loopback, not {host}")


def install():
    sys.addaudithook(check)
