"""Each session's host names (section 1, 2.13, 2.14), and the files that list them: P07, PA7, P12, P39."""

from dataclasses import dataclass

from protocols.taifex.systems import SystemType
from simulator.ports import LOOPBACK
from simulator.taifex.settings import AP_CODES, SessionSpec


def host_name(spec: SessionSpec, *, backup: bool = False) -> str:
    system = SystemType(spec.system_type)
    protocol = f"{spec.kind}bak1" if backup else spec.kind
    market, domain = "fut" if system.is_futures else "opt", "taifex1" if system.is_night else "taifex"
    return f"{spec.broker.lower()}.session{spec.session_id}.{protocol}.{market}.{domain}"


def host_names(spec: SessionSpec) -> list[str]:
    return [host_name(spec), host_name(spec, backup=True)] if spec.host else [host_name(spec)]


@dataclass(frozen=True)
class Address:
    """A port is 0 until it is known, and the session is left out of the files until then."""

    spec: SessionSpec
    port: int
    backup_port: int = 0


def p07(addresses: list[Address]) -> bytes:
    return "".join(f"{host_name(at.spec)},{at.port}\n" for at in addresses if at.port).encode()


def pa7(addresses: list[Address]) -> bytes:
    backups = (f"{host_name(at.spec, backup=True)},{at.backup_port}\n" for at in addresses if at.backup_port)
    return p07(addresses) + "".join(backups).encode()


def p12(addresses: list[Address]) -> bytes:
    return "".join(_p12_record(at.spec) for at in addresses).encode()


def _p12_record(spec: SessionSpec) -> str:
    port = "" if spec.source_port is None else f"{spec.source_port:05}"
    # No source gives connection_type's values, so the kind's ap_code stands in.
    return f"{spec.broker}{AP_CODES[spec.kind][0]}{spec.session_id:05}{LOOPBACK:15}{port:5}".ljust(80)


def p39(addresses: list[Address]) -> bytes:
    """2.13.1 says only that it holds the failed address and the backup's."""
    return "".join(
        f"{host_name(at.spec)},{LOOPBACK},{at.port},"
        f"{host_name(at.spec, backup=True)},{LOOPBACK},{at.backup_port}\n"
        for at in addresses
    ).encode()
