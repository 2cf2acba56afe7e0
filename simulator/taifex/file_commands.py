"""The control commands for files, SFTP and DNS. As in `commands`, each public method is one."""

import re
from random import Random
from typing import TYPE_CHECKING, Any

from protocols.taifex.systems import SystemType
from simulator.arguments import require_range
from simulator.taifex import products, publishing
from simulator.taifex.settings import require_system
from simulator.taifex.store import PUBLIC_FOLDERS, UPLOAD, Place, md5, public_folder

if TYPE_CHECKING:
    from simulator.taifex.dns import DnsService
    from simulator.taifex.exchange import Exchange
    from simulator.taifex.sftp import SftpService

MEGABYTE = 2**20
MAX_FILE_BYTES, MAX_TIMES = 200 * MEGABYTE, 1_000_000_000
# Printable ASCII with no slash, and not a name for the folder itself or its parent.
_NAME = re.compile(r"(?!\.\.?\Z)[ -.0-~]{1,200}")

Answer = dict[str, Any]


class FileCommands:
    def __init__(self, exchange: "Exchange") -> None:
        self._exchange = exchange
        self._random = Random(exchange.rules.seed)

    def publish(
        self,
        name: str,
        folder: str,
        hex: str | None = None,
        size: int | None = None,
        night: bool = False,
        ready: str | None = None,
        notify: bool = False,
    ) -> Answer:
        place, store = _place(folder, name), self._exchange.files.of(night)
        if store.under(place) or any(store.get(place[:depth]) for depth in range(len(place))):
            raise ValueError(f"{folder}/{name} would make one name both a file and a folder.")
        content = self._content(hex, size)
        store.publish(place, content, ready)
        for system in _systems_to_tell(place, night) if notify else ():
            publishing.announce(self._exchange.markets[system], place[0], name)
        return {"size": len(content), "md5": md5(content)}

    def _content(self, digits: str | None, size: int | None) -> bytes:
        if (digits is None) == (size is None):
            raise ValueError("publish needs either hex or size.")
        if size is not None:
            require_range("size", size, 0, MAX_FILE_BYTES)
            return b"".join(self._random.randbytes(min(left, MEGABYTE)) for left in range(size, 0, -MEGABYTE))
        try:
            return bytes.fromhex(digits or "")
        except ValueError:
            raise ValueError("hex must be pairs of hexadecimal digits.") from None

    def damage(self, name: str, server: int | None = None, times: int = 1) -> None:
        _require_name(name)
        require_range("server", server, 0, 1)
        require_range("times", times, 0, MAX_TIMES)
        self._exchange.files.damage(name, server, times)

    def reissue(self, system_type: int) -> Answer:
        market = self._exchange.markets[require_system(system_type)]
        if len(market.additions) >= products.MAX_ADDITIONS:
            raise ValueError(f"System {system_type} has no more products to add in this trading session.")
        pseq, product = market.add_product()
        publishing.list_products(market)
        publishing.announce(market, public_folder(market.system), "P08")
        return {"symbol": product.symbol(long=False), "pseq": pseq}

    def sftp_status(self, night: bool = False) -> Answer:
        return self._sftp(night).status()

    def sftp_fault(self, server: int, fault: str, night: bool = False) -> None:
        self._sftp(night).fault(server, fault)

    def dns_status(self) -> Answer:
        return self._dns().status()

    def dns_fault(self, server: int, down: bool) -> None:
        self._dns().fault(server, down)

    def dns_move(self, name: str, address: str) -> None:
        self._dns().move(name, address)

    def _sftp(self, night: bool) -> "SftpService":
        if night not in self._exchange.sftp:
            raise ValueError(f"The {'night' if night else 'day'} SFTP service is not running.")
        return self._exchange.sftp[night]

    def _dns(self) -> "DnsService":
        if self._exchange.dns is None:
            raise ValueError("The DNS service is not running.")
        return self._exchange.dns


def _require_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise ValueError(f"{name!r} cannot be the name of a file or a folder.")


def _place(folder: str, name: str) -> Place:
    top, *below = folder.split("/")
    if top not in PUBLIC_FOLDERS:
        if not re.fullmatch(r"[A-Z][0-9]{3}([0-9]{3})?", top):
            raise ValueError(f"folder must start with fut, opt or a broker code, not {top!r}.")
        if (*below, name)[0] == UPLOAD:
            raise ValueError("Only the broker writes to the upload folder.")
        top = top[:4]
    for part in (*below, name):
        _require_name(part)
    return top, *below, name


def _systems_to_tell(place: Place, night: bool) -> list[SystemType]:
    """The system in the file's name, or failing that each one whose brokers would look in the folder."""
    named = [system for system in SystemType if place[-1].split(".")[1:2] == [str(system)]]
    return named or [
        system
        for system in SystemType
        if system.is_night == night and (place[0] not in PUBLIC_FOLDERS or place[0] == public_folder(system))
    ]
