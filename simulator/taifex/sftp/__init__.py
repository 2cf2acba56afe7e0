"""The exchange's file servers (the introduction, 3.7)."""

from simulator.taifex.sftp.logins import Account
from simulator.taifex.sftp.service import SftpService

__all__ = ["Account", "SftpService"]
