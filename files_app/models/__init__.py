from files_app.models.archive import Chunk, VenueFile
from files_app.models.sftp import Account, BadLogin, RemoteFile, SftpJob
from files_app.models.sockets import PasswordChange, Transfer, WaitingPassword

__all__ = [
    "Account",
    "BadLogin",
    "Chunk",
    "PasswordChange",
    "RemoteFile",
    "SftpJob",
    "Transfer",
    "VenueFile",
    "WaitingPassword",
]
