"""Host names and addresses, as people write them."""

import re
from ipaddress import IPv4Address, ip_address

Address = tuple[str, int]
_HOST_NAME = re.compile(r"(?!-)[a-z0-9_-]{1,63}(\.(?!-)[a-z0-9_-]{1,63})*\.?")


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_ipv4(text: str) -> bool:
    try:
        IPv4Address(text)
    except ValueError:
        return False
    return True


def is_host(text: str) -> bool:
    # A resolver would read "10.1.1" as 10.1.0.1, and dial it.
    looks_numeric = text.rstrip(".").rpartition(".")[2].isdigit()
    return is_ipv4(text) if looks_numeric else len(text) <= 253 and bool(_HOST_NAME.fullmatch(text))


def split(text: str, default_port: int = 0) -> Address:
    """`host:port`. Raises ValueError."""
    host, colon, digits = text.partition(":")
    port = int(digits) if colon else default_port
    if not (is_host(host) and 0 < port <= 0xFFFF):
        raise ValueError(text)
    return host, port
